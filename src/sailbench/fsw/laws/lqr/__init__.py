"""Holds an equilibrium point by lightness number and sail angles (Niccolai et al.).

The angles go to a pointing actuator, or to an attitude loop that drives torques. With neither, the law is
the paper's simplified one: lightness alone.
"""

import math
from typing import Any

import numpy as np

from sailbench.astrodyn.actuation import POINTINGS
from sailbench.fsw.compiled_law import CompiledLaw
from sailbench.fsw.laws import LawSettings
from sailbench.fsw.laws.lqr.records import BIAS, CHANNELS, MEMORY, STATES, TORQUES, WITH_FEED
from sailbench.fsw.laws.lqr.step import TELEMETRY
from sailbench.fsw.laws.lqr.step import step as step_kernel
from sailbench.fsw.linear import discretise, linearise
from sailbench.fsw.model import OnboardModel
from sailbench.mission.environments.three_body import three_body_of
from sailbench.mission.references.equilibrium import FixedPoint
from sailbench.support.errors import BadInput
from sailbench.support.settings import KeyProblem, KmPerS, Nanoseconds, Rad, RadPerS, Ratio, typed
from sailbench.support.units import DAY_S, format_time

_LONGEST_SUBSTEP = 0.005
_SLOW_GROWTH = 0.01  # in the problem's units; lightness alone leaves modes that are all but neutral
_LEAST_NOISE = np.array([1e-3, 1e-9])  # km and km/s: a perfect sensor would make the covariance singular


class Settings(LawSettings):
    position_weight: Ratio = typed(2.238e10, gt=0)
    """The weights are in the three-body problem's own units."""
    velocity_weight: Ratio = typed(0.089e10, ge=0)
    lightness_weight: Ratio = typed(9.8e7, gt=0)
    angle_weight: Ratio = typed(130, gt=0)
    orbit_period_ns: Nanoseconds = typed("0 s")
    """Of the orbit loop. Zero is every tick."""
    angle_limit_rad: Rad = typed("15 deg", gt=0, le=math.pi / 3)
    attitude_period_ns: Nanoseconds = typed("0 s")
    """Of the attitude loop. Zero is every attitude sample."""
    attitude_bandwidth_rad_s: RadPerS = typed("3e-4 rad/s", gt=0, le=100)
    attitude_damping: Ratio = typed(0.9, gt=0, le=100)
    attitude_integral: Ratio = typed(0.2, ge=0, le=100)
    """The integral gain, over the cube of the bandwidth."""
    bias_sigma: Ratio = typed("2 %", ge=0, le=1)
    """The filter's doubt about the lightness at the start."""
    bias_walk: Ratio = typed("0.04 %", ge=0, le=1)
    """How far the filter expects the lightness bias to wander in a day."""
    velocity_walk_km_s: KmPerS = typed("0.05 mm/s", gt=0, le=1)
    """How far it expects unmodelled forces to move the velocity in a day."""

    def build(self, model: OnboardModel) -> "EquilibriumHold":
        return EquilibriumHold(self, model)


class EquilibriumHold(CompiledLaw):
    telemetry = TELEMETRY
    aims = True

    def __init__(self, settings: Settings, model: OnboardModel) -> None:
        super().__init__(WITH_FEED, MEMORY)
        law = self.parameters[0]
        self._describe_craft(law, model)
        self._design_orbit_loop(law, settings, model)
        self._design_filter(law, settings, model)
        if model.mission.sail.pointing == "body":
            self._design_attitude_loop(law, settings, model)
        self.load(step_kernel, model)

    def step(self, navigation: np.ndarray, counts: np.ndarray, telemetry: np.ndarray) -> None:
        self._step(self.parameters, self._memories, navigation, counts, telemetry)

    def check_offset(self, offset_km: np.ndarray) -> None:
        if offset_km[1:].any() and not self._turns_sail:
            raise BadInput("with no sail angles to steer, this law holds an offset only in x")

    def aim(self, time_s: float, offset_km: np.ndarray) -> None:
        self.parameters["feed"] = self._feed_per_km @ offset_km

    def _describe_craft(self, law: Any, model: OnboardModel) -> None:
        mission = model.mission
        system = three_body_of(mission, "fsw.law")
        if not isinstance(mission.path, FixedPoint):
            raise KeyProblem("fsw.law", 'this law needs reference.kind = "equilibrium"')
        self._lightness = model.need_push()
        law["mass_ratio"], law["period_s"] = system.mass_ratio, mission.period_s
        law["length_km"], law["speed_km_s"] = system.state_units[[0, 3]]
        law["equilibrium"] = mission.path.state_km[:3] / system.length_km
        law["pointing"], law["nominal_drive"] = POINTINGS[mission.sail.pointing], model.nominal_drive[:5]
        model.need("lightness")
        self.describe_channels(model, CHANNELS)
        self._turns_sail = mission.sail.pointing == "body" or model.find("azimuth") is not None
        pointing = mission.sail.design_pointing
        self.linear = linearise(system.mass_ratio, pointing, model.nominal_drive, law["equilibrium"].copy())
        self._time_s, self._state_units = system.time_s, system.state_units

    def _design_orbit_loop(self, law: Any, settings: Settings, model: OnboardModel) -> None:
        self.position_gain, self.velocity_gain = self.linear.diagonal_gains(
            np.repeat([settings.position_weight, settings.velocity_weight], 3),
            np.array([settings.lightness_weight, settings.angle_weight, settings.angle_weight]),
        )
        relative = np.array([1.0 / self._lightness, 1.0, 1.0])
        law["position_gain"] = self.position_gain * relative
        law["velocity_gain"] = self.velocity_gain * relative
        gains = np.hstack([np.diag(self.position_gain), np.diag(self.velocity_gain)])
        self._feed_per_km = relative[:, None] * (self.linear.holding_inputs() + gains) / self._state_units
        law["orbit_ticks"] = max(1, model.mission.ticks(settings.orbit_period_ns))
        law["angle_limit_rad"] = settings.angle_limit_rad
        hold_s = law["orbit_ticks"] * law["period_s"]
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

    def _design_filter(self, law: Any, settings: Settings, model: OnboardModel) -> None:
        period = law["period_s"] / self._time_s
        if period > 1:
            raise KeyProblem(
                "clock.period", f"this law needs a tick shorter than {format_time(self._time_s)}"
            )
        law["substeps"] = math.ceil(period / _LONGEST_SUBSTEP)
        law["substep"] = period / law["substeps"]
        a = np.zeros((STATES, STATES))
        a[:6, :6], a[:6, BIAS] = self.linear.a, self.linear.b[:, 0] * self._lightness
        walks = np.repeat(
            [0.0, settings.velocity_walk_km_s / law["speed_km_s"], settings.bias_walk], [3, 3, 1]
        )
        law["transition"], law["process_noise"] = discretise(a, walks**2 * self._time_s / DAY_S, period)
        sheets = model.sensors["position"], model.sensors["velocity"]
        noise = np.maximum([sheet.noise for sheet in sheets], _LEAST_NOISE)
        law["measurement_variance"] = (noise / [law["length_km"], law["speed_km_s"]]) ** 2
        law["latency"] = [sheet.latency_ticks * period for sheet in sheets]
        law["bias_variance"] = settings.bias_sigma**2

    def _design_attitude_loop(self, law: Any, settings: Settings, model: OnboardModel) -> None:
        mission = model.mission
        assert mission.body is not None
        for name in CHANNELS[TORQUES:]:
            model.need(name)
        # The loop runs when both of its sensors have a new sample.
        samples = math.lcm(model.sensors["attitude"].period_ticks, model.sensors["rate"].period_ticks)
        law["attitude_ticks"] = samples * max(
            1, math.ceil(mission.ticks(settings.attitude_period_ns) / samples)
        )
        law["attitude_latency_s"] = model.sensors["attitude"].latency_ticks * mission.period_s
        law["frame_rate_rad_s"] = mission.environment.frame_rate_rad_s
        inertia_kg_m2, bandwidth = mission.body.inertia_kg_m2(mission.sail), settings.attitude_bandwidth_rad_s
        law["angle_gain"] = inertia_kg_m2 * bandwidth**2
        law["rate_gain"] = inertia_kg_m2 * 2.0 * settings.attitude_damping * bandwidth
        law["integral_gain"] = inertia_kg_m2 * settings.attitude_integral * bandwidth**3
        hold_s = law["attitude_ticks"] * mission.period_s
        if bandwidth * hold_s * max(settings.attitude_damping, 0.25 / settings.attitude_damping) > 1:
            self.warnings.append(
                f"fsw.lqr.attitude_bandwidth: the attitude loop is unstable at a {format_time(hold_s)} hold; "
                "lower the bandwidth, or shorten fsw.lqr.attitude_period and clock.period"
            )
