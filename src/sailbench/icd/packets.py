"""CCSDS space packets (CCSDS 133.0-B): a six-byte primary header, then big-endian fields.

A packet has no secondary header and is never segmented. Decoders raise ValueError for what does not fit.
"""

import itertools
import struct
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np

from sailbench.icd.layout import Layout
from sailbench.support.errors import BadInput, suggest

FieldType = Literal["u8", "u16", "u32", "i32", "i64", "f64"]
_CODES: dict[FieldType, str] = {"u8": "B", "u16": "H", "u32": "I", "i32": "i", "i64": "q", "f64": "d"}

HEADER = struct.Struct(">HHH")
SEQUENCE_COUNTS = 2**14
MOST_DATA_BYTES = 2**16
TO_BOARD_BIT, APID_MASK, UNSEGMENTED = 0x1000, 0x07FF, 0xC000

SAMPLE_APIDS = {"navigation": 16, "command": 17, "telemetry": 18, "truth": 19, "timing": 20, "target": 21}
_FIRST_SPARE_APID = 32


class BadPacket(ValueError):
    """Bytes that are not whole packets, or a packet of the wrong size for its type."""


class Field(NamedTuple):
    name: str
    type: FieldType
    unit: str = ""
    doc: str = ""

    @property
    def size(self) -> int:
        return struct.calcsize(">" + _CODES[self.type])


STAMP = (
    Field("tick", "i64", "", "The tick that this sample belongs to"),
    Field("time_ns", "i64", "ns", "Simulated time since tick 0"),
)
"""The fields that every sample starts with."""


class Packet(NamedTuple):
    apid: int
    to_board: bool
    """The header's type bit, which CCSDS calls telecommand."""
    sequence: int
    data: bytes


@dataclass(frozen=True)
class PacketType:
    name: str
    apid: int
    to_board: bool
    doc: str
    fields: tuple[Field, ...] = ()
    tail: str = ""
    """What the bytes after the fields hold, if there are any."""

    @cached_property
    def _struct(self) -> struct.Struct:
        return struct.Struct(">" + "".join(_CODES[field.type] for field in self.fields))

    @property
    def size(self) -> int:
        """Of the fields, without the header and the tail."""
        return self._struct.size

    @property
    def identification(self) -> int:
        """The header's first word."""
        return self.apid | (TO_BOARD_BIT if self.to_board else 0)

    def holds(self, packet: Packet) -> bool:
        return packet.apid == self.apid and packet.to_board == self.to_board

    def pack(self, sequence: int, *values: float, tail: bytes = b"") -> bytes:
        try:
            data = self._struct.pack(*values) + tail
        except struct.error as error:
            raise ValueError(f"a value does not fit the {self.name} packet: {error}") from None
        if not 0 < len(data) <= MOST_DATA_BYTES:
            raise ValueError(f"a {self.name} packet cannot hold {len(data):,} bytes")
        count = UNSEGMENTED | sequence % SEQUENCE_COUNTS
        return HEADER.pack(self.identification, count, len(data) - 1) + data

    def unpack(self, data: bytes) -> tuple[Any, ...]:
        """The fields, and last the tail if this type has one."""
        if len(data) < self.size or (len(data) > self.size and not self.tail):
            raise BadPacket(f"a {self.name} packet has {self.size} bytes of data, not {len(data)}")
        values = self._struct.unpack_from(data)
        return (*values, data[self.size :]) if self.tail else values


def split_packets(stream: bytes) -> list[Packet]:
    """The packets that fill `stream` exactly."""
    packets, start = [], 0
    while start < len(stream):
        if len(stream) - start < HEADER.size:
            raise BadPacket("a packet's header is cut short")
        identification, count, last = HEADER.unpack_from(stream, start)
        start += HEADER.size + last + 1
        if identification & ~(TO_BOARD_BIT | APID_MASK) or count < UNSEGMENTED or start > len(stream):
            raise BadPacket("not a whole, unsegmented space packet")
        apid, to_board = identification & APID_MASK, bool(identification & TO_BOARD_BIT)
        packets.append(Packet(apid, to_board, count % SEQUENCE_COUNTS, stream[start - last - 1 : start]))
    return packets


class SampleCodec:
    """A layout's rows as packets: `tick`, `time_ns`, then the columns. The sequence count is the tick's."""

    def __init__(self, layout: Layout, period_ns: int, apid: int | None = None) -> None:
        fields = (*STAMP, *(Field(each.name, each.type, each.unit, each.doc) for each in layout.columns))
        apid = SAMPLE_APIDS[layout.name] if apid is None else apid
        self.type = PacketType(layout.name, apid, layout.name == "navigation", layout.doc, fields)
        self._period_ns = period_ns
        self._integers = [index for index, column in enumerate(layout.columns) if column.type != "f64"]

    def pack(self, row: Iterable[float]) -> bytes:
        """From the tick and then the columns."""
        tick, *values = row.tolist() if isinstance(row, np.ndarray) else row
        try:
            for index in self._integers:
                values[index] = int(values[index])
        except (ValueError, OverflowError):
            name = self.type.fields[len(STAMP) + index].name
            raise ValueError(
                f"{self.type.name}.{name} is an integer, and cannot be {values[index]}"
            ) from None
        sequence = tick = int(tick)
        return self.type.pack(sequence, tick, tick * self._period_ns, *values)

    def unpack(self, data: bytes) -> np.ndarray:
        tick, _, *values = self.type.unpack(data)
        return np.array([tick, *values], np.float64)


def check_apid_names(chosen: Iterable[str], channels: Collection[str]) -> None:
    known = dict.fromkeys([*SAMPLE_APIDS, *channels])
    for name in chosen:
        if name not in known:
            raise BadInput(f"fsw.interface.apids.{name}: there is no such packet; {suggest(name, known)}")


def sample_codecs(
    layouts: Iterable[Layout], period_ns: int, chosen: Mapping[str, int] = MappingProxyType({})
) -> dict[str, SampleCodec]:
    """A codec for each channel. Those with no fixed or `chosen` APID are numbered in order of name."""
    by_name, apids = {layout.name: layout for layout in layouts}, {**SAMPLE_APIDS, **chosen}
    spare = (apid for apid in itertools.count(_FIRST_SPARE_APID) if apid not in chosen.values())
    apids |= zip(sorted(by_name.keys() - apids.keys()), spare, strict=False)
    return {
        name: SampleCodec(by_name[name], period_ns, apids[name])
        for name in sorted(by_name, key=apids.__getitem__)
    }
