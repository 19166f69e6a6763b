"""The packets by which the bridge loads and runs the flight code on a board.

Each request is a *call*. It has a serial number, which its `result` repeats, so a repeat is never run twice.
"""

from enum import IntEnum

from sailbench.icd.events import REPORT_PACKET
from sailbench.icd.packets import Field, PacketType
from sailbench.icd.telecommands import TELECOMMAND_PACKET

LOAD_BYTES = 1024
"""The most that a `load` or a `result` carries. So does a `block`, unless one row is longer."""


class Area(IntEnum):
    """What a `load` fills."""

    PARAMETERS = 0
    STATE = 1
    LENGTHS = 2
    COLUMNS = 3


class Service(IntEnum):
    FETCH_STATE = 0
    UPSET_PARAMETERS = 1
    UPSET_TABLES = 2


class Outcome(IntEnum):
    SERVED = 0
    RAN = 1
    NEEDS_BLOCK = 2
    BAD_PARAMETERS = 3
    FAULT = 4
    REFUSED = 5


_SERIAL = Field("serial", "u32", doc="Of the call: from 1 in each session, and one more each time")
_TABLE = Field("table", "u32", doc="Its place among the flight code's tables")
_FIRST_ROW = Field("first_row", "u32", doc="Of the block")

LOAD = PacketType(
    "load",
    26,
    True,
    "A call that writes part of the flight code's memory",
    (
        _SERIAL,
        Field(
            "area",
            "u8",
            doc="0 the parameters; 1 the state; 2 each table's rows, as int32, which drops every block; "
            "3 a byte for each telemetry column, which is 1 for an integer",
        ),
        Field("offset", "u32", "byte", "Where this part belongs"),
        Field("crc", "u32", doc="The CRC-32 of the whole area"),
    ),
    tail=f"Up to {LOAD_BYTES} bytes of a little-endian memory image",
)
BLOCK = PacketType(
    "block",
    27,
    True,
    "A call that brings the block that a run is waiting for. The run goes on, and gives the result",
    (_SERIAL, _TABLE, _FIRST_ROW, Field("crc", "u32", doc="The CRC-32 of the rows")),
    tail="The rows, as a little-endian memory image",
)
RUN = PacketType(
    "run",
    28,
    True,
    "A call that runs the flight code once, on the `navigation` and any `telecommand` in its frame",
    (
        _SERIAL,
        Field(
            "boot", "u8", doc="0; or after a reset 1 if it was unexpected, 2 commanded, 3 for corrupt state"
        ),
        Field("more", "u8", doc="1 if another telecommand follows in this tick"),
        Field("verdict", "i32", doc="The ground's answer to what the last run asked of it"),
    ),
)
SERVICE = PacketType(
    "service",
    29,
    True,
    "A call that reads the state, or flips a bit for a test",
    (
        _SERIAL,
        Field("service", "u8", doc="0 send the state; flip a bit of 1 the parameters, 2 the last block used"),
        Field("number", "u32", doc="The first byte to send; or the bit, modulo how many there are"),
    ),
)
RESULT = PacketType(
    "result",
    30,
    False,
    "Answers a call",
    (
        _SERIAL,
        Field(
            "outcome",
            "u8",
            doc="0 served; 1 it ran; 2 the run needs a block; 3 the parameters fail their CRC, and nothing "
            "ran; 4 a check in the flight code failed; 5 the call does not fit",
        ),
        Field("first", "u32", doc="By outcome: 1 the flight code's status; 2 the table; 4 the check's kind"),
        Field("second", "u32", doc="By outcome: 1 the reports lost; 2 the first row; 4 the line of flight.c"),
    ),
    tail="The part of the state that was asked for, or nothing",
)
CORRUPT = PacketType(
    "corrupt", 25, False, "Before a `result`: a block failed its CRC, and was dropped", (_TABLE, _FIRST_ROW)
)

CALL_PACKETS = (TELECOMMAND_PACKET, REPORT_PACKET, LOAD, BLOCK, RUN, SERVICE, RESULT, CORRUPT)
