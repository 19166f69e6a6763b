"""How a sample, the kind of message that is sent every tick, is described.

Inside a process a sample is a row of float64: the tick, then its layout's columns. On a link and in a
recording it is a flat map: `tick`, `time_ns`, then the columns by name, each with its own type.
"""

import operator
import sys
from array import array
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from sailbench.icd.record import Record
from sailbench.support.errors import BadInput, suggest

Name = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,62}$")]
Label = Annotated[str, Field(min_length=1, max_length=63)]


class Column(Record):
    name: Name
    unit: str = ""
    doc: str = ""
    type: Literal["f64", "i32"] = "f64"
    states: tuple[Label, ...] = Field(default=(), max_length=256, exclude_if=operator.not_)
    """For an enumeration, the name of each value from 0."""
    bits: tuple[Label, ...] = Field(default=(), max_length=31, exclude_if=operator.not_)
    """For a set of flags, the name of each bit from the lowest."""

    @model_validator(mode="after")
    def _check_labels(self) -> "Column":
        labels = (*self.states, *self.bits)
        if labels and (self.type != "i32" or (self.states and self.bits) or len(set(labels)) < len(labels)):
            raise ValueError(f'{self.name} may have states or bits, all different, if its type is "i32"')
        return self

    def words(self, value: float) -> str | None:
        """A state's name, or those of the bits that are set. None if the value has no name."""
        if not (0 <= value < (2 ** len(self.bits) if self.bits else len(self.states)) and value % 1 == 0):
            return None
        if self.bits:
            return ", ".join(name for bit, name in enumerate(self.bits) if int(value) >> bit & 1) or "none"
        return self.states[int(value)]


def columns(names: str, unit: str, doc: str) -> tuple[Column, ...]:
    """Several float columns, named in one string, that share a unit and a description."""
    return tuple(Column(name=name, unit=unit, doc=doc) for name in names.split())


class Layout(Record):
    """One channel of samples."""

    name: Name
    doc: str = ""
    columns: tuple[Column, ...] = Field(max_length=250)

    @property
    def width(self) -> int:
        return 1 + len(self.columns)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The name of each place in a row."""
        # msgpack interns a map's keys. Names that came and went with each message would have Python rebuild
        # its whole table of interned strings every few thousand ticks, which takes milliseconds.
        return ("tick", *(sys.intern(column.name) for column in self.columns))

    @cached_property
    def _integers(self) -> tuple[str, ...]:
        return ("tick", *(column.name for column in self.columns if column.type != "f64"))

    def index(self, name: str) -> int:
        """A column's place in a row."""
        if name not in self.names:
            raise BadInput(f'{self.name} has no signal "{name}"; {suggest(name, self.names[1:])}')
        return self.names.index(name)

    def column(self, name: str) -> Column:
        return self.columns[self.index(name) - 1] if name != "tick" else Column(name="tick", type="i32")

    def to_map(self, row: np.ndarray, period_ns: int) -> dict[str, Any]:
        fields = dict(zip(self.names, row.tolist(), strict=True))
        for name in self._integers:
            fields[name] = int(fields[name])
        fields["time_ns"] = fields["tick"] * period_ns
        return fields

    def from_map(self, fields: dict[str, Any]) -> np.ndarray:
        """Raises KeyError, TypeError or ValueError for a map that does not fit."""
        return np.array(array("d", map(fields.__getitem__, self.names)))  # numpy alone takes nil and text


def times_s(ticks: np.ndarray, period_ns: int) -> np.ndarray:
    """The time of each tick: the float nearest to the exact multiple, for any period."""
    time_ns = ticks.astype(np.int64) * period_ns
    if period_ns % 10**9 == 0:
        return (time_ns // 10**9).astype(np.float64)
    if len(time_ns) and time_ns.max() >= 2**53:
        return np.array([exact_ns / 10**9 for exact_ns in time_ns.tolist()])
    return time_ns / 1e9
