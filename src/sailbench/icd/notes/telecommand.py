"""Telecommands: what each one takes, and the notes that carry one up and its stages back."""

from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Literal, NamedTuple

from pydantic import Field

from sailbench.icd.notes import Note, Tick
from sailbench.icd.samples import MODES
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.support.errors import BadInput, suggest
from sailbench.support.units import parse_quantity

Id = Annotated[int, Field(ge=0, lt=2**31)]
StageName = Literal["queued", "sent", "accepted", "completed", "rejected", "failed", "timed out", "withdrawn"]
FINAL_STAGES = ("completed", "rejected", "failed", "timed out", "withdrawn")
Value = int | float | str
LONGEST_TEXT = 100
MOST_ARGUMENTS = 8
ENDED_FIRST = "the flight ended first"  # why each command that is still under way then times out
LONGEST_REASON = 1000
"""What the reason for a refusal is cut to, so that it fits in a note with other words around it."""


class Delivered(Note):
    """A note for the flight software. It is logged with the tick whose navigation it came with."""


class Telecommand(Note):
    """A command as the operator gave it. Its arguments are as they were typed, with units."""

    topic: ClassVar[str] = "telecommand"
    id: Id = 0
    """With zero, the plant picks the next free one."""
    name: str = Field(max_length=LONGEST_TEXT)
    arguments: dict[str, str] = Field(default_factory=dict, max_length=16)
    execute_tick: Tick = 0
    """The time tag: it waits on board for this tick. Zero is on arrival."""
    confirmed: bool = False
    """A hazardous command is rejected without this."""
    scripted: bool = False
    """Whether it came from the scenario."""


class Uplink(Delivered):
    """A checked command as it reaches the flight software, with each argument in its declared unit."""

    topic: ClassVar[str] = "uplink"
    id: Id
    name: str = Field(max_length=LONGEST_TEXT)
    arguments: dict[str, Value] = Field(default_factory=dict, max_length=16)
    execute_tick: Tick = 0


class Verification(Note):
    """The flight software's word on a command, at the tick when it was given on board."""

    topic: ClassVar[str] = "verification"
    id: Id
    stage: Literal["accepted", "completed", "rejected", "failed"]
    reason: str = Field(default="", max_length=2000)


class Stage(Note):
    """A command's progress, at the tick when the ground learns of it. None follows a final one."""

    topic: ClassVar[str] = "stages"
    id: Id
    stage: StageName
    reason: str = Field(default="", max_length=2000)


class Argument(NamedTuple):
    name: str
    type: Literal["float", "int", "choice", "text", "channel", "sensor", "unit"]
    """The last three name a part of the vehicle: an actuator channel, a sensor, or either."""
    doc: str
    unit: str = ""
    least: float = 0.0
    most: float = 0.0
    choices: tuple[str, ...] = ()
    default: str | None = None
    """As it would be typed. With none, the argument must be given."""


class Command(NamedTuple):
    doc: str
    arguments: tuple[Argument, ...] = ()
    hazardous: bool = False


_SWITCH = ("on", "off")
_CHANNEL = Argument("channel", "channel", "The actuator channel")
_LONGEST_S = 1e9

COMMANDS = {
    "noop": Command("Do nothing but answer"),
    "mode": Command(
        "Change mode; acquire starts the law afresh, and hold resumes it",
        (Argument("mode", "choice", "The new mode", choices=MODES),),
    ),
    "set_parameter": Command(
        "Change a gain or another key of the law's table",
        (
            Argument("name", "text", "A key of the law's table, or protection.KEY"),
            Argument("value", "text", "As in a scenario, with its unit"),
        ),
        hazardous=True,
    ),
    "offset": Command(
        "Hold station away from the reference",
        (
            *(Argument(axis, "float", f"Along {axis}", "km", -1e6, 1e6, default="0 km") for axis in "xyz"),
            Argument("over", "float", "The time taken to move there", "s", 0, _LONGEST_S, default="0 s"),
        ),
    ),
    "override": Command(
        "Drive an actuator channel directly, in any mode",
        (
            _CHANNEL,
            Argument("counts", "int", "Within the channel's range", "", -(2**31) + 1, 2**31 - 1),
            Argument("duration", "float", "Zero is until released", "s", 0, _LONGEST_S, default="0 s"),
        ),
        hazardous=True,
    ),
    "release": Command("End an override", (_CHANNEL,)),
    "sensor": Command(
        "Use a sensor, or fly without it",
        (Argument("name", "sensor", "The sensor"), Argument("use", "choice", "On or off", choices=_SWITCH)),
    ),
    "power_cycle": Command(
        "Switch a sensor or an actuator channel off and on, and trust it again",
        (Argument("unit", "unit", "The sensor or channel"),),
        hazardous=True,
    ),
    "protection": Command(
        "Switch fault protection on or off",
        (Argument("use", "choice", "On or off", choices=_SWITCH),),
        hazardous=True,
    ),
    "cancel": Command(
        "Drop a time-tagged command that is waiting on board",
        (Argument("id", "int", "That command's id", "", 1, 2**31 - 1),),
    ),
    "reset": Command("Restart the flight software", hazardous=True),
}


def range_words(argument: Argument) -> str:
    least, most = (
        f"{end:,.0f}" if end == int(end) else f"{end:.6g}" for end in (argument.least, argument.most)
    )
    return f"from {least} to {most} {argument.unit}".rstrip()


def read_value(argument: Argument, given: object) -> Value:
    """In the argument's declared unit. Raises `BadInput`."""
    if given is None:
        hint = f"choose from {', '.join(argument.choices)}" if argument.choices else argument.doc.lower()
        raise BadInput(f"missing ({hint})")
    text = str(given).strip()
    if not 0 < len(text) <= LONGEST_TEXT:
        raise BadInput(f"must have 1 to {LONGEST_TEXT} characters")
    if argument.type == "text":
        return text
    if argument.type == "choice":
        if text.lower() not in argument.choices:
            raise BadInput(f'"{text}" is not known; {suggest(text, argument.choices)}')
        return text.lower()
    number = parse_quantity(text, argument.unit)
    if not argument.least <= number <= argument.most:
        raise BadInput(f"{text} is out of range; it must be {range_words(argument)}")
    if argument.type == "int" and number != int(number):
        raise BadInput(f"{text} is not a whole number")
    return int(number) if argument.type == "int" else number


class Dictionary:
    """The commands as one vehicle takes them, and after them the team's `own`."""

    def __init__(
        self,
        channels: Sequence[ActuatorChannel],
        sensors: Sequence[str],
        own: Mapping[str, Command] | None = None,
    ) -> None:
        self._channels = {each.name: each for each in channels}
        parts = {"channel": (*self._channels,), "sensor": (*sensors,), "unit": (*sensors, *self._channels)}
        self.commands = {
            name: command._replace(
                arguments=tuple(
                    each._replace(type="choice", choices=parts[each.type]) if each.type in parts else each
                    for each in command.arguments
                )
            )
            for name, command in {**COMMANDS, **(own or {})}.items()
        }
        """Here an argument that names a part is a choice among this vehicle's."""

    def read(self, name: str, given: Mapping[str, object], confirmed: bool = True) -> dict[str, Value]:
        """Every argument of a command, in its declared unit. Raises `BadInput`."""
        if name not in self.commands:
            raise BadInput(f'there is no command "{name}"; {suggest(name, self.commands)}')
        values = self.read_some(
            name, {each.name: each.default for each in self.commands[name].arguments} | {**given}
        )
        if self.commands[name].hazardous and not confirmed:
            raise BadInput(f"{name} is hazardous, and was not confirmed")
        return values

    def read_some(self, name: str, given: Mapping[str, object]) -> dict[str, Value]:
        """The given arguments of a known command. Raises `BadInput`."""
        declared = {each.name: each for each in self.commands[name].arguments}
        for key in given:
            if key not in declared:
                raise BadInput(f'{name} has no argument "{key}"; {suggest(key, declared)}')
        values: dict[str, Value] = {}
        for key, typed in given.items():
            argument = declared[key]
            if name == "override" and key == "counts" and "channel" in values:
                channel = self._channels[str(values["channel"])]
                argument = argument._replace(least=channel.min_counts, most=channel.max_counts)
            try:
                values[key] = read_value(argument, typed)
            except BadInput as error:
                raise BadInput(f"{name} {key}: {error}") from None
        return values
