"""The live stream, read by a subscriber that knows nothing of this project."""

import re
from contextlib import contextmanager

import msgpack
import numpy as np
import pytest
import zmq
from console_support import live_bench
from zmq.auth.certs import create_certificates, load_certificate

from sailbench.icd.address import Address
from sailbench.icd.exchange import Batch
from sailbench.icd.keys import make_keys
from sailbench.icd.notes.event import EventNote
from sailbench.icd.stream import MOST_ROWS_PER_S, Publisher

from helpers import fly, sailbench, wait_until

HELLO = EventNote(tick=0, source="bench", code="hello", text="")


@pytest.fixture(scope="module")
def flight():
    return fly("l1-hold", "duration=2 d")


@contextmanager
def subscriber(port, *topics, **options):
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        for name, value in {"linger": 0, "rcvtimeo": 120_000, **options}.items():
            setattr(socket, name, value)
        for topic in topics:
            socket.subscribe(topic)
        socket.connect(f"tcp://127.0.0.1:{port}")
        yield socket


def read(socket):
    topic, body = socket.recv_multipart()
    return topic.decode(), msgpack.unpackb(body)


def greet(publisher, header, socket):
    wait_until(lambda: publisher.publish(header, Batch({}, [HELLO])) or socket.poll(20))


def test_a_plain_subscriber_gets_every_message_of_a_run(tmp_path, flight):
    with live_bench(
        tmp_path, "l1-hold", "--duration", "2 d", "--speed", 1e6, "--publish", "127.0.0.1:0"
    ) as bench:
        with subscriber(re.search(r"publishing on tcp://127.0.0.1:(\d+)", bench.printed)[1], "") as socket:
            wait_until(lambda: bench.pace("pause") or socket.poll(100))
            bench.pace("resume")
            seen = {name: [] for name in ("truth", "navigation", "command", "telemetry")}
            while min(map(len, seen.values())) < 288:
                topic, fields = read(socket)
                assert fields["timestamp"] == 600 * fields["tick"] == fields["time_ns"] / 1e9
                seen.get(topic, []).append(fields)
        assert bench.process.wait(120) == 0
    for topic, messages in seen.items():
        for column in flight.loop.header.layouts[topic].names:
            assert np.array_equal([each[column] for each in messages], getattr(flight, topic)[column])


def test_a_fast_run_is_thinned_to_its_newest_row_and_keeps_its_notes(flight):
    header = flight.loop.header
    rows = np.zeros((50_000, header.layouts["command"].width))
    rows[:, 0], rows[-1, 1] = np.arange(len(rows)), np.nan
    with (
        Publisher(Address.parse("0")) as publisher,
        subscriber(publisher.address.port, "command", "events") as socket,
    ):
        greet(publisher, header, socket)
        publisher.publish(header, Batch({"command": rows}, [HELLO.model_copy(update={"code": "last"})]))
        messages = iter(
            lambda: read(socket)[1], HELLO.model_dump() | {"code": "last", "time_ns": 0, "timestamp": 0}
        )
        ticks = [fields["tick"] for fields in messages if "code" not in fields]
    assert len(ticks) == 2 * MOST_ROWS_PER_S and ticks[-1] == 49_999
    assert set(np.diff(ticks)) <= {25, 26}


def test_a_subscriber_that_never_reads_blocks_nothing(flight):
    header, flood = flight.loop.header, [HELLO.model_copy(update={"text": "x" * 2000})] * 30_000
    with (
        Publisher(Address.parse("0")) as publisher,
        subscriber(publisher.address.port, "", rcvhwm=1) as socket,
    ):
        greet(publisher, header, socket)
        publisher.publish(header, Batch({}, flood))
        heard = 0
        while socket.poll(500):
            heard += bool(socket.recv_multipart())
    assert 0 < heard < len(flood), "the rest were dropped, not waited for"


def test_off_loopback_it_needs_keys_and_admits_only_viewers(tmp_path, flight):
    assert "needs CURVE keys" in sailbench("ground", "--publish", "0.0.0.0:0", status=2).stderr
    make_keys(tmp_path)
    create_certificates(tmp_path, "viewer")

    def curve(name):
        public, secret = load_certificate(tmp_path / f"{name}.key_secret")
        server = load_certificate(tmp_path / "ground.key")[0]
        return {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server}

    with (
        Publisher(Address.parse("0.0.0.0:0"), tmp_path) as publisher,
        subscriber(publisher.address.port, "") as keyless,
        subscriber(publisher.address.port, "", **curve("fsw")) as flight_software,
        subscriber(publisher.address.port, "", **curve("viewer")) as viewer,
    ):
        for _ in range(10):
            greet(publisher, flight.loop.header, viewer)
            assert read(viewer)[1]["code"] == "hello"
        assert not keyless.poll(200) and not flight_software.poll(0)
