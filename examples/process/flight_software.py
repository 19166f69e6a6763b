"""Flight software as a process of its own. It needs pyzmq and msgpack, and nothing from sailbench.

    python flight_software.py HOST:PORT

It holds l1-hold-reflectivity's point by the lightness number alone. docs/interface.md has the protocol.
"""

import sys

import msgpack
import zmq

HOLD_X_KM = 147_909_960.664
KP_PER_KM = 1.2e-5
KD_S_PER_KM = 14.0
PATIENCE_MS = 600_000


def command(navigation: dict, actuators: list[dict]) -> dict:
    wanted = -KP_PER_KM * (navigation["x_km"] - HOLD_X_KM) - KD_S_PER_KM * navigation["vx_km_s"]
    counts = [
        min(max(round(wanted / channel["step"]), channel["min_counts"]), channel["max_counts"])
        if channel["name"] == "lightness"
        else 0
        for channel in actuators
    ]
    return {"type": "command", "tick": navigation["tick"], "counts": counts, "telemetry": [wanted]}


def fly(address: str) -> int:
    with zmq.Context() as context, context.socket(zmq.DEALER) as plant:
        plant.linger = 0
        plant.connect(f"tcp://{address}")
        plant.send(msgpack.packb({"type": "hello", "version": 1, "role": "fsw"}))
        actuators = []
        while plant.poll(PATIENCE_MS):
            message = msgpack.unpackb(plant.recv())
            if message["type"] == "welcome":
                actuators = message["actuators"]
                telemetry = [{"name": "wanted_lightness", "unit": ""}]
                plant.send(msgpack.packb({"type": "ready", "name": "example PD", "telemetry": telemetry}))
            elif message["type"] == "navigation":
                plant.send(msgpack.packb(command(message, actuators)))
            elif message["type"] in ("end", "failure"):
                print(message["reason"] or message["outcome"])
                return message["status"]
    print(f"no word from a plant at {address}", file=sys.stderr)
    return 3


if __name__ == "__main__":
    sys.exit(fly(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:7245"))
