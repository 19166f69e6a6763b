"""The packets between the gateway and an outside ground system, other than the samples.

Each packet that comes down starts with `tick` and `time_ns`, as a sample does. A telecommand starts with its
opcode, its signature and its time tag, and then has one field of a fixed size for each argument.
"""

import itertools
import struct
import zlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, get_args

from sailbench.icd.notes.alarm import EVERY_ALARM
from sailbench.icd.notes.event import Severity
from sailbench.icd.notes.telecommand import LONGEST_TEXT, Argument, Command, StageName
from sailbench.icd.packets import SEQUENCE_COUNTS, STAMP, Field, PacketType
from sailbench.support.errors import BadInput

GATEWAY_APIDS = {"link": 64, "log": 65, "verification": 66, "telecommand": 67}
SEVERITIES: tuple[str, ...] = get_args(Severity)
STAGES: tuple[str, ...] = get_args(StageName)
NO_SEQUENCE = 0xFFFF
CODE_BYTES, MOST_TEXT_BYTES = 64, 8192
ACKNOWLEDGE, START, WITHDRAW = "bench_acknowledge", "bench_start", "bench_withdraw"
"""Directives: the bench obeys them itself, at once, and nothing goes up."""
_FIRST_DIRECTIVE = 0xFF01
TIME_TAG = Argument(
    "execute_at", "float", "The time tag, from the start of the flight; zero is on arrival", "s", 0, 9e9
)._replace(default="0 s")
HEAD = struct.Struct(">HI")
"""A telecommand's opcode and signature."""
_CODES = {"float": "d", "int": "q", "choice": "H", "text": f"{LONGEST_TEXT}s"}


def gateway_apids(chosen: Mapping[str, int], of_samples: Iterable[int]) -> dict[str, int]:
    """As the scenario has `chosen`. A default that another packet has taken moves to the next free one."""
    apids, taken = {}, {*chosen.values(), *of_samples}
    for name, default in GATEWAY_APIDS.items():
        free = (apid for apid in itertools.count(default) if apid not in taken)
        apids[name] = chosen.get(name) or next(free)
        taken.add(apids[name])
    return apids


def event_packet(apid: int) -> PacketType:
    return PacketType(
        "log",
        apid,
        False,
        "Something that the flight software reported, or a packet that the gateway rejected",
        (*STAMP, Field("severity", "u8", "", "How much it matters")),
        tail=f"Its code in {CODE_BYTES} bytes, and then its text",
    )


def verification_packet(apid: int) -> PacketType:
    return PacketType(
        "verification",
        apid,
        False,
        "A telecommand has reached a stage, at the tick when the ground learnt of it",
        (
            *STAMP,
            Field(
                "id", "u32", "", "The bench's number for the command, which cancel takes; 0 if it got none"
            ),
            Field("opcode", "u16", "", "The command's opcode"),
            Field("sequence", "u16", "", f"Its packet's count; {NO_SEQUENCE} if it came some other way"),
            Field("stage", "u8", "", "How far it has come"),
        ),
        tail="Why it did not complete",
    )


def terminated(text: str, most_bytes: int = MOST_TEXT_BYTES) -> bytes:
    """UTF-8 and a zero byte. It is cut between two characters if it does not fit."""
    cut = text.replace("\0", " ").encode(errors="replace")[: most_bytes - 1]
    return cut.decode(errors="ignore").encode() + b"\0"


def argument_bits(argument: Argument) -> int:
    return 8 * struct.calcsize(f">{_CODES[argument.type]}")


class Order(NamedTuple):
    """A telecommand packet, as it would have been typed."""

    name: str
    arguments: dict[str, str]
    execute_at: str | None


class CommandPacket:
    """How one command is laid out."""

    def __init__(self, name: str, opcode: int, command: Command, is_directive: bool = False) -> None:
        self.name, self.opcode, self.command, self.is_directive = name, opcode, command, is_directive
        self.fields = command.arguments if is_directive else (TIME_TAG, *command.arguments)
        self._struct = struct.Struct(">" + "".join(_CODES[each.type] for each in self.fields))
        self.size = HEAD.size + self._struct.size
        """Of its data, without the primary header."""

    @cached_property
    def signature(self) -> int:
        """A CRC-32 of what its fields mean. Choices go by number, so another vehicle's would be misread."""
        words = [word for each in self.fields for word in (each.name, each.type, each.unit, *each.choices)]
        return zlib.crc32("\n".join([self.name, *words]).encode())

    def unpack(self, data: bytes) -> Order:
        """Raises `BadInput`. Ranges are left to the dictionary."""
        if HEAD.unpack_from(data)[1] != self.signature:
            raise BadInput(
                f"it is not {self.name} as this bench declares it, so the ground system's dictionary is for "
                "another scenario or release; write it again with `sailbench icd`"
            )
        if len(data) != self.size:
            raise BadInput(f"{self.name} has {self.size} bytes of data, not {len(data)}")
        values = self._struct.unpack_from(data, HEAD.size)
        typed = [self._typed(*each) for each in zip(self.fields, values, strict=True)]
        tag = None if self.is_directive else typed.pop(0)
        arguments = dict(zip((each.name for each in self.command.arguments), typed, strict=True))
        return Order(self.name, arguments, tag if tag and values[0] else None)

    def _typed(self, argument: Argument, value: Any) -> str:
        if argument.type == "text":
            try:
                return str(value.partition(b"\0")[0].decode())
            except UnicodeDecodeError:
                raise BadInput(f"{self.name} {argument.name}: it is not UTF-8") from None
        if argument.type != "choice":
            return f"{value!r} {argument.unit}".strip()
        if value >= len(argument.choices):
            known = ", ".join(f"{place} {word}" for place, word in enumerate(argument.choices))
            raise BadInput(f"{self.name} {argument.name}: {value} is not one of {known}")
        return argument.choices[value]


def command_packets(commands: Mapping[str, Command], alarms: Sequence[str]) -> list[CommandPacket]:
    """A vehicle's commands, whose opcodes count from 1, and then the bench's directives."""
    which = Argument("alarm", "choice", "The alarm, or * for all", choices=(EVERY_ALARM, *alarms))
    directives = {
        ACKNOWLEDGE: Command(
            "Acknowledge an alarm to the bench, which a drill scores", (which._replace(default=EVERY_ALARM),)
        ),
        START: Command("Start a flight that began paused"),
        WITHDRAW: Command(
            "Take back a command that is waiting on the ground for a contact",
            (Argument("sequence", "int", "The sequence count of its packet", "", 0, SEQUENCE_COUNTS - 1),),
        ),
    }
    return [
        *(
            CommandPacket(name, opcode, command)
            for opcode, (name, command) in enumerate(commands.items(), 1)
            if all(each.choices or each.type != "choice" for each in command.arguments)
        ),
        *(
            CommandPacket(name, opcode, command, is_directive=True)
            for opcode, (name, command) in enumerate(directives.items(), _FIRST_DIRECTIVE)
        ),
    ]
