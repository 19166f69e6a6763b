"""What a test expects of a signal, and how a miss is worded."""

import math
from collections.abc import Sequence

import numpy as np

from sailbench.ground.checks import find_signal
from sailbench.ground.comparison.rules import in_unit
from sailbench.ground.formatting import pretty_unit
from sailbench.icd.capabilities import MODE_COLUMN
from sailbench.icd.full_scale import full_scale_counts
from sailbench.icd.layout import Layout
from sailbench.icd.samples import MODES
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.support.errors import BadInput, suggest
from sailbench.support.limits import is_share_of_counts, parse_limit
from sailbench.support.text import plain_text
from sailbench.support.units import convert, parse_unit, unit_of

Quantity = str | float


class ExpectationFailed(AssertionError):
    """The flight did not do what was expected of it."""


class Signal:
    """A column of a channel. A bare name is in the truth, or else in the first channel that has it."""

    def __init__(
        self,
        name: str,
        layouts: dict[str, Layout],
        actuators: Sequence[ActuatorChannel] = (),
        modes: bool = False,
    ) -> None:
        if "." not in name:
            holders = [channel for channel, layout in layouts.items() if name in layout.names]
            if not holders:
                known = {column for layout in layouts.values() for column in layout.names}
                raise BadInput(f'there is no signal "{name}"; {suggest(name, known)}')
            name = f"{'truth' if 'truth' in holders else holders[0]}.{name}"
        layout, self.place = find_signal(name, layouts)
        self.name, self.channel = name, layout.name
        self.unit = layout.column(layout.names[self.place]).unit
        self._full_scale = full_scale_counts(layout.name, layout.names[self.place], actuators)
        self._is_mode = modes and name == f"telemetry.{MODE_COLUMN}"
        self._states = MODES if self._is_mode else layout.column(layout.names[self.place]).states

    def read(self, key: str, value: Quantity) -> float:
        if self._states and isinstance(value, str) and (self._is_mode or not value[:1].isdigit()):
            if value not in self._states:
                kind = "mode" if self._is_mode else f"state of {self.name}"
                raise BadInput(f'"{value}" is not a {kind}; {suggest(value, self._states)}')
            return self._states.index(value)
        try:
            if is_share_of_counts(value, self.unit):
                return parse_limit(value, self.unit, self._known_scale())
            return in_unit(value, self.unit)
        except BadInput as error:
            raise BadInput(f"{self.name}, {key}: {error}") from None

    def _known_scale(self) -> int:
        if not self._full_scale:
            raise BadInput(f"{self.name} has no known range, so a share of it means nothing; use counts")
        return self._full_scale

    def converted(self, value: float, unit: str) -> float:
        if parse_unit(plain_text(unit)).powers != parse_unit(self.unit).powers:
            raise BadInput(f'{self.name} is in "{self.unit}", which does not convert to "{unit}"')
        if is_share_of_counts(f"1 {unit}", self.unit):
            value /= self._known_scale()
        return convert(value, self.unit, plain_text(unit))

    def words(self, value: float, like: Quantity = 0.0) -> str:
        """A value in the unit that `like` was typed in."""
        if value in range(len(self._states)):
            return self._states[int(value)]
        unit = (unit_of(like) if isinstance(like, str) else None) or self.unit
        value = self.converted(value, unit)
        return f"{value:.7g} {pretty_unit(unit)}".strip()


class Limit:
    """A closed range. What is not a number is outside every one."""

    def __init__(self, signal: Signal, **given: Quantity | None) -> None:
        typed = {key: value for key, value in given.items() if value is not None}
        if set(typed) not in ({"below"}, {"above"}, {"above", "below"}, {"near", "tolerance"}, {"equals"}):
            raise BadInput(
                f"to expect {signal.name}, give below, above or both; near with tolerance; or equals"
            )
        read = {key: signal.read(key, value) for key, value in typed.items()}
        self._least, self._most = read.get("above", -math.inf), read.get("below", math.inf)
        if (centre := read.get("near", read.get("equals"))) is not None:
            self._least, self._most = centre - read.get("tolerance", 0), centre + read.get("tolerance", 0)
        if not self._least <= self._most:
            raise BadInput(f"no value of {signal.name} is within these limits")
        self.signal, self._like = signal, next(iter(typed.values()))
        shown = {key: signal.words(read[key], value) for key, value in typed.items()}
        if "near" in shown:
            self.words = f"at {shown['near']} ± {shown['tolerance']}"
        else:
            self.words = " and ".join(
                f"{key.replace('equals', 'equal to')} {text}" for key, text in shown.items()
            )

    def misses(self, rows: np.ndarray) -> np.ndarray:
        """How far outside the range each row is; zero if it is inside."""
        values = rows[:, self.signal.place]
        with np.errstate(invalid="ignore"):
            outside = np.fmax(np.fmax(self._least - values, values - self._most), 0.0)
        return np.where(np.isnan(values), np.inf, outside)

    def is_met(self, row: np.ndarray | tuple[float, ...]) -> bool:
        return bool(self._least <= row[self.signal.place] <= self._most)

    def value_words(self, row: np.ndarray) -> str:
        return self.signal.words(float(row[self.signal.place]), self._like)
