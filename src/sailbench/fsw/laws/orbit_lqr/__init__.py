"""Holds a periodic orbit by sail angles and lightness number, with gains that vary round it.

The frozen gains are those of Ceriotti and McInnes (2012). The periodic ones solve the Riccati equation
along the orbit, and need far less of the actuators. Attitude-only gains are periodic, with the lightness
fixed.
"""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from sailbench.astrodyn.orbits.regulator import (
    Linearised,
    Regulator,
    held_multiplier,
    holding_change,
    jacobians,
    nominal_controls,
)
from sailbench.fsw.laws import LawSettings
from sailbench.fsw.laws._orbit_follower import OrbitFollower
from sailbench.fsw.laws._orbit_step import LIMITS
from sailbench.fsw.laws.orbit_lqr.step import PARAMETERS, STATE, step
from sailbench.fsw.model import OnboardModel
from sailbench.support.cache import cached_arrays
from sailbench.support.errors import BadInput
from sailbench.support.settings import KeyProblem, Rad, Ratio, Seconds, typed
from sailbench.support.units import format_time

Weight = Annotated[Ratio, Field(ge=1e-12, le=1e12)]
_INTERVALS = 720
# Of the velocity, the angles and the lightness, against 1 for the position.
_DEFAULT_WEIGHTS = {
    "periodic": (1.0, 1e-3, 1.0),
    "frozen": (0.1, 1e-5, 1e-3),
    "attitude-only": (1.0, 1e-3, 1.0),
}


class Settings(LawSettings):
    gains: Literal["periodic", "frozen", "attitude-only"] = "periodic"
    """Which Riccati equation gives the gains."""
    velocity_weight: Weight | None = None
    """Against 1 for the position, in the three-body problem's units. By default 1; 0.1 for frozen gains."""
    angle_weight: Weight | None = None
    """Of the normal's y and z parts. By default 1e-3; 1e-5 for frozen gains."""
    lightness_weight: Weight | None = None
    """By default 1; 1e-3 for frozen gains."""
    tilt_limit_rad: Rad = typed("60 deg", gt=0, le=math.radians(89))
    """Of the normal from the x axis."""
    trim_time_s: Seconds = typed("10 d", ge=0)
    """The same as `fsw.trimmed-fix.trim_time`."""
    carry_remainder: bool = True
    """Add what rounding left of each command to the next. Without it, low gains leave a dead band."""

    default_navigation = "trimmed-fix"
    shared_keys: ClassVar = {"trimmed-fix": {"trim_time": "trim_time"}}

    def weights(self) -> tuple[list[float], list[float]]:
        """The diagonals of Q and R."""
        given = self.velocity_weight, self.angle_weight, self.lightness_weight
        velocity, angle, lightness = (
            mine or default for mine, default in zip(given, _DEFAULT_WEIGHTS[self.gains], strict=True)
        )
        controls = [angle, angle] if self.gains == "attitude-only" else [angle, angle, lightness]
        return [1.0] * 3 + [velocity] * 3, controls

    def build(self, model: OnboardModel) -> "OrbitRegulator":
        return OrbitRegulator(self, model)


class OrbitRegulator(OrbitFollower):
    telemetry_first = True

    def __init__(self, settings: Settings, model: OnboardModel) -> None:
        self._attitude_only = settings.gains == "attitude-only"
        super().__init__(
            model, None if self._attitude_only else "lightness", step, PARAMETERS, STATE, [LIMITS]
        )
        law, orbit = self.parameters[0], self.path.orbit
        law["controls"], law["carry"] = nominal_controls(orbit.dynamics), settings.carry_remainder
        law["most_sine"] = math.sin(settings.tilt_limit_rad)
        if math.hypot(*law["controls"][:2]) >= law["most_sine"]:
            raise KeyProblem("fsw.orbit-lqr.tilt_limit", "must be more than the sail's nominal tilt")

        design = ["orbit-lqr", self.path.identity, settings.gains, settings.weights()]
        stored = cached_arrays("gains", design, lambda: self._solve(settings))
        self._times, self._gains = stored["times"], stored["gains"].reshape(-1, 18)
        holds = min(round(orbit.period / (self.period_s / self.system.time_s)), _INTERVALS)
        multiplier = cached_arrays(
            "gains",
            [*design, holds],
            lambda: {"largest": np.array(held_multiplier(orbit.period, holds, self._loop))},
        )["largest"]
        if multiplier >= 1.0:
            self.warnings.append(
                f"fsw.orbit-lqr.gains: at a hold of {format_time(self.period_s)} these gains let errors grow "
                f"{multiplier:.3g} times a period; shorten clock.period, or change the weights"
            )

    def _solve(self, settings: Settings) -> dict[str, np.ndarray]:
        regulator = Regulator(self.path.orbit.dynamics, self.path.track, *settings.weights())
        solve = regulator.frozen_gains if settings.gains == "frozen" else regulator.periodic_gains
        times = self.path.track.spread(_INTERVALS)
        try:
            return {"times": times, "gains": solve(times)}
        except BadInput as error:
            raise KeyProblem("fsw.law", str(error)) from None

    def gains_at(self, orbit_times: np.ndarray) -> np.ndarray:
        """K, flattened, a row a time."""
        return np.column_stack([np.interp(orbit_times, self._times, entry) for entry in self._gains.T])

    def _loop(self, orbit_times: np.ndarray) -> Linearised:
        a, b = jacobians(self.path.orbit.dynamics, self.path.track.at(orbit_times))
        return a, b, self.gains_at(orbit_times).reshape(-1, 3, 6)

    def gains(self, time_s: np.ndarray) -> np.ndarray:
        return self.gains_at(self.path.orbit_times(time_s)).reshape(-1, 3, 6)

    def check_offset(self, offset_km: np.ndarray) -> None:
        if self._attitude_only and offset_km.any():
            raise BadInput("an offset needs a steady change of the lightness, which attitude-only gains lack")

    def holding(self, time_s: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """The gains are those of this tick, and the push that holds the offset that of the hold's middle."""
        gain = self.gains(time_s)[0]
        middle = self.path.track.at(self.path.orbit_times(time_s + self.period_s / 2.0))[0]
        return gain @ offset + holding_change(self.path.orbit.dynamics, middle, offset)
