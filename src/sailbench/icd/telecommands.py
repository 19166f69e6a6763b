"""A telecommand as flight code takes it: an opcode, and a number for each argument that it declares."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, cast

import numpy as np

from sailbench.icd.notes.telecommand import COMMANDS, MOST_ARGUMENTS, Argument, Command, Uplink, Value
from sailbench.icd.packets import Field, PacketType
from sailbench.support.errors import BadInput

Opcode = cast(Any, IntEnum)("Opcode", [name.upper() for name in COMMANDS], module=__name__)
FIRST_OWN_OPCODE = len(COMMANDS) + 1
"""A team's own telecommands are numbered from here, in the order in which it declares them."""
_HEAD = {
    "opcode": "The command's place in the dictionary, from 1",
    "id": "What its verifications quote",
    "tick": "When it arrived",
    "execute_tick": "Its time tag, or zero",
    "refused": "1 if the shell around the flight code has found fault with it",
}
TELECOMMAND = np.dtype([*((name, np.int64) for name in _HEAD), ("arguments", np.float64, (MOST_ARGUMENTS,))])
TELECOMMAND_PACKET = PacketType(
    "telecommand",
    21,
    True,
    "A telecommand for flight code. A name or a choice is sent as its place in its list",
    (
        *(Field(name, "i64", "", doc) for name, doc in _HEAD.items()),
        *(Field(f"argument_{place}", "f64") for place in range(MOST_ARGUMENTS)),
    ),
)


class TelecommandCodec:
    """For one vehicle. A text is sent as its place in `texts`, which the sender keeps."""

    remembers = ("texts",)

    def __init__(
        self, sensors: Sequence[str], channels: Sequence[str], own: Mapping[str, Command] | None = None
    ) -> None:
        self.commands = {**COMMANDS, **(own or {})}
        self._parts = {"sensor": [*sensors], "channel": [*channels], "unit": [*sensors, *channels]}
        self.texts: list[str] = []

    @property
    def names(self) -> Mapping[str, Sequence[str]]:
        """By an argument's type, what its numbers stand for."""
        return self._parts | {"text": self.texts}

    def ranges(self) -> np.ndarray:
        """By opcode and argument: the least and the most that it can be."""
        ranges = np.zeros((len(self.commands) + 1, MOST_ARGUMENTS, 2))
        for row, command in zip(ranges[1:], self.commands.values(), strict=True):
            for ends, each in zip(row, command.arguments, strict=False):
                count = len(each.choices or self._parts.get(each.type, ())) or 2**31
                ends[:] = (each.least, each.most) if each.type in ("float", "int") else (0, count - 1)
        return ranges

    def encode(self, uplink: Uplink) -> tuple[Any, ...]:
        """The fields of a `TELECOMMAND`. Raises `ValueError`."""
        command = self.commands.get(uplink.name)
        if command is None or set(uplink.arguments) != {each.name for each in command.arguments}:
            raise BadInput(f"this flight software has no command {uplink.name} with these arguments")
        numbers = [self._number(each, uplink.arguments[each.name]) for each in command.arguments]
        numbers += [0.0] * (MOST_ARGUMENTS - len(numbers))
        opcode = 1 + list(self.commands).index(uplink.name)
        return opcode, uplink.id, uplink.tick, uplink.execute_tick, 0, numbers

    def decode(self, opcode: int, numbers: Sequence[float]) -> tuple[str, dict[str, Value]]:
        """The name and the arguments of one of the team's own commands, whose numbers are in range."""
        name, command = list(self.commands.items())[opcode - 1]
        return name, {
            each.name: each.choices[int(number)]
            if each.choices
            else int(number)
            if each.type == "int"
            else number
            for each, number in zip(command.arguments, numbers, strict=False)
        }

    def _number(self, argument: Argument, value: Any) -> float:
        if argument.type in ("float", "int"):
            return float(value)
        if argument.type == "text" and value not in self.texts:
            self.texts.append(value)
        if value not in (names := argument.choices or self.names[argument.type]):
            raise BadInput(f"there is no {argument.name} {value}")
        return names.index(value)
