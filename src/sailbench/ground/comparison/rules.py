"""Which signals are compared, and how closely."""

import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from numbers import Real

from sailbench.icd.full_scale import full_scale_counts
from sailbench.icd.layout import Layout
from sailbench.icd.notes import note_types
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.support.errors import BadInput, suggest
from sailbench.support.limits import parse_limit
from sailbench.support.units import plain_text

Tolerances = Mapping[str, str | float]
_BARE_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)


def in_unit(value: str | float, unit: str, full_scale: int | None = None) -> float:
    """A quantity such as "5 km", or a bare number, which is in the signal's own unit."""
    if isinstance(value, str) and _BARE_NUMBER.fullmatch(text := plain_text(value)):
        return float(text)
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise BadInput("that number is too large; for no limit, give math.inf")
    if isinstance(value, Real) and not math.isnan(value):
        return float(value)
    return parse_limit(value, unit, full_scale)


def _matches(pattern: str, signal: str) -> bool:
    """A pattern names signals by channel, by column or as "channel.column", and may hold `*`."""
    return any(fnmatchcase(name, pattern.strip()) for name in (signal, *signal.split(".")))


class Rules:
    """Raises `BadInput` for a pattern that fits nothing, so that a typing slip cannot pass for a rule."""

    def __init__(
        self,
        layouts: Iterable[Layout],
        tolerances: Tolerances | None,
        ignore: Iterable[str],
        actuators: Sequence[ActuatorChannel] = (),
    ) -> None:
        self._actuators = actuators
        self._units = {
            f"{each.name}.{column.name}": column.unit for each in layouts for column in each.columns
        }
        self._ignore = [ignore] if isinstance(ignore, str) else list(ignore)
        self.tolerances: dict[str, float] = {}
        """By signal. Any other is compared exactly."""
        for pattern in self._ignore:
            self._find(pattern, [*self._units, *note_types()])
        for pattern, tolerance in (tolerances or {}).items():
            self._allow(pattern, tolerance)

    def _find(self, pattern: str, signals: Iterable[str]) -> list[str]:
        signals = list(signals)
        if found := [signal for signal in signals if _matches(pattern, signal)]:
            return found
        channels = {signal.partition(".")[0] for signal in signals}
        near = suggest(pattern, {*signals, *channels, *(signal.rpartition(".")[2] for signal in signals)})
        hint = near if near.endswith("?") else f"the channels are {', '.join(sorted(channels))}"
        raise BadInput(f'"{pattern}" names no signal of these runs; {hint}')

    def _allow(self, pattern: str, tolerance: str | float) -> None:
        """A quantity applies to those of the pattern's signals that its unit converts to."""
        allowed, problem = {}, None
        for signal in self._find(pattern, self._units):
            try:
                channel, _, column = signal.partition(".")
                full_scale = full_scale_counts(channel, column, self._actuators)
                allowed[signal] = in_unit(tolerance, self._units[signal], full_scale)
            except BadInput as error:
                problem = problem or error
        if not allowed or min(allowed.values()) < 0:
            raise BadInput(f"the tolerance of {pattern}: {'it is negative' if allowed else problem}")
        self.tolerances |= allowed

    def ignores(self, signal: str) -> bool:
        """A signal that has a tolerance is always compared."""
        return signal not in self.tolerances and any(_matches(pattern, signal) for pattern in self._ignore)
