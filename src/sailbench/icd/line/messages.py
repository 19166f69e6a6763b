"""The packets that open and keep a session on the line. Navigation, command and telemetry are samples."""

import json
import struct
import zlib
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, Literal, NamedTuple

import numpy as np
import pydantic

from sailbench.icd.conventions import LONGEST_PARAMETER_NAME
from sailbench.icd.layout import Layout
from sailbench.icd.line.calls import CALL_PACKETS
from sailbench.icd.notes import Note, note_from_map
from sailbench.icd.packets import Field, PacketType, SampleCodec
from sailbench.icd.record import Record
from sailbench.icd.samples import command_layout
from sailbench.icd.session import Welcome

DEFAULT_BAUD = 115_200
CHUNK_BYTES = 512
"""The most that one `upload` carries."""
PARAMETER_NAME_BYTES = LONGEST_PARAMETER_NAME + 1
_CHANNEL_FIELDS = ("step", "nominal", "min_counts", "max_counts")


class Wants(IntEnum):
    """What a board asks to have uploaded."""

    CRAFT = 0
    LAW = 1
    WELCOME = 2
    CALLS = 3
    CALLS_AROUND_CONTROLLER = 4
    BRIEFING = 5


_VERSION = Field("version", "u16", doc="Of the interface")
_SESSION = Field("session", "u32", doc="Chosen by the bridge; the identity repeats it")

HELLO = PacketType("hello", 1, True, "Ends any session, and opens a new one", (_VERSION, _SESSION))
IDENTITY = PacketType(
    "identity",
    2,
    False,
    "Answers a hello. Its first two fields are the same in every version",
    (
        _VERSION,
        _SESSION,
        Field("layout_check", "u32", doc="Of the layouts that the board was built for; 0 if it takes any"),
        Field("law_check", "u32", doc="Of the flight code or the law's record that it holds, or else 0"),
        Field(
            "wants",
            "u8",
            doc="The upload: 0 the craft, 1 the craft and the law, 2 the welcome as JSON; 3 the craft, and "
            "then calls; 4 the craft and the briefing, and then calls; 5 the craft and the briefing",
        ),
        Field("takes_notes", "u8", doc="1 if it may be sent notes, such as telecommands"),
    ),
)
UPLOAD = PacketType(
    "upload",
    3,
    True,
    "The next part of what the board wants",
    (Field("offset", "u32", "byte", "Where this part belongs"),),
    tail=f"Up to {CHUNK_BYTES} bytes",
)
STORED = PacketType(
    "stored", 4, False, "Answers an upload", (Field("length", "u32", "byte", "How much the board now holds"),)
)
START = PacketType(
    "start", 5, True, "The upload is whole", (Field("length", "u32", "byte", "Of the whole upload"),)
)
READY = PacketType(
    "ready", 6, False, "Answers a start: tick 0 may come", tail="JSON: the `ready` message's keys"
)
STATUS = PacketType(
    "status",
    7,
    False,
    "Stands in for an answer that the board cannot give",
    (
        Field("cause", "u8", doc="0 a frame was rejected, 1 there is no session, 2 it is still starting"),
        Field("rejected", "u32", doc="Frames that the board has rejected since the hello"),
    ),
)
FAILURE = PacketType("failure", 8, False, "The board cannot go on", tail="JSON: the `failure` message's keys")
NOTE_UP = PacketType("note_up", 9, True, "A note for the flight software", tail="JSON: one note")
NOTE_DOWN = PacketType("note_down", 10, False, "A note from the flight software", tail="JSON: one note")
REFERENCE_STATE = PacketType(
    "reference_state",
    31,
    True,
    "First in each frame that has a `navigation`, if the board's `ready` has `wants_reference`",
    tuple(Field(name, "f64", doc="In the navigation's units and axes") for name in "x y z vx vy vz".split()),  # noqa: SIM905
)

_WATCHDOG = Field(
    "watchdog_ms",
    "u32",
    "ms",
    "The longest that a watched step may take, and half that for a start; 0 for no limit",
)
SHEET = PacketType(
    "sheet", 15, False, "May stand before the first `stored`, in its frame", tail="JSON: a BoardSheet's keys"
)
ORDER = PacketType(
    "order",
    11,
    True,
    "Only for a board that has sent a `sheet`. One that has reset answers a repeat with `status`",
    (
        Field("action", "u8", doc="0 watch and measure each step, 1 reset, 2 hang until the watchdog resets"),
        _WATCHDOG,
    ),
)
WATCHING = PacketType("watching", 12, False, "Answers an order to watch", (_WATCHDOG,))
COST = PacketType(
    "cost",
    13,
    False,
    "In each tick's answer, from a board that `counts` and has been ordered to watch",
    (
        Field("count", "u32", doc="The step's instructions or cycles"),
        Field("stack_bytes", "u32", "byte", "The most stack in use since the last reset"),
    ),
)
CRASH = PacketType(
    "crash",
    14,
    False,
    "From a board that has been ordered to watch, just before it resets or ends by itself",
    (
        Field("cause", "u8", doc="0 a hard fault, 1 a stack overflow, 2 a hang, 3 a POSIX signal"),
        Field("detail", "u32", doc="The fault status register (CFSR), or the signal's number"),
        Field("address", "i64", doc="Of the data that could not be reached"),
    ),
    tail="Code addresses as u32: where it stopped (0 if that is not known), then the calls that led there",
)

SESSION_PACKETS = (
    *(HELLO, IDENTITY, UPLOAD, STORED, START, READY, STATUS, FAILURE, NOTE_UP, NOTE_DOWN),
    *(ORDER, WATCHING, COST, CRASH, SHEET),
    *CALL_PACKETS,
    REFERENCE_STATE,
)


class BoardSheet(Record):
    """What a board offers besides flying. One that sends none is never sent an `order`."""

    resets: bool = False
    """Whether it obeys an order to reset."""
    watchdog: str = pydantic.Field(default="", max_length=100)
    """What ends a hang, in a few words; empty if nothing does."""
    counts: Literal["", "instructions", "cycles"] = ""
    """What its `cost` packets count; empty if it sends none."""
    flash_bytes: int = 0
    """Its code, its constants and the first values of its data."""
    ram_bytes: int = 0
    """Its static data, and all the room that is set aside for the stack."""


class OrderAction(IntEnum):
    WATCH = 0
    RESET = 1
    HANG = 2


class CrashCause(IntEnum):
    FAULT = 0
    STACK_OVERFLOW = 1
    HANG = 2
    SIGNAL = 3


class Crash(NamedTuple):
    """A `crash` packet."""

    cause: int
    detail: int
    address: int
    places: tuple[int, ...]

    @classmethod
    def unpack(cls, data: bytes) -> "Crash":
        cause, detail, address, tail = CRASH.unpack(data)
        places = tuple(int.from_bytes(tail[at : at + 4]) for at in range(0, min(len(tail), 256), 4))
        return cls(cause, detail, address, places)


class Cause(IntEnum):
    """Of a `status`."""

    REJECTED = 0
    NO_SESSION = 1
    STARTING = 2


def to_json(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields, separators=(",", ":")).encode()


def from_json(text: bytes) -> dict[str, Any]:
    """Raises ValueError for anything but a JSON object."""
    try:
        fields = json.loads(text)
    except RecursionError:
        fields = None
    if not isinstance(fields, dict):
        raise ValueError("not a JSON object")
    return fields


def pack_notes(kind: PacketType, first_sequence: int, notes: Sequence[Note]) -> bytes:
    numbered = enumerate(notes, first_sequence)
    return b"".join(kind.pack(sequence, tail=to_json(note.to_map())) for sequence, note in numbered)


def unpack_note(data: bytes) -> Note:
    return note_from_map(from_json(data))


def _check(words: Sequence[str]) -> int:
    return zlib.crc32(" ".join(words).encode()) or 1


def exchanged_layouts(welcome: Welcome) -> tuple[Layout, Layout]:
    """Navigation and command."""
    return welcome.navigation, command_layout(welcome.actuators)


def codec_for(layout: Layout, welcome: Welcome) -> SampleCodec:
    return SampleCodec(layout, welcome.period_ns, welcome.conventions.apids.get(layout.name))


def layout_check(welcome: Welcome) -> int:
    """Differs between vehicles whose navigation or command differ, and between dictionaries."""
    layouts, asked = exchanged_layouts(welcome), welcome.conventions
    words = [f"{each.name}.{column.name}:{column.type}" for each in layouts for column in each.columns]
    words += [
        f"{name}:{asked.apids[name]}"
        for name in ("navigation", "command", "telemetry")
        if name in asked.apids
    ]
    words += welcome.declared.signatures
    return _check(words + ["inertial"] * (welcome.converted and asked.axes == "inertial"))


def record_check(record: np.dtype) -> int:
    return _check([f"{name}{list(record[name].shape)}" for name in record.names or ()])


def craft_record(channels: int) -> np.dtype:
    """What every C board is sent. A channel's value is `nominal + counts * step`."""
    each = [(name, np.float64, (channels,)) for name in _CHANNEL_FIELDS]
    return np.dtype([("period_s", np.float64), *each])


def record_bytes(record: np.ndarray) -> bytes:
    """A record of float64 alone, as it is uploaded."""
    return record.view(np.float64).astype(">f8").tobytes()


def briefing_upload(sheets: np.ndarray, parameters: Mapping[str, float]) -> bytes:
    named = (
        struct.pack(f">{PARAMETER_NAME_BYTES}sd", name.encode(), parameters[name]) for name in parameters
    )
    return record_bytes(sheets) + b"".join(named)


def craft_upload(welcome: Welcome) -> bytes:
    craft = np.zeros(1, craft_record(len(welcome.actuators)))
    craft["period_s"] = welcome.period_ns / 1e9
    for name in _CHANNEL_FIELDS:
        craft[name] = [getattr(channel, name) for channel in welcome.actuators]
    return record_bytes(craft)
