"""Flight software as a process of its own. It needs pyzmq and msgpack, and nothing from sailbench.

    sailbench run l1-hold-reflectivity --fsw "exec:python flight_software.py {plant}"

It holds l1-hold-reflectivity's point by the lightness number alone. docs/interface.md has the protocol.
"""

import sys

import msgpack
import zmq

GAINS = {"kp_per_km": 1.2e-5, "kd_s_per_km": 14.0}  # unless the scenario's [fsw.parameters] say otherwise
PATIENCE_MS = 600_000


def command(navigation: dict, actuators: list[dict], gains: dict) -> dict:
    x_km, _, _, vx_km_s, _, _ = navigation["reference"]
    miss_km, rate_km_s = navigation["x_km"] - x_km, navigation["vx_km_s"] - vx_km_s
    wanted = -gains["kp_per_km"] * miss_km - gains["kd_s_per_km"] * rate_km_s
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
        actuators, gains = [], GAINS
        while plant.poll(PATIENCE_MS):
            message = msgpack.unpackb(plant.recv())
            if message["type"] == "welcome":
                actuators, gains = message["actuators"], GAINS | message.get("parameters", {})
                ready = {
                    "type": "ready",
                    "name": "example PD",
                    "telemetry": [{"name": "wanted_lightness", "unit": ""}],
                    "wants_reference": True,
                    "parameters_read": list(GAINS),
                }
                plant.send(msgpack.packb(ready))
            elif message["type"] == "navigation":
                plant.send(msgpack.packb(command(message, actuators, gains)))
            elif message["type"] in ("end", "failure"):
                print(message["reason"] or message["outcome"])
                return message["status"]
    print(f"no word from a plant at {address}", file=sys.stderr)
    return 3


if __name__ == "__main__":
    sys.exit(fly(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:7245"))
