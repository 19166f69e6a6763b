"""A scenario's checks: a statistic of one signal, over a window of time, against a limit."""

import math
import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import field_validator, model_validator

from sailbench.icd.full_scale import full_scale_counts
from sailbench.icd.layout import Layout
from sailbench.icd.samples import TARGET, TICK
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.support.errors import BadInput, suggest
from sailbench.support.limits import is_share_of_counts, parse_limit
from sailbench.support.settings import KeyProblem, Nanoseconds, Table, typed, whole_ticks


def find_signal(signal: str, layouts: dict[str, Layout]) -> tuple[Layout, int]:
    """The layout of "channel.column", and the column's place. A bare column is in the truth."""
    channel, _, column = signal.rpartition(".")
    channel = channel or "truth"
    if channel not in layouts:
        raise BadInput(f'there is no channel "{channel}"; {suggest(channel, layouts)}')
    return layouts[channel], layouts[channel].index(column)


class CheckSettings(Table):
    name: str = ""
    """For the verdict. By default it is made from the statistic and the signal."""
    signal: str = "position_error_km"
    """A column of the truth, or `CHANNEL.COLUMN`, as in the CSV export."""
    statistic: Literal["max", "rms", "mean", "sum", "final", "min"] = "max"
    """Each but "min" is of the signal's size, and may not exceed the limit; "min" may not fall below it."""
    limit: str
    """With a unit that fits the signal. On an actuator's command or readback, a percentage is of the farther
    end of its range."""
    after_ns: Nanoseconds = typed("0 s")
    """The start of its window."""
    before_ns: Nanoseconds | None = None
    """The end of its window; by default the flight's."""
    requirement: str | tuple[str, ...] | None = None
    """The ID of each requirement that it verifies."""

    @field_validator("requirement", mode="before")
    @classmethod
    def _check_ids(cls, named: Any) -> Any:
        ids = named if isinstance(named, list | tuple) else [named]
        if named is not None and not all(isinstance(id, str) and re.fullmatch(r"[^\s,]+", id) for id in ids):
            raise BadInput('write an ID with no space or comma, as "SYS-1", or a list, as ["SYS-1", "SYS-2"]')
        return named

    @field_validator("limit", mode="before")
    @classmethod
    def _as_text(cls, limit: Any) -> Any:
        return str(limit) if isinstance(limit, int | float) else limit

    @model_validator(mode="after")
    def _check_window(self) -> "CheckSettings":
        if self.before_ns is not None and self.before_ns <= self.after_ns:
            raise KeyProblem("before", "must be later than after")
        return self


class Statistics:
    """Of one signal's size. Sums run in tick order, so they do not depend on how the log was batched."""

    remembers = ("count", "total", "squares", "peak", "least", "final")

    def __init__(self) -> None:
        self.count = 0
        self.total = self.squares = 0.0
        self.peak, self.least, self.final = (-math.inf, 0), (math.inf, 0), (math.nan, 0)  # value, tick

    def add(self, ticks: np.ndarray, values: np.ndarray) -> None:
        if len(values) == 0:
            return
        sizes = np.where(np.isnan(values), np.inf, np.abs(values))  # what is not a number passes no check
        signed = np.where(np.isnan(values), -np.inf, values)
        self.count += len(values)
        with np.errstate(over="ignore"):
            self.total = float(np.cumsum(np.append(self.total, sizes))[-1])
            self.squares = float(np.cumsum(np.append(self.squares, sizes * sizes))[-1])
        highest, lowest = sizes.argmax(), signed.argmin()
        if sizes[highest] > self.peak[0]:
            self.peak = float(sizes[highest]), int(ticks[highest])
        if signed[lowest] < self.least[0]:
            self.least = float(signed[lowest]), int(ticks[lowest])
        self.final = float(sizes[-1]), int(ticks[-1])

    def result(self, statistic: str) -> tuple[float, int]:
        """The statistic and its tick. One that spans the window gets the tick of the peak."""
        spanning = {
            "sum": self.total,
            "mean": self.total / self.count,
            "rms": math.sqrt(self.squares / self.count),
        }
        if statistic in spanning:
            return spanning[statistic], self.peak[1]
        return {"max": self.peak, "min": self.least, "final": self.final}[statistic]


def finite(value: float) -> float | None:
    """JSON has no word for NaN or infinity."""
    return value if math.isfinite(value) else None


class Check:
    remembers = ("statistics",)

    def __init__(
        self,
        settings: CheckSettings,
        layouts: dict[str, Layout],
        period_ns: int,
        actuators: Sequence[ActuatorChannel] = (),
    ) -> None:
        self.settings, self._period_ns = settings, period_ns
        self.name = settings.name or f"{settings.statistic} of {settings.signal}"
        try:
            self.layout, self._place = find_signal(settings.signal, {TARGET.name: TARGET} | layouts)
        except BadInput as error:
            raise KeyProblem("signal", str(error)) from None
        self.column = self.layout.column(self.layout.names[self._place])
        full_scale = full_scale_counts(self.layout.name, self.column.name, actuators)
        self.lacks_scale = full_scale is None and is_share_of_counts(settings.limit, self.column.unit)
        """Whether the limit is a share of counts that have no known range."""
        try:
            self.limit = parse_limit(settings.limit, self.column.unit, full_scale)
        except BadInput as error:
            raise KeyProblem("limit", str(error)) from None
        if self.limit < 0 and settings.statistic != "min":
            raise KeyProblem("limit", f"is negative, and the {settings.statistic} of a size never is")
        self.first_tick = whole_ticks(settings.after_ns, period_ns)
        self._end_tick = (
            math.inf if settings.before_ns is None else whole_ticks(settings.before_ns, period_ns)
        )
        if self.first_tick >= self._end_tick:
            raise KeyProblem("before", "no tick falls between after and before; widen the window")
        self.statistics = Statistics()

    def samples(self, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ticks and the values that it judges, from rows of its channel."""
        inside = (block[:, TICK] >= self.first_tick) & (block[:, TICK] < self._end_tick)
        if self.layout.name == TARGET.name:  # there, NaN marks what this board does not count
            inside &= ~np.isnan(block[:, self._place])
        return block[inside, TICK], block[inside, self._place]

    def take(self, rows: dict[str, np.ndarray]) -> None:
        if (block := rows.get(self.layout.name)) is not None:
            self.statistics.add(*self.samples(block))

    def result(self) -> dict[str, Any]:
        """A check whose window the run never reached neither passes nor fails."""
        settings, status, worst, time_s = self.settings, "not reached", None, None
        if self.statistics.count:
            value, tick = self.statistics.result(settings.statistic)
            within = value >= self.limit if settings.statistic == "min" else value <= self.limit
            status, worst, time_s = (
                "pass" if within else "fail",
                finite(value),
                tick * self._period_ns / 10**9,
            )
        return {
            "name": self.name,
            "signal": f"{self.layout.name}.{self.column.name}",
            "statistic": settings.statistic,
            "after_s": settings.after_ns / 10**9,
            "before_s": None if settings.before_ns is None else settings.before_ns / 10**9,
            "unit": self.column.unit,
            "limit": self.limit,
            "worst": worst,
            "time_s": time_s,
            "status": status,
        } | settings.model_dump(mode="json", include={"requirement"}, exclude_none=True)


def build_checks(
    tables: list[dict[str, Any]],
    layouts: dict[str, Layout],
    period_ns: int,
    actuators: Sequence[ActuatorChannel] = (),
) -> list[Check]:
    checks = []
    for index, table in enumerate(tables):
        try:
            checks.append(Check(CheckSettings.model_validate(table), layouts, period_ns, actuators))
        except KeyProblem as error:
            raise KeyProblem(f"check.{index}.{error.key}", error.problem) from None
    return checks
