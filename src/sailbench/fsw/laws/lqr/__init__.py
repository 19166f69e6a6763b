"""Holds an equilibrium point by lightness number and sail angles (Niccolai et al.).

The angles go to a pointing actuator, or to attitude control, which drives torques. With neither, the law is
the paper's simplified one: lightness alone.
"""

import math
from typing import ClassVar

import numpy as np

from sailbench.fsw.laws import LawSettings
from sailbench.fsw.laws._kernel_law import KernelLaw
from sailbench.fsw.laws.lqr.step import CHANNELS, PARAMETERS, STATE, TELEMETRY, step
from sailbench.fsw.linear import linearise
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.records import Record
from sailbench.mission.environments.three_body import three_body_of
from sailbench.support.errors import BadInput
from sailbench.support.settings import KmPerS, Nanoseconds, Rad, RadPerS, Ratio, typed
from sailbench.support.units import format_time

_SLOW_GROWTH = 0.01  # in the problem's units; lightness alone leaves modes that are all but neutral


class Settings(LawSettings):
    position_weight: Ratio = typed(2.238e10, gt=0)
    """The weight of the position error, in the three-body problem's units."""
    velocity_weight: Ratio = typed(0.089e10, ge=0)
    """The weight of the velocity error."""
    lightness_weight: Ratio = typed(9.8e7, gt=0)
    """The weight of the change in lightness."""
    angle_weight: Ratio = typed(130, gt=0)
    """The weight of each angle."""
    orbit_period_ns: Nanoseconds = typed("0 s")
    """Of the orbit loop. Zero is every tick. `validate` warns of one that is unstable."""
    angle_limit_rad: Rad = typed("15 deg", gt=0, le=math.pi / 3)
    """Of the wanted azimuth and elevation."""
    attitude_period_ns: Nanoseconds = typed("0 s")
    """The same as `fsw.attitude.period`."""
    attitude_bandwidth_rad_s: RadPerS = typed("3e-4 rad/s", gt=0, le=100)
    """The same as `fsw.attitude.bandwidth`."""
    attitude_damping: Ratio = typed(0.9, gt=0, le=100)
    """The same as `fsw.attitude.damping`."""
    attitude_integral: Ratio = typed(0.2, ge=0, le=100)
    """The same as `fsw.attitude.integral`."""
    bias_sigma: Ratio = typed("2 %", ge=0, le=1)
    """The same as `fsw.kalman.bias_sigma`."""
    bias_walk: Ratio = typed("0.04 %", ge=0, le=1)
    """The same as `fsw.kalman.bias_walk`."""
    velocity_walk_km_s: KmPerS = typed("0.05 mm/s", gt=0, le=1)
    """The same as `fsw.kalman.velocity_walk`."""

    default_navigation = "kalman"
    shared_keys: ClassVar = {
        "kalman": {key: key for key in ("bias_sigma", "bias_walk", "velocity_walk")},
        "attitude": {f"attitude_{key}": key for key in ("period", "bandwidth", "damping", "integral")},
    }

    def build(self, model: OnboardModel) -> "EquilibriumHold":
        return EquilibriumHold(self, model)


class EquilibriumHold(KernelLaw):
    aims = True

    def __init__(self, settings: Settings, model: OnboardModel) -> None:
        super().__init__(step, PARAMETERS, STATE, TELEMETRY)
        self.tables = (self.feeds,)
        self.linear = linearise(model, "fsw.law")
        model.need("lightness")
        model.describe_channels(self.parameters[0], CHANNELS)
        self.channels = [name for name in CHANNELS if model.find(name) is not None]
        self.points = model.mission.sail.pointing == "body"
        self._turns_sail = self.points or "azimuth" in self.channels
        self._time_s = three_body_of(model.mission, "fsw.law").time_s
        self._design_orbit_loop(self.parameters[0], settings, model)

    def check_offset(self, offset_km: np.ndarray) -> None:
        if offset_km[1:].any() and not self._turns_sail:
            raise BadInput("with no sail angles to steer, this law holds an offset only in x")

    def feed(self, time_s: float, offset_km: np.ndarray) -> np.ndarray:
        return self._feed_per_km @ offset_km

    def _design_orbit_loop(self, law: Record, settings: Settings, model: OnboardModel) -> None:
        self.position_gain, self.velocity_gain = self.linear.diagonal_gains(
            np.repeat([settings.position_weight, settings.velocity_weight], 3),
            np.array([settings.lightness_weight, settings.angle_weight, settings.angle_weight]),
        )
        relative = np.array([1.0 / model.need_push(), 1.0, 1.0])
        law["position_gain"] = self.position_gain * relative
        law["velocity_gain"] = self.velocity_gain * relative
        gains = np.hstack([np.diag(self.position_gain), np.diag(self.velocity_gain)])
        self._feed_per_km = relative[:, None] * (self.linear.holding_inputs() + gains) / model.units
        law["orbit_ticks"] = max(1, model.mission.ticks(settings.orbit_period_ns))
        law["angle_limit_rad"] = settings.angle_limit_rad
        hold_s = law["orbit_ticks"] * model.mission.period_s
        if warning := self._cannot_stabilise():
            self.warnings.append(warning)
        elif (
            self.linear.sampled_multiplier(self.position_gain, self.velocity_gain, hold_s / self._time_s) > 1
        ):
            self.warnings.append(
                f"fsw.lqr.orbit_period: with these weights the orbit loop is unstable at a hold of "
                f"{format_time(hold_s)}; shorten it or clock.period"
            )

    def _cannot_stabilise(self) -> str | None:
        """Why errors grow however short the hold is, if they do."""
        growth = self.linear.growth_rate(self.position_gain, self.velocity_gain)
        cause = "it steers x by lightness, y by azimuth and z by elevation, which does not suit this point"
        if growth <= 0 and not self._turns_sail:
            along_x = np.array([1.0, 0.0, 0.0])
            growth = self.linear.growth_rate(self.position_gain * along_x, self.velocity_gain * along_x)
            growth *= growth > _SLOW_GROWTH
            cause = "with no sail angles to steer, it has only the lightness"
        if growth <= 0:
            return None
        return (
            f"fsw.law: lqr cannot stabilise this point at any hold: {cause}, and errors double every "
            f"{format_time(math.log(2) * self._time_s / growth)}; change reference.point, the sail's angles "
            "or the weights"
        )
