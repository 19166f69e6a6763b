"""Both ends of the serial line, with no I/O, against frames that are sound but hold anything."""

import contextlib

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from spoiling import damaged
from wires import welcome_of

from sailbench.icd.exchange import Answer
from sailbench.icd.layout import Column
from sailbench.icd.line import messages
from sailbench.icd.line.framing import frame
from sailbench.icd.line.host import HostEnd
from sailbench.icd.line.target import TargetEnd
from sailbench.icd.maps import MALFORMED
from sailbench.icd.notes import note_from_map
from sailbench.icd.notes.event import EventNote
from sailbench.icd.packets import HEADER, SAMPLE_APIDS, TO_BOARD_BIT, UNSEGMENTED, split_packets
from sailbench.icd.samples import TICK
from sailbench.support.errors import SailbenchError

KEYS = st.sampled_from(["name", "telemetry", "unit", "type", "reason", "status", "topic", "tick", "id"])
LEAVES = st.none() | st.integers() | st.floats() | st.text(max_size=3) | st.sampled_from(["events", "uplink"])
JSON = st.recursive(
    LEAVES, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner), max_leaves=5
)
APIDS = st.sampled_from([each.apid for each in messages.SESSION_PACKETS] + list(SAMPLE_APIDS.values()))
SIZES = st.sampled_from([each.size for each in messages.SESSION_PACKETS if each.size] + [20, 24])
DATA = SIZES.flatmap(lambda size: st.binary(min_size=size, max_size=size)) | JSON.map(messages.to_json)


def packet(apid, to_board, data):
    return HEADER.pack(apid | TO_BOARD_BIT * to_board, UNSEGMENTED, len(data) - 1) + data


def frames(to_board):
    packets = st.builds(packet, APIDS, st.just(to_board), DATA)
    return st.lists(packets, min_size=1, max_size=2).map(b"".join).map(frame)


class Counter:
    """An adapter that commands the number of its steps."""

    name, telemetry, steps = "counter", (Column(name="a"),), 0

    def step(self, navigation, notes):
        self.steps += 1
        return Answer(np.array([self.steps]), np.array([navigation[TICK], 0.5]))


@pytest.fixture(scope="module")
def welcome():
    return welcome_of("l1-hold-reflectivity")


class Line:
    """The two ends, joined, with a clock at which every request is due again."""

    def __init__(self, welcome):
        upload = messages.to_json(welcome.model_dump())
        self.near, self.far = HostEnd("the board", welcome, lambda identity: upload, None, 7), TargetEnd()
        self._navigation, self._now_s, self._built_for = np.zeros(welcome.navigation.width), 0.0, None

    def exchange(self):
        if not self.near.waiting:
            self._navigation[TICK] += 1
            self.near.ask(self._navigation, ())
        self._now_s += 10.0
        self.near.feed(self.far.feed(self.near.outgoing(self._now_s)), self._now_s)
        if self.far.welcome is not None and self.far.welcome is not self._built_for:
            self._built_for = self.far.welcome
            self.far.install(Counter())

    def next_answer(self):
        self.near.answer = None
        for _ in range(100):
            self.exchange()
            if self.near.answer is not None:
                return self.near.answer
        raise AssertionError("the line is stuck")


@given(
    st.binary(max_size=40) | st.lists(st.builds(packet, APIDS, st.booleans(), DATA), max_size=2).map(b"".join)
)
def test_any_bytes_are_whole_packets_or_are_refused(stream):
    with contextlib.suppress(ValueError):
        assert sum(HEADER.size + len(each.data) for each in split_packets(stream)) == len(stream)


EVENTS = st.builds(
    EventNote,
    tick=st.integers(0, 2**40),
    source=st.just("fsw"),
    code=st.just("odd"),
    text=st.text(max_size=20),
)


@given(st.lists(EVENTS, max_size=3), st.integers(0, 2**20))
def test_notes_cross_the_line_unchanged(notes, sequence):
    packets = split_packets(messages.pack_notes(messages.NOTE_DOWN, sequence, notes)) if notes else []
    assert [messages.unpack_note(each.data) for each in packets] == notes


@given(
    EVENTS.flatmap(lambda note: damaged(messages.to_json(note.to_map())))
    | JSON.map(messages.to_json)
    | st.sampled_from([b"[" * 5000, b"9" * 5000])
)
def test_any_bytes_are_a_note_that_can_be_sent_on_or_are_malformed(data):
    try:
        note = messages.unpack_note(data)
    except MALFORMED:
        return
    assert note_from_map(msgpack.unpackb(msgpack.packb(note.to_map()))) == note


@given(st.integers(0, 12), st.lists(frames(to_board=False), max_size=4))
def test_whatever_a_board_sends_the_bridge_flies_on_or_names_it(welcome, exchanges, strays):
    line = Line(welcome)
    for _ in range(exchanges):
        line.exchange()
    try:
        line.near.feed(b"".join(strays), 0.0)
        assert line.next_answer().counts.shape == (1,)
    except SailbenchError as error:
        assert "the board" in str(error)


@given(st.integers(0, 12), st.lists(frames(to_board=True), max_size=4))
def test_whatever_the_target_end_is_sent_a_new_session_starts_afresh(welcome, exchanges, strays):
    line = Line(welcome)
    for _ in range(exchanges):
        line.exchange()
    line.far.feed(b"".join(strays))
    line.near.restart()
    assert [line.next_answer().counts.tolist() for _ in range(2)] == [[1], [2]]
