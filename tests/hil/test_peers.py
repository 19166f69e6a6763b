"""The flight software and the ground as real processes, with this test as a plant that sends them junk."""

import math
from contextlib import contextmanager

import msgpack
import numpy as np
import zmq

from sailbench.hil.flight import end_of_flight
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.icd.packing import batch_map, navigation_map

from helpers import started, summary_of

JUNK = [
    b"",
    b"\xc1",
    b"\x91" * 5000,
    7,
    {"type": 1},
    {"type": "nonsense"},
    {"type": "end"},
    {"type": "failure"},
]


@contextmanager
def briefed(briefing, *arguments):
    """A role that has said that it is ready, and functions to send to it and to await a kind of message."""
    with zmq.Context() as context, context.socket(zmq.ROUTER) as link:
        link.linger, link.rcvtimeo = 0, 120_000
        port = link.bind_to_random_port("tcp://127.0.0.1")
        with started(*arguments, "--plant", port, "--timeout=60") as process:
            identity, _ = link.recv_multipart()

            def send(*messages):
                for each in messages:
                    link.send_multipart([identity, each if isinstance(each, bytes) else msgpack.packb(each)])

            def expect(kind):
                while (message := msgpack.unpackb(link.recv_multipart()[1]))["type"] == "beat":
                    pass
                assert message["type"] == kind, message
                return message

            send(briefing.to_map())
            expect("ready")
            yield process, send, expect


def test_the_flight_software_counts_what_it_cannot_read_and_flies_on():
    loop = Runner(load_scenario("l1-hold", ["duration=1 d"]))
    sound = navigation_map(loop.welcome.navigation, loop.plant.navigation, loop.header.period_ns, ())
    faults = {"tick": [-1, 144, 0.5, math.nan, "0", None], "x_km": ["far", [1], None], "notes": [7, [{}]]}
    junk = [*JUNK, *(sound | {key: value} for key, values in faults.items() for value in values)]
    with briefed(loop.welcome, "fsw") as (fsw, send, expect):
        send(*junk, sound)
        assert expect("command")["counts"] == loop.adapter.step(loop.plant.navigation, ()).counts.tolist()
        send(end_of_flight(None, None, 0.0).to_map())
        assert fsw.wait() == 0
        assert f"dropped {len(junk)} malformed messages" in fsw.stderr.read()


def test_the_ground_counts_what_it_cannot_read_and_records_the_rest(tmp_path):
    loop, batches = Runner(load_scenario("l1-hold", ["duration=1 d"])), []
    loop.observers.append(batches.append)
    summary = loop.fly()
    sound = batch_map(0, batches[0])

    def with_last_tick(tick):
        rows = batches[0].rows["truth"].copy()
        rows[-1, 0] = tick
        return sound | {"rows": sound["rows"] | {"truth": rows.tobytes()}}

    note = {"topic": "events", "tick": 2**62, "source": "fsw", "code": "odd", "text": ""}
    junk = [
        *JUNK,
        *map(with_last_tick, (np.nan, np.inf, -1, 0, 142.5, 144)),
        *(sound | {"rows": rows} for rows in (7, {"truth": b"abc"}, {"nothing": b""})),
        *(sound | {"sequence": sequence} for sequence in (-1, None, math.inf)),
        sound | {"notes": [note]},
        {"type": "snapshot", "tick": 1},
    ]
    with briefed(loop.header, "ground", "--out", tmp_path) as (ground, send, expect):
        send(*junk)
        for sequence, batch in enumerate(batches):
            send(batch_map(sequence, batch))
            assert expect("receipt")["sequence"] == sequence
        send(end_of_flight(loop.plant, None, 0.0).to_map())
        assert ground.wait() == 0
    recorded = summary_of(tmp_path)
    assert recorded["digest"] == summary["digest"]
    assert recorded["messages"] == summary["messages"] | {"rejected": len(junk)}
