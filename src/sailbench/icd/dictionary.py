"""The scenario's [dictionary] table: a team's own telecommands, events and enumerated telemetry."""

import keyword
import re
import struct
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from string import Formatter
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, model_validator

from sailbench.icd.events import MOST_VALUES, REPORTS, EventType, Wording
from sailbench.icd.layout import Column
from sailbench.icd.notes import Note
from sailbench.icd.notes.event import EventNote, Severity
from sailbench.icd.notes.telecommand import COMMANDS, MOST_ARGUMENTS, Argument, Command, read_value
from sailbench.support.errors import BadInput, suggest
from sailbench.support.settings import KeyProblem, Table
from sailbench.support.units import parse_quantity, parse_unit

MOST_DECLARED = 64
"""Of each of telecommands, events and enumerations."""
NUMBERS_MARK = "#"
"""C sends an event's numbers as its text: this, and each number as a big-endian float64 in hexadecimal."""
_MOST_INT = 2**31 - 1
_OF_SEND = {"at", "until", "within", "self", "execute_at"}
_OF_C = (
    "auto bool case char const default delete do double enum explicit export extern false float friend goto "
    "inline int long namespace new operator private protected public register restrict short signed sizeof "
    "static struct switch template this throw true typedef union unsigned using virtual void volatile"
)
_FORMAT = re.compile(r"|time|\.\d{1,2}[efg]|\w+(\|\w+)+", re.ASCII)


def _name(text: str) -> str:
    if not re.fullmatch("[a-z][a-z0-9_]{0,31}", text):
        raise BadInput(f'write "{text:.40}" in a-z, 0-9 and _, from a letter, with 32 characters at most')
    return text


def _variable(text: str) -> str:
    if keyword.iskeyword(_name(text)) or text in _OF_SEND or text in _OF_C.split() or text.startswith("sb_"):
        raise BadInput(f'"{text}" is a reserved word of C, C++, Python or the bench; choose another')
    return text


def _distinct(key: str, names: Iterable[str], taken: Iterable[str] = ()) -> None:
    for name, count in Counter(names).items():
        if count > 1 or name in taken:
            raise KeyProblem(key, f'"{name}" is {"given twice" if count > 1 else "built in"}; rename one')


Identifier = Annotated[str, AfterValidator(_name)]
Doc = Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f]*$")]


class OwnArgument(Table):
    name: Annotated[str, AfterValidator(_variable)]
    """As it is typed in a command, and as its handler takes it."""
    doc: Doc = ""
    """What it is, for the console's form and the XTCE."""
    type: Literal["float", "int"] | None = None
    """Of a number; by default "float"."""
    unit: str = Field(default="", max_length=40)
    """The unit in which the handler is given a number. The operator may type any that fits."""
    least: str | float | None = None
    """The least that a number may be."""
    most: str | float | None = None
    """The most that a number may be."""
    choices: tuple[Identifier, ...] = Field(default=(), max_length=256)
    """The words that it may be, in place of a number."""
    default: str | int | float | None = None
    """With none, the argument must be given."""

    @model_validator(mode="after")
    def _check(self) -> "OwnArgument":
        for key in ("type", "unit", "least", "most"):
            if self.choices and getattr(self, key) not in (None, ""):
                raise KeyProblem(key, "means nothing beside choices; leave it out")
        _distinct("choices", self.choices)
        argument = self.argument
        try:
            if argument.default is not None:
                read_value(argument, argument.default)
        except BadInput as error:
            raise KeyProblem("default", str(error)) from None
        return self

    def _end(self, key: str) -> float:
        if (typed := getattr(self, key)) is None:
            raise KeyProblem(key, "missing; a number needs least and most, and a word needs choices")
        try:
            parse_unit(self.unit)
        except BadInput as error:
            raise KeyProblem("unit", str(error)) from None
        try:
            value = parse_quantity(typed, self.unit)
        except BadInput as error:
            raise KeyProblem(key, f'{error} (the argument\'s unit is "{self.unit}")') from None
        if self.type == "int" and not (abs(value) <= _MOST_INT and value == int(value)):
            raise KeyProblem(key, f"must be a whole number within ±{_MOST_INT:,}")
        return value

    @property
    def argument(self) -> Argument:
        doc = self.doc or self.name.replace("_", " ").capitalize()
        default = None if self.default is None else str(self.default)
        if self.choices:
            return Argument(self.name, "choice", doc, choices=self.choices, default=default)
        least, most = self._end("least"), self._end("most")
        if least > most:
            raise KeyProblem("most", "is less than least")
        return Argument(self.name, self.type or "float", doc, self.unit, least, most, default=default)


class OwnTelecommand(Table):
    name: Identifier
    """What the operator sends. Its handler is `on_NAME`, or in C `sb_on_NAME`."""
    doc: Doc = ""
    """What it does, for the console and the XTCE."""
    hazardous: bool = False
    """Whether the operator must confirm it."""
    arguments: tuple[OwnArgument, ...] = Field(default=(), max_length=MOST_ARGUMENTS)
    """In the order in which its handler takes them."""

    @model_validator(mode="after")
    def _check(self) -> "OwnTelecommand":
        _distinct("arguments", (each.name for each in self.arguments))
        if self.name.startswith("bench_"):
            raise KeyProblem("name", "bench_ starts the names of the gateway's directives; choose another")
        return self


class OwnEvent(Table):
    name: Identifier
    """Its code in the event log."""
    severity: Severity = "info"
    """How it is shown."""
    text: Doc
    """Its wording, with up to four named numbers: `{gain}`, `{gain:.3g}`, `{wait:time}` or `{axis:x|y|z}`."""

    @model_validator(mode="after")
    def _check(self) -> "OwnEvent":
        try:
            if len(self.values) > MOST_VALUES:
                raise BadInput(f"has {len(self.values)} numbers, and an event carries {MOST_VALUES} at most")
        except ValueError as error:
            raise KeyProblem("text", str(error)) from None
        return self

    @cached_property
    def values(self) -> dict[str, tuple[str, ...]]:
        """Its numbers in the order in which the text first has them, each with the words that it picks."""
        found: dict[str, tuple[str, ...]] = {}
        for _, name, form, conversion in Formatter().parse(self.text):
            if name is not None:
                if conversion or not _FORMAT.fullmatch(form or ""):
                    raise BadInput(f"write {{{name}}}, {{{name}:.3g}}, {{{name}:time}} or {{{name}:off|on}}")
                found.setdefault(_variable(name), tuple(form.split("|")) if form and "|" in form else ())
        return found

    @property
    def event(self) -> EventType:
        """With its numbers by place, as flight code reports them."""
        places, text = list(self.values), ""
        for words, name, form, _ in Formatter().parse(self.text):
            text += words.replace("{", "{{").replace("}", "}}")
            text += "" if name is None else f"{{{places.index(name)}:{form}}}"
        return EventType(self.severity, self.name, text)

    def worded(self, given: Mapping[str, float | str]) -> str:
        """A number that picks a word may be given as that word."""
        if given.keys() != self.values.keys():
            raise BadInput(f"the event {self.name} takes {', '.join(self.values) or 'no numbers'}, by name")
        numbers = [
            words.index(str(given[name])) if given[name] in words else float(given[name])
            for name, words in self.values.items()
        ]
        return Wording({}).format(self.event.text, *numbers)[:2000]


class OwnEnumeration(Table):
    telemetry: str = Field(max_length=63)
    """A column of the flight software's telemetry."""
    states: tuple[Identifier, ...] = Field(min_length=1, max_length=256)
    """The name of each of its values, from 0."""

    @model_validator(mode="after")
    def _check(self) -> "OwnEnumeration":
        if not re.fullmatch("[a-z][a-z0-9_]*", self.telemetry):
            raise KeyProblem("telemetry", "write a column's name in a-z, 0-9 and _")
        _distinct("states", self.states)
        return self


class OwnDictionary(Table):
    telecommand: tuple[OwnTelecommand, ...] = Field(default=(), max_length=MOST_DECLARED)
    """Your own telecommands. Their opcodes follow the built-in ones, in this order."""
    event: tuple[OwnEvent, ...] = Field(default=(), max_length=MOST_DECLARED)
    """Your own events."""
    enumeration: tuple[OwnEnumeration, ...] = Field(default=(), max_length=MOST_DECLARED)
    """Columns of your telemetry whose values have names."""

    @model_validator(mode="after")
    def _check(self) -> "OwnDictionary":
        built_in = [each.code for each in REPORTS.values() if isinstance(each, EventType)]
        _distinct("telecommand", (each.name for each in self.telecommand), COMMANDS)
        _distinct("event", (each.name for each in self.event), built_in)
        _distinct("enumeration", (each.telemetry for each in self.enumeration))
        return self

    @property
    def is_empty(self) -> bool:
        return not (self.telecommand or self.event or self.enumeration)

    @property
    def commands(self) -> dict[str, Command]:
        return {
            each.name: Command(
                each.doc or each.name.replace("_", " ").capitalize(),
                tuple(argument.argument for argument in each.arguments),
                each.hazardous,
            )
            for each in self.telecommand
        }

    def find_event(self, name: str) -> OwnEvent:
        events = {each.name: each for each in self.event}
        if name not in events:
            hint = suggest(name, events) if events else "add a [[dictionary.event]] table"
            raise BadInput(f'the scenario declares no event "{name}"; {hint}')
        return events[name]

    @property
    def signatures(self) -> list[str]:
        """All that C which was built against it depends on."""
        return [
            *(
                repr([name, [(each.type, each.unit, each.choices) for each in command.arguments]])
                for name, command in self.commands.items()
            ),
            *(repr([each.name, each.values]) for each in self.event),
            *(repr([each.telemetry, each.states]) for each in self.enumeration),
        ]

    def in_words(self, note: Note) -> Note:
        """An event that C logged by its numbers, with its declared text. Any other note is left as it is."""
        if not (isinstance(note, EventNote) and note.text.startswith(NUMBERS_MARK)):
            return note
        for each in self.event:
            digits = note.text.removeprefix(NUMBERS_MARK)
            if each.name == note.code and re.fullmatch("[0-9a-f]{16}" * len(each.values), digits):
                numbers = struct.unpack(f">{len(each.values)}d", bytes.fromhex(digits))
                text = each.worded(dict(zip(each.values, numbers, strict=True)))
                return note.model_copy(update={"severity": each.severity, "text": text})
        return note

    def labelled(self, columns: Iterable[Column], strict: bool) -> tuple[Column, ...]:
        """The telemetry, with its enumerations. If `strict`, each of those must have its column."""
        found = {each.name: each for each in columns}
        for index, each in enumerate(self.enumeration):
            if (name := each.telemetry) in found:
                found[name] = found[name].model_copy(update={"type": "i32", "states": each.states})
            elif strict:
                problem = f'the flight software sends no "{name}"; {suggest(name, found)}'
                raise KeyProblem(f"dictionary.enumeration.{index}.telemetry", problem)
        return tuple(found[each.name] for each in columns)
