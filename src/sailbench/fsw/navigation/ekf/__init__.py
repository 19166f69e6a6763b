"""An extended Kalman filter for any environment and any actuators, on fixes that may be old and correlated.

Its 16 states are the position, the velocity, the lightness bias and its rate, two pointing biases, and the
six errors of a fix.
"""

import math
from collections.abc import Sequence

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH, ELEVATION
from sailbench.astrodyn.solar_system.gravity import NO_BODY
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.navigation import KEY, LIGHTNESS_BIAS, Estimator, EstimatorSettings
from sailbench.fsw.navigation.ekf.step import LEGS, PARAMETERS, STATE, step
from sailbench.fsw.records import Record
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.icd.layout import Column, columns
from sailbench.icd.samples import POSITION_SIGMA
from sailbench.mission.design_model import DRIVE_SLOTS, DesignModel
from sailbench.support.settings import KeyProblem, Km, KmPerS, Nanoseconds, PerSecond, Rad, Ratio, typed
from sailbench.support.units import DAY_S, format_time

_LEAST_NOISE = 1e-5, 1e-9  # km and km/s: no sensor is trusted beyond the onboard integration
_NUDGE = 1e-8  # of a state, in the problem's units
_ROUGH_STEP_SHARE = 0.1
_MOST_CHANNELS = 32


class Settings(EstimatorSettings):
    period_ns: Nanoseconds | None = typed(None, gt=0)
    """The filter's longest step, and the least time between the fixes that it uses; by default up to 1 h."""
    position_sigma_km: Km | None = typed(None, gt=0, le=1e8)
    """Its doubt about the position at the start; by default 1e-4 of the distance between the bodies."""
    velocity_sigma_km_s: KmPerS | None = typed(None, gt=0, le=100)
    """Its doubt about the velocity at the start; by default 1e-3 of the bodies' relative speed."""
    lightness_sigma: Ratio = typed("2 %", ge=0, le=1)
    """Its doubt about the lightness at the start."""
    ageing_sigma_per_s: PerSecond = typed("2 %/yr", ge=0, le=1e-3)
    """Its doubt about the rate at which the lightness changes."""
    pointing_sigma_rad: Rad = typed("0.2 deg", ge=0, le=1)
    """Its doubt about each angle's bias at the start."""
    lightness_walk: Ratio = typed(1e-5, ge=0, le=1)
    """How far it expects the lightness bias to wander in a day."""
    pointing_walk_rad: Rad = typed("1e-5 rad", ge=0, le=1)
    """How far it expects each angle's bias to wander in a day."""
    velocity_walk_km_s: KmPerS = typed("0 mm/s", ge=0, le=1)
    """How far it expects forces that it does not model to move the velocity in a day."""
    thrust_noise: Ratio = typed("5 %", ge=0, le=1)
    """The random error that it expects of a thruster's impulse in each step."""
    divergence_gate: Ratio = typed(25, ge=2)
    """After three fixes in a row with a misfit above this, it takes back the doubts that it started with."""

    def build(self, model: OnboardModel, channels: Sequence[str]) -> "OrbitFilter":
        return OrbitFilter(self, model)


class OrbitFilter(Estimator):
    kernel = step
    telemetry = (
        *POSITION_SIGMA,
        LIGHTNESS_BIAS,
        Column(name="sigma_lightness_bias", doc="One standard deviation of the estimate"),
        *columns("azimuth_bias_rad elevation_bias_rad", "rad", "Estimated pointing bias"),
        Column(
            name="fix_misfit", doc="The last fix's squared innovations over their variances; 1 on average"
        ),
        Column(name="filter_reopenings", doc="How often the misfit has made it take back its first doubts"),
    )

    def __init__(self, settings: Settings, model: OnboardModel) -> None:
        most = max(_MOST_CHANNELS, len(model.actuators))
        super().__init__(PARAMETERS, **STATE, readbacks=(most,))
        mission, own, design = model.mission, self.parameters[0], DesignModel(model.mission)
        self._path, own["has_body"] = mission.path, mission.sail.pointing == "body"
        if own["has_body"] and "attitude" not in model.sensors:
            raise KeyProblem(KEY, "on a rigid body this estimator needs the attitude sensor")
        own["dynamics"], own["nominal_drive"], own["units"] = design.dynamics[0], design.drive, model.units
        if own["has_body"]:  # its angles are measured, in the environment's own axes
            own["dynamics"]["turning_body"] = NO_BODY
        own["rough_dynamics"] = own["dynamics"]
        own["rough_dynamics"]["last_shading"], own["rough_dynamics"]["step_share"] = 0, _ROUGH_STEP_SHARE
        own["period_s"], own["first_readback"] = mission.period_s, model.first_readback
        own["origin"], own["has_leader"], own["nudges"] = (
            model.origin,
            model.origin > 0,
            _NUDGE * design.units,
        )
        own["command_latency_s"] = model.command_latency_s % mission.period_s
        self._describe_fixes(own, model)
        own["leg_ticks"] = self._leg_ticks(settings, model, design)
        self._describe_noise(own, settings, model, design)
        servos = [(each.lag_s, (each.rate_limit_per_s or math.inf) / each.step) for each in model.actuators]
        channels = np.hstack([model.actuation_per_count[:, DRIVE_SLOTS], np.reshape(servos, (-1, 2))])
        self.tables = np.zeros((BLOCK_TICKS, 6)), np.ascontiguousarray(channels), *design.gravity[:2]

    @staticmethod
    def _describe_fixes(own: Record, model: OnboardModel) -> None:
        own["station"], own["correlation_s"] = NO_BODY, math.inf
        for kind, name in enumerate(("position", "velocity")):
            sheet, parts = model.sensors[name], slice(3 * kind, 3 * kind + 3)
            own[f"{name}_late_ticks"], own["fix_ticks"][kind] = sheet.latency_ticks, sheet.period_ticks
            slow, white = np.full(3, kind * sheet.noise), np.full(3, sheet.noise)
            if (errors := sheet.correlated) is not None:
                own["station"], own["correlation_s"] = errors.station, errors.correlation_s
                slow = np.array([errors.along, errors.across, errors.across])
                white = errors.white_share * slow
            own["fix_variance"][parts] = slow**2
            own["white_variance"][parts] = np.maximum(white, _LEAST_NOISE[kind]) ** 2

    @staticmethod
    def _leg_ticks(settings: Settings, model: OnboardModel, design: DesignModel) -> int:
        """Long enough for the log to reach back to a fix's epoch."""
        mission, sheets = model.mission, [model.sensors[name] for name in ("position", "velocity")]
        least = math.ceil(max(each.latency_ticks for each in sheets) / (LEGS - 2))
        if settings.period_ns is None:
            return max(least, min(design.orbit_ticks, *(each.period_ticks for each in sheets)))
        if (ticks := mission.ticks(settings.period_ns)) < least:
            raise KeyProblem(
                "fsw.ekf.period",
                f"the filter logs {LEGS - 2} steps of commands, which must reach back to a fix's epoch; "
                f"write at least {format_time(least * mission.period_s)}",
            )
        if ticks > 1 and ticks * mission.period_s > design.radian_s / 4.0:
            raise KeyProblem("fsw.ekf.period", f"must be at most {format_time(design.radian_s / 4.0)} here")
        return ticks

    @staticmethod
    def _describe_noise(own: Record, settings: Settings, model: OnboardModel, design: DesignModel) -> None:
        sigmas = [
            *[settings.position_sigma_km or 1e-4 * design.units[0]] * 3,
            *[settings.velocity_sigma_km_s or 1e-3 * design.units[3]] * 3,
            settings.lightness_sigma,
            *[settings.pointing_sigma_rad] * 2,
            settings.ageing_sigma_per_s,
        ]
        own["divergence_gate"] = settings.divergence_gate
        own["first_variance"] = [*np.square(sigmas), *own["fix_variance"]]
        own["bias_density"] = np.square([settings.lightness_walk, *[settings.pointing_walk_rad] * 2]) / DAY_S
        own["velocity_density"], own["thrust_share"] = (
            settings.velocity_walk_km_s**2 / DAY_S,
            settings.thrust_noise,
        )
        errors = np.array([each.error_sigma / each.step for each in model.actuators])
        variances = errors**2 @ model.actuation_per_count[:, [AZIMUTH, ELEVATION]] ** 2
        own["command_s"] = design.orbit_ticks * model.mission.period_s
        if own["has_body"]:
            variances, own["command_s"] = np.full(2, model.sensors["attitude"].noise ** 2), own["period_s"]
        # A mirror that is turned by θ loses 1.5·θ² of its push along the Sun line.
        own["drawn_variance"] = [4.5 * np.square(variances).sum(), *variances]

    def look_ahead(self, time_s: np.ndarray) -> None:
        self.tables[0][:] = self._path.states_km(time_s)
