"""What a team's own controller is given: plain numbers in physical units, with no counts or rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from sailbench.icd.notes.event import Severity

Array = NDArray[np.float64]
Command = Mapping[str, float] | Sequence[float] | Array


@dataclass(frozen=True, kw_only=True)
class Actuator:
    """One actuator channel. Its values are in `unit`."""

    name: str
    unit: str
    description: str
    nominal: float
    minimum: float
    maximum: float
    step: float
    """A command is rounded to `nominal` plus a whole number of these."""
    lag_s: float
    rate_limit_per_s: float | None


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """A sensor's data sheet."""

    noise: float
    """One standard deviation per axis, in `unit`."""
    period_s: float
    latency_s: float
    unit: str = ""
    columns: tuple[str, ...] = ()


def _undeclared(name: str, /, **values: float | str) -> None:
    raise ValueError(f'no event "{name}" is declared')


@dataclass(frozen=True, kw_only=True)
class Spacecraft:
    """The spacecraft as designed. It holds nothing of the truth."""

    period_s: float
    actuators: Mapping[str, Actuator]
    """By name, in the order of a command."""
    sensors: Mapping[str, Sensor]
    frame: str
    mass_kg: float
    area_m2: float
    lightness: float
    inertia_kg_m2: Array | None
    """About the body's axes, if it is flown as a rigid body."""
    system: Mapping[str, float] | None
    """`mass_ratio`, `length_km` and `time_s`, in a three-body scenario."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """The scenario's [fsw.parameters], with each quantity in SI units. Read them in `__init__`."""
    _report: Callable[[Severity, str, str], None] = field(repr=False)
    _log_event: Callable[..., None] = field(repr=False, default=_undeclared)

    def log(self, code: str, text: str = "", severity: Severity = "info") -> None:
        """Add an event to the run's log, at the present tick."""
        if severity not in ("info", "warning", "critical"):
            raise ValueError(f'severity is "info", "warning" or "critical", not {severity!r}')
        self._report(severity, str(code)[:64], str(text or code)[:2000])

    def log_event(self, name: str, /, **values: float | str) -> None:
        """Log one of the events that the scenario's dictionary declares, with its numbers by name."""
        self._log_event(name, **values)


@dataclass(frozen=True, kw_only=True, slots=True)
class Navigation:
    """What the sensors say at one tick, in the spacecraft's `frame`. A controller may keep the arrays."""

    tick: int
    time_s: float
    position_km: Array
    velocity_km_s: Array
    position_error_km: Array
    """Measured, less the reference."""
    velocity_error_km_s: Array
    attitude: Array | None
    """The quaternion from body axes to the frame's, scalar first, if it is flown as a rigid body."""
    rate_rad_s: Array | None
    """Inertial, in body axes."""
    fresh: frozenset[str]
    """The sensors that have a new sample. Any other repeats its last."""
    actuators: Mapping[str, float]
    """Where each actuator channel is, in its own unit."""
    readings: Mapping[str, Array] = field(default_factory=dict)
    """Each sensor's latest good sample, by name, in the order of its `Sensor.columns`."""

    @property
    def position_m(self) -> Array:
        return 1e3 * self.position_km

    @property
    def velocity_m_s(self) -> Array:
        return 1e3 * self.velocity_km_s

    @property
    def position_error_m(self) -> Array:
        return 1e3 * self.position_error_km

    @property
    def velocity_error_m_s(self) -> Array:
        return 1e3 * self.velocity_error_km_s


class Controller(Protocol):
    """A class that flies the spacecraft. It is built with a `Spacecraft`, and need not inherit from this."""

    def step(self, navigation: Navigation, /) -> Command:
        """A value for each actuator channel in its own unit, by name or in order. One left out is nominal."""
        ...
