"""Alarms: limits on what has arrived. One stays raised until it is both acknowledged and within limits."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from sailbench.ground.checks import find_signal, finite
from sailbench.ground.operations.receiver import LINK, Arrivals
from sailbench.icd.capabilities import MODE_COLUMN
from sailbench.icd.full_scale import full_scale_counts
from sailbench.icd.layout import Layout
from sailbench.icd.notes.downlink import DOWNLINKED
from sailbench.icd.samples import MODES
from sailbench.icd.session import Header
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.support.errors import BadInput, suggest
from sailbench.support.limits import is_share_of_counts, parse_limit
from sailbench.support.settings import KeyProblem, Table
from sailbench.support.units import parse_quantity

LEVELS = ("normal", "warning", "critical")
DEFAULT_SIGNALS = {
    "Safe mode": "telemetry.flight_mode",
    "Off reference": "telemetry.off_reference_km",
    "Sensor gap": "telemetry.sensor_gap_s",
    "Sample rejected": "telemetry.rejected_sensors",
    "Actuator stalled": "telemetry.stalled_actuators",
    "Tracker blind": "telemetry.tracker_gap_s",
    "Wheel failed": "telemetry.failed_wheels",
    "Wheels filling": "telemetry.wheel_momentum_share",
    "Loss of signal": "link.overdue_s",
}
"""What each default alarm watches."""
Change = tuple[int, str, str]
"""A tick, an alarm's name, and "warning", "critical", "acknowledged" or "cleared"."""


class AlarmSettings(Table):
    name: str = Field(min_length=1, max_length=200)
    """One that matches a default alarm's replaces it."""
    signal: str = ""
    """A column of `telemetry`, `navigation` or `command`, or `link.age_s` or `link.overdue_s`."""
    warning: str | float | None = None
    """A limit, with its unit. On a command or a readback, "100 %" is the farther end of its range."""
    critical: str | float | None = None
    """The same for the critical level. One of the two is enough."""
    direction: Literal["above", "below"] = "above"
    """Whether the signal's size may not reach the limits, or the signal may not fall to them."""
    enabled: bool = True
    """`false` removes a default alarm."""

    @model_validator(mode="after")
    def _check_complete(self) -> "AlarmSettings":
        if self.enabled and not self.signal:
            raise KeyProblem("signal", 'missing; name one such as "telemetry.off_reference_km"')
        if self.enabled and self.warning is None and self.critical is None:
            raise KeyProblem("warning", "missing; an alarm needs a warning limit, a critical one, or both")
        return self


def _limits_the_whole_flight(check: dict[str, Any]) -> bool:
    """Whether a check is on the largest position error, from the first tick to the last."""
    return (
        check["signal"].removeprefix("truth.") == "position_error_km"
        and check["statistic"] == "max"
        and parse_quantity(check["after"], "s") == 0
        and check.get("before") is None
    )


def default_alarms(scenario: dict[str, Any], period_ns: int, tracker_ticks: int = 1) -> list[AlarmSettings]:
    """The distance warns at the scenario's own limit for the whole flight, if it has one."""
    escape_km = parse_quantity(scenario["plant"]["escape_distance"], "km")
    checks = filter(_limits_the_whole_flight, scenario.get("check", ()))
    far_km = min([0.6 * escape_km, *(parse_quantity(check["limit"], "km") for check in checks)])

    def ticks(count: int) -> str:
        """Half a tick short, so that rounding cannot decide whether the count is reached."""
        return f"{(count - 0.5) * (period_ns / 10**9)} s"

    limits: dict[str, dict[str, Any]] = {
        "Safe mode": {"critical": MODES.index("safe")},
        "Off reference": {"warning": f"{far_km} km", "critical": f"{0.8 * escape_km} km"},
        "Sensor gap": {"warning": ticks(3)},
        "Sample rejected": {"warning": 1},
        "Actuator stalled": {"critical": 1},
        "Tracker blind": {"warning": ticks(3 * tracker_ticks)},
        "Wheel failed": {"critical": 1},
        "Wheels filling": {"warning": "80 %", "critical": "98 %"},
        "Loss of signal": {"warning": ticks(3), "critical": ticks(100)},
    }
    return [
        AlarmSettings(name=name, signal=signal, **limits[name]) for name, signal in DEFAULT_SIGNALS.items()
    ]


class Alarm:
    remembers = ("level", "latched", "acknowledged", "raised_tick", "value")

    def __init__(
        self, settings: AlarmSettings, layouts: dict[str, Layout], actuators: Sequence[ActuatorChannel] = ()
    ) -> None:
        self.name, self._below = settings.name, settings.direction == "below"
        if settings.signal.rpartition(".")[0] not in layouts:
            raise KeyProblem("signal", f"an alarm sees only what arrives; start with {'., '.join(layouts)}.")
        try:
            self.layout, self._place = find_signal(settings.signal, layouts)
        except BadInput as error:
            raise KeyProblem("signal", str(error)) from None
        self.column = self.layout.column(self.layout.names[self._place])
        full_scale = full_scale_counts(self.layout.name, self.column.name, actuators)
        shares = [
            is_share_of_counts(each, self.column.unit) for each in (settings.warning, settings.critical)
        ]
        self.lacks_scale = full_scale is None and any(shares)
        """Whether a limit is a share of counts that have no known range."""
        self.limits: dict[str, float] = {}
        for key in LEVELS[1:]:
            try:
                if (limit := getattr(settings, key)) is not None:
                    self.limits[key] = parse_limit(limit, self.column.unit, full_scale)
            except BadInput as error:
                raise KeyProblem(key, str(error)) from None
        if list(self.limits.values()) != sorted(self.limits.values(), reverse=self._below):
            raise KeyProblem("critical", f"must be {settings.direction} the warning limit")
        self.level = self.latched = 0
        """Places in `LEVELS`: now, and the worst since it was raised."""
        self.acknowledged = False
        self.raised_tick: int | None = None
        self.value: float | None = None

    def take(self, arrivals: Arrivals, acknowledgements: list[int]) -> list[Change]:
        """What arrives at a tick comes before that tick's acknowledgement."""
        steps: list[tuple[int, int | None]] = []
        if (rows := arrivals.rows.get(self.layout.name)) is not None:
            values = rows[:, self._place]
            self.value = finite(float(values[-1]))
            levels = self._levels(values)
            if self.level or levels.any():
                changed = np.flatnonzero(np.diff(levels, prepend=self.level))
                ticks = arrivals.ticks[self.layout.name]
                steps += zip(ticks[changed].tolist(), levels[changed].tolist(), strict=True)
        steps += [(tick, None) for tick in acknowledgements]
        return [
            (tick, self.name, word)
            for tick, level in sorted(steps, key=lambda step: step[0])
            for word in self._step(tick, level)
        ]

    def _levels(self, values: np.ndarray) -> np.ndarray:
        levels = np.zeros(len(values), np.int64)
        for key, limit in self.limits.items():
            levels[values <= limit if self._below else np.abs(values) >= limit] = LEVELS.index(key)
        levels[~np.isfinite(values)] = LEVELS.index("critical")
        return levels

    def _step(self, tick: int, level: int | None) -> list[str]:
        """Go to a new level, or with None be acknowledged. Returns the words of the changes."""
        words = []
        if level is not None:
            self.level = level
            if level > self.latched:
                self.raised_tick = self.raised_tick if self.latched else tick
                self.latched, self.acknowledged = level, False
                words.append(LEVELS[level])
        elif self.latched and not self.acknowledged:
            self.acknowledged = True
            words.append("acknowledged")
        if self.acknowledged and not self.level:
            self.latched, self.acknowledged, self.raised_tick = 0, False, None
            words.append("cleared")
        return words

    def state(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "signal": f"{self.layout.name}.{self.column.name}",
            "unit": self.column.unit,
            "direction": "below" if self._below else "above",
            "warning": self.limits.get("warning"),
            "critical": self.limits.get("critical"),
            "value": self.value,
            "level": LEVELS[self.level],
            "latched": LEVELS[self.latched],
            "acknowledged": self.acknowledged,
            "raised_tick": self.raised_tick,
        }


def arriving_layouts(layouts: dict[str, Layout]) -> dict[str, Layout]:
    return {name: layouts[name] for name in DOWNLINKED if name in layouts} | {LINK.name: LINK}


def build_alarms(header: Header) -> list[Alarm]:
    """The defaults whose signals this adapter sends, and the scenario's, which replace them by name."""
    layouts, alarms, known = arriving_layouts(header.layouts), {}, set(DEFAULT_SIGNALS)
    trackers = [each.period_ticks for each in header.sensors.values() if each.role == "star-tracker"]
    for settings in default_alarms(header.scenario, header.period_ns, max(trackers, default=1)):
        channel, _, column = settings.signal.partition(".")
        if (
            channel in layouts
            and column in layouts[channel].names
            and (column != MODE_COLUMN or header.can.modes)
        ):
            alarms[settings.name] = Alarm(settings, layouts)
    for index, table in enumerate(header.scenario.get("alarm", ())):
        settings = AlarmSettings.model_validate(table)
        try:
            if settings.enabled:
                alarms[settings.name] = Alarm(settings, layouts, header.actuators)
            elif settings.signal or settings.name in known:
                alarms.pop(settings.name, None)
            else:
                problem = f'there is no alarm "{settings.name}" to leave out; {suggest(settings.name, known)}'
                raise KeyProblem("name", problem)
            known.add(settings.name)
        except KeyProblem as error:
            raise KeyProblem(f"alarm.{index}.{error.key}", error.problem) from None
    return list(alarms.values())
