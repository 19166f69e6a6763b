"""Holds a periodic orbit by mirror area and sail angles (Soldini, Colombo and Walker, 2017).

The paper's law is continuous and has no damping, and holding it for a tick adds energy. So an observer
predicts the error for the middle of each hold, and its velocity gives a little damping.
"""

import math
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from sailbench.astrodyn.actuation import ALONG_SUN, SPECULAR
from sailbench.astrodyn.orbits.inversion import Surface
from sailbench.astrodyn.orbits.structure import MOST_GAIN, STABLE, ClosedLoop
from sailbench.astrodyn.three_body import CORIOLIS
from sailbench.fsw.laws import LawSettings
from sailbench.fsw.laws._orbit_follower import OrbitFollower
from sailbench.fsw.laws.structure_preserving.step import PARAMETERS, STATE, TELEMETRY, step
from sailbench.fsw.model import OnboardModel
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.support.cache import cached_arrays
from sailbench.support.errors import BadInput
from sailbench.support.settings import KeyProblem, Rad, Ratio, typed

AREA_CHANNELS = ("flaps", "cells")


class Settings(LawSettings):
    gain: Ratio = Field(default=10.0, ge=0, le=MOST_GAIN)
    """G1, of the real modes. Some gains resonate with the orbit: see `sailbench orbit sweep`."""
    growing_gain: Ratio | None = Field(default=None, ge=0, le=MOST_GAIN)
    """G2, of the pair that grows where the modes are complex; by default `gain`."""
    decaying_gain: Ratio | None = Field(default=None, ge=0, le=MOST_GAIN)
    """G3, of the pair that decays there; by default `gain`."""
    damping: Ratio = Field(default=0.5, ge=0, le=100)
    """The push against the estimated velocity error, in the three-body problem's units."""
    observer_bandwidth: Ratio = Field(default=20.0, gt=0, le=1e6)
    """The same as `fsw.observer.bandwidth`."""
    sampling: Literal["predicted", "plain"] = "predicted"
    """With "plain", the paper's push for the measured error is held: no observer and no damping."""
    cone_limit_rad: Rad = typed("30 deg", gt=0, le=math.radians(45))
    """The most that the inversion turns the sail from the Sun."""
    carry_remainder: bool = False
    """Add what rounding left of each command to the next."""

    default_navigation = "observer"
    shared_keys: ClassVar = {"observer": {"observer_bandwidth": "bandwidth", "sampling": "sampling"}}

    @property
    def spiral_gains(self) -> tuple[float | None, float | None]:
        return self.growing_gain, self.decaying_gain

    def build(self, model: OnboardModel) -> "StructurePreserving":
        return StructurePreserving(self, model)


def adjustable_surface(
    channel: ActuatorChannel, nominal_actuation: np.ndarray, cone_limit_rad: float
) -> Surface:
    """The vehicle, from its flaps' or pixels' data sheet. Its areas are given as lightness numbers."""
    mirror, absorber = channel.effects["specular"], 2.0 * channel.effects.get("along_sun", 0.0)
    closing = channel.min_counts * channel.step
    return Surface(
        fixed_mirror=max(nominal_actuation[SPECULAR] + closing * mirror, 0.0),
        absorber=2.0 * nominal_actuation[ALONG_SUN] + closing * absorber,
        most_mirror=(channel.max_counts - channel.min_counts) * channel.step * mirror,
        hides=-absorber / mirror,
        most_sine=math.sin(cone_limit_rad),
    )


class StructurePreserving(OrbitFollower):
    def __init__(self, settings: Settings, model: OnboardModel) -> None:
        channel = next((each for each in model.actuators if each.name in AREA_CHANNELS), None)
        if channel is None:
            raise KeyProblem("fsw.law", "this law needs flaps or pixels among the actuators")
        super().__init__(model, channel.name, step, PARAMETERS, STATE, TELEMETRY)
        if model.mission.sail.pointing != "sun" or not self.path.orbit.dynamics.faces_sun:
            raise KeyProblem(
                "sail.pointing", 'this law needs "sun", with sail.azimuth and sail.elevation zero'
            )
        law, self._is_plain = self.parameters[0], settings.sampling == "plain"
        law["surface"] = adjustable_surface(channel, model.nominal_actuation, settings.cone_limit_rad)
        law["damping"], law["mass_ratio"] = settings.damping, self.system.mass_ratio
        law["length_km"], law["speed_km_s"] = model.units[[0, 3]]
        law["lightness"] = model.nominal_actuation[ALONG_SUN] + model.nominal_actuation[SPECULAR]
        law["mirror_per_count"] = model.actuation_per_count[model.need(channel.name), SPECULAR]
        law["is_plain"], law["carry"] = self._is_plain, settings.carry_remainder
        self._design = cached_arrays(
            "gains",
            ["structure-preserving", self.path.identity, settings.gain, settings.spiral_gains],
            lambda: self._tabulate(settings.gain, settings.spiral_gains),
        )
        self._warn(settings)

    def _tabulate(
        self, gain: float, spiral_gains: tuple[float | None, float | None]
    ) -> dict[str, np.ndarray]:
        loop = ClosedLoop(self.path.orbit.dynamics, self.path.track, spiral_gains)
        try:
            stability = loop.stability(gain)
            better = None if stability.is_stable else loop.nearest_stable(gain)
        except BadInput as error:
            raise KeyProblem("fsw.structure-preserving.gain", str(error)) from None
        return {
            "ends": loop.times[1:-1],
            "hessians": loop.hessians.reshape(-1, 9),
            "gains": loop.gains(gain).reshape(-1, 9),
            "verdict": np.array([stability.largest, stability.vertical or 1.0, better or 0.0]),
        }

    def _warn(self, settings: Settings) -> None:
        largest, vertical, better = self._design["verdict"]
        if largest > STABLE:
            advice = f"the nearest stable gain is {better:g}" if better else "no gain near it is stable"
            self.warnings.append(
                f"fsw.structure-preserving.gain: {settings.gain:g} is in an unstable band of this orbit: "
                f"without damping, errors grow {largest:.5g} times a period; {advice} "
                "(see sailbench orbit sweep)"
            )
        needed = 2.0 * math.log(vertical) / self.path.orbit.period
        if vertical > STABLE and (self._is_plain or settings.damping <= needed):
            self.warnings.append(
                "fsw.structure-preserving.damping: no gain acts on this planar orbit's vertical mode, "
                f"which grows {vertical:.3g} times a period; it takes predicted sampling and a damping "
                f"above {needed:.2g}"
            )

    def _look_up(self, table: str, time_s: np.ndarray, ticks_ahead: float) -> np.ndarray:
        orbit_times = self.path.orbit_times(time_s + (0.0 if self._is_plain else ticks_ahead * self.period_s))
        return self._design[table][np.searchsorted(self._design["ends"], orbit_times)].reshape(-1, 3, 3)

    def gains(self, time_s: np.ndarray) -> np.ndarray:
        """Of the middle of the coming hold."""
        return self._look_up("gains", time_s, 0.5)

    def holding(self, time_s: np.ndarray, offset: np.ndarray) -> np.ndarray:
        hessian, gain = self._look_up("hessians", time_s, -0.5)[0], self.gains(time_s)[0]
        damping = 0.0 if self._is_plain else self.parameters[0]["damping"]
        position, velocity = offset[:3], offset[3:]
        return damping * velocity - CORIOLIS @ velocity - (hessian + gain) @ position
