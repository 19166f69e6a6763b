"""A run's columns as people read them: named, in handy units, and gathered into charts."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sailbench.ground.formatting import display_unit, pretty_unit
from sailbench.icd.layout import Column, Layout
from sailbench.icd.samples import TICK
from sailbench.icd.session import Header
from sailbench.support.units import convert, time_unit

MOST_LINES = 6
_LONGEST_TITLE = 34
_MOST_LABELS = 12
_AXES = set("xyznpq")


class PlottedSignal(NamedTuple):
    channel: str
    column: Column
    place: int
    label: str
    unit: str
    scale: float
    """From the recorded unit to `unit`."""

    @property
    def id(self) -> str:
        return f"{self.channel}.{self.column.name}"


TICK_SIGNAL = PlottedSignal("", Column(name="tick"), TICK, "tick", "", 1.0)
"""An alarm may watch any channel's tick, which has no plot of its own."""


class Chart(NamedTuple):
    """Signals of one unit against time, by the name of each one's line."""

    id: str
    title: str
    section: str
    lines: dict[str, PlottedSignal]


def _words(column: Column) -> list[str]:
    """Those of a column's name, less the unit at its end."""
    suffix = "_".join(["", *column.unit.lower().replace("/", " ").split()])
    return (column.name.removesuffix(suffix) or column.name).split("_")


def signals_of(layout: Layout, header: Header) -> list[PlottedSignal]:
    signals = []
    for place, column in enumerate(layout.columns, start=1):
        if column.unit == "s":
            unit = time_unit(100 * header.period_ns / 10**9)
        elif column.unit == "km" and column.doc.lower().endswith("position"):
            unit = "km"  # a place in the solar system, even where errors are read in metres
        else:
            unit = display_unit(column.unit, header.length_unit)
        label, scale = " ".join(_words(column)), convert(1.0, column.unit, unit)
        signals.append(PlottedSignal(layout.name, column, place, label, pretty_unit(unit), scale))
    return signals


def _family(signal: PlottedSignal) -> tuple[str, str]:
    """Columns that share a description belong together; with none, those that differ only by an axis."""
    name = " ".join("*" if word in _AXES else word for word in _words(signal.column))
    return signal.unit, signal.column.doc or name


def _chart(section: str, family: Sequence[PlottedSignal]) -> Chart:
    """The words that all its signals share go in the title, and the rest name the lines."""
    first, words = family[0], [signal.label.split() for signal in family]
    shared = [word for word in words[0] if all(word in each and len(each) > 1 for each in words)]
    names = [" ".join(word for word in each if word not in shared) for each in words]
    if len(family) == 1 or len(set(names)) < len(names) or not all(names):
        shared, names = [], [signal.label if len(family) == 1 else signal.column.name for signal in family]
    title = " ".join([*shared, ", ".join(names)])
    if len(family) > 1 and 0 < len(first.column.doc) <= _LONGEST_TITLE:
        title = first.column.doc
    return Chart(first.id, title[0].upper() + title[1:], section, dict(zip(names, family, strict=True)))


def value_labels(chart: Chart, values: Iterable[float | None]) -> list[tuple[float, str]]:
    """For the axis of a chart of states or flags: each value with its name, from the lowest up."""
    first, *others = (signal.column for signal in chart.lines.values())
    if not (first.states or first.bits) or any(
        (each.states, each.bits) != (first.states, first.bits) for each in others
    ):
        return []
    few = range(len(first.states)) if len(first.states) <= _MOST_LABELS else ()
    shown = sorted({0, *few, *(value for value in values if value is not None and math.isfinite(value))})
    labels = [(float(value), first.words(value) or f"{value:g}") for value in shown]
    return labels if len(labels) <= _MOST_LABELS else []


def charts_of(section: str, signals: Sequence[PlottedSignal]) -> Iterator[Chart]:
    for _, grouped in itertools.groupby(signals, _family):
        family = list(grouped)
        for start in range(0, len(family), MOST_LINES):
            yield _chart(section, family[start : start + MOST_LINES])
