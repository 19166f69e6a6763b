"""What a comparison found, and how it is worded."""

from dataclasses import asdict, dataclass
from typing import Any

from sailbench.ground.checks import finite
from sailbench.ground.formatting import pretty_unit
from sailbench.support.units import format_time

COMPARISON_FORMAT = 1
_MOST_LINES = 12


@dataclass(frozen=True, kw_only=True)
class Difference:
    """Where one signal first differs, and by how much over the whole run."""

    signal: str
    """Such as "command.lightness"; a whole channel, for an event or for rows that one side lacks; or
    "outcome", for runs that ended in different ways."""
    tick: int
    time_s: float
    expected: float | str | None
    """In the first run, or the recording. None if it has nothing there."""
    actual: float | str | None
    """In the second run, or the replay."""
    unit: str = ""
    tolerance: float = 0.0
    ticks: int | None = None
    """How many ticks differ, where that is counted."""
    largest: float | None = None
    """The largest gap, for a number."""


def _with_unit(number: str, unit: str) -> str:
    return f"{number} {unit if (number.lstrip('-'), unit) == ('1', 'count') else pretty_unit(unit)}".strip()


def value_text(value: float | str | None, unit: str) -> str:
    """With every digit, since two values may differ only in the last."""
    if not isinstance(value, float):
        return value or "nothing"
    return _with_unit(repr(value).removesuffix(".0"), unit)


def extent_text(difference: Difference) -> str:
    unit, parts = difference.unit, []
    if difference.ticks is not None:
        parts.append(f"{difference.ticks:,} tick{'s' * (difference.ticks != 1)}")
    if difference.largest is not None:
        parts.append("by up to " + _with_unit(f"{difference.largest:.4g}", unit))
    if difference.tolerance:
        parts.append("tolerance " + _with_unit(f"{difference.tolerance:.4g}", unit))
    return ", ".join(parts)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The outcome of `diff` or `replay`. Printed, it reads as the command's own output."""

    names: tuple[str, str]
    """Of the expected side and the actual one."""
    ticks: int
    """How many were compared."""
    differences: tuple[Difference, ...]
    """One for each signal that differs, the earliest first."""
    remarks: tuple[str, ...]
    """What else bears on the result, such as a recording that is incomplete."""

    @property
    def same(self) -> bool:
        return not self.differences

    @property
    def first(self) -> Difference | None:
        return self.differences[0] if self.differences else None

    def __bool__(self) -> bool:
        raise TypeError("a comparison is neither true nor false; use its .same")

    def __str__(self) -> str:
        lines = [f"{'SAME' if self.same else 'DIFFERENT'}  {headline(self)}"]
        if (first := self.first) is not None:
            width = max(map(len, self.names)) + 1
            for name, value in zip(self.names, (first.expected, first.actual), strict=True):
                lines.append(f"  {name + ':':<{width}} {value_text(value, first.unit)}")
            shown = self.differences[:_MOST_LINES]
            width = max(len(each.signal) for each in shown)
            lines.append(f"In {self.ticks:,} ticks, these differ:")
            for each in shown:
                extent = ", ".join(filter(None, [f"from tick {each.tick}", extent_text(each)]))
                lines.append(f"  {each.signal:<{width}}  {extent}")
            if more := len(self.differences) - len(shown):
                lines.append(f"  and {more} more")
        return "\n".join([*lines, *(f"note: {remark}" for remark in self.remarks)])


def headline(comparison: Comparison) -> str:
    if (first := comparison.first) is None:
        return f"{' and '.join(comparison.names)} agree over {comparison.ticks:,} ticks"
    return f"first at tick {first.tick} ({format_time(first.time_s)}), in {first.signal}"


def as_plain_data(comparison: Comparison) -> dict[str, Any]:
    """For JSON, which has no word for NaN or infinity: they become text."""
    differences = [
        {
            key: str(value) if isinstance(value, float) and finite(value) is None else value
            for key, value in each
        }
        for each in (asdict(difference).items() for difference in comparison.differences)
    ]
    return {
        "format": COMPARISON_FORMAT,
        "same": comparison.same,
        "first": differences[0] if differences else None,
        **asdict(comparison),
        "differences": differences,
    }
