"""Each property holds for the Python deframer and for the firmware's, which runs under the sanitizers."""

import subprocess
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from wires import welcome_of

from sailbench.fsw.firmware.build import SOURCES
from sailbench.fsw.firmware.released import firmware_header
from sailbench.icd.line.framing import Deframer, frame, most_frame_bytes

MOST = 600
quick = settings(max_examples=50)


def runs_of(byte):
    return st.builds(lambda value, length: bytes([value]) * length, byte, st.integers(1, 300))


pieces = st.binary(min_size=1, max_size=40) | runs_of(st.integers(0, 255))
payloads = st.lists(pieces, min_size=1, max_size=4).map(lambda parts: b"".join(parts)[:MOST])
junk = st.lists(pieces | runs_of(st.just(0x55)), max_size=5).map(b"".join)


def in_python(stream):
    deframer = Deframer(MOST)
    return b"".join(map(frame, deframer.feed(stream))), deframer.rejected


@pytest.fixture(scope="module")
def in_c(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deframe")
    (folder / "sailbench_icd.h").write_text(firmware_header(welcome_of()))
    flags = ["-std=c11", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-I.", f"-I{SOURCES}"]
    sources = [Path(__file__).with_name("deframe.c"), SOURCES / "frame.c"]
    subprocess.run(["cc", *flags, *sources, "-o", "deframe"], cwd=folder, check=True)

    def run(stream):
        output = subprocess.run(folder / "deframe", input=stream, stdout=subprocess.PIPE, check=True).stdout
        frames, zero, rejected = output.rpartition(b"\0")
        return frames + zero, int(rejected)

    return run


@pytest.fixture(scope="module", params=["python", "c"])
def deframe(request):
    """A stream in; its sound frames, made again, and the count of rejects out."""
    return in_python if request.param == "python" else request.getfixturevalue("in_c")


def test_the_crc_is_the_catalogued_crc_32():
    assert frame(b"123456789") == b"\0\x0e123456789\xcb\xf4\x39\x26\0"


def test_every_length_survives_and_longer_ones_are_rejected(deframe):
    frames = [frame(b"\x01" * length) for length in range(1, MOST + 11)]
    assert all(len(each) <= most_frame_bytes(length) for length, each in enumerate(frames, 1))
    assert deframe(b"".join(frames)) == (b"".join(frames[:MOST]), 10)


@quick
@given(st.lists(st.tuples(junk, payloads), max_size=5))
def test_no_junk_costs_the_frame_after_it(deframe, parts):
    stream = b"".join(noise + frame(payload) for noise, payload in parts)
    runs = sum(len([run for run in noise.split(b"\0") if run]) for noise, _ in parts)
    assert deframe(stream) == (b"".join(frame(payload) for _, payload in parts), runs)


@quick
@given(payloads, st.data())
def test_a_flipped_bit_or_a_cut_is_rejected(deframe, payload, data):
    sound = frame(payload)
    at = data.draw(st.integers(2, len(sound) - 2))
    flipped = sound[:at] + bytes([sound[at] ^ 1 << data.draw(st.integers(0, 7))]) + sound[at + 1 :]
    for spoilt in (flipped, sound[:at]):
        frames, rejected = deframe(spoilt + frame(b"next"))
        assert frames == frame(b"next")
        assert rejected >= 1


@quick
@given(
    st.lists(junk | payloads.map(frame) | payloads.map(lambda each: frame(each)[:-3]), max_size=8).map(
        b"".join
    )
)
@example(frame(b""))
def test_the_two_agree_on_any_stream(in_c, stream):
    assert in_c(stream) == in_python(stream)


@given(st.lists(junk | payloads.map(frame), max_size=6).map(b"".join), st.integers(1, 700))
def test_splitting_changes_nothing_and_memory_is_bounded(stream, size):
    deframer, found = Deframer(MOST), []
    for start in range(0, len(stream), size):
        found += deframer.feed(stream[start : start + size])
        assert deframer.pending <= most_frame_bytes(MOST)
    assert (b"".join(map(frame, found)), deframer.rejected) == in_python(stream)
