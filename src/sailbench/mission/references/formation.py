"""A place in a formation: one mode of the motion linearised at L4, flown about the leader."""

import math
from typing import Literal

import numpy as np

from sailbench.mission.design import Mission, Reference, ReferenceSettings
from sailbench.mission.environments.earth_moon import formation_of, libration_frequencies, mode_shape
from sailbench.support.compiled import helper, kernel
from sailbench.support.settings import Km, Rad, typed

# A formation's shape has a row for each axis, which is COS_KM·cos(angle) + SIN_KM·sin(angle).
COS_KM, SIN_KM, RATE_RAD_S, PHASE_RAD = range(4)


@helper
def place_on_axis(shape: np.ndarray, axis: int, time_s: float) -> tuple[float, float, float]:
    """Position (km), velocity (km/s) and acceleration (km/s²)."""
    rate_rad_s = shape[axis, RATE_RAD_S]
    angle_rad = shape[axis, PHASE_RAD] + rate_rad_s * time_s
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    position_km = shape[axis, COS_KM] * cos + shape[axis, SIN_KM] * sin
    velocity_km_s = rate_rad_s * (shape[axis, SIN_KM] * cos - shape[axis, COS_KM] * sin)
    return position_km, velocity_km_s, -rate_rad_s * rate_rad_s * position_km


@kernel
def _fill_states(shape: np.ndarray, time_s: np.ndarray, states_km: np.ndarray) -> None:
    for row in range(len(time_s)):
        for axis in range(3):
            states_km[row, axis], states_km[row, 3 + axis], _ = place_on_axis(shape, axis, time_s[row])


class Formation(Reference):
    def __init__(self, shape: np.ndarray) -> None:
        self.shape = shape

    def states_km(self, time_s: np.ndarray) -> np.ndarray:
        states_km = np.zeros((len(time_s), 6))
        _fill_states(self.shape, np.array(time_s, np.float64), states_km)
        return states_km


class Settings(ReferenceSettings):
    mode: Literal["short-period", "long-period"] = "short-period"
    """The short period is about a month, and the long one about three."""
    amplitude_km: Km = typed("5 km", ge=0, le=1e4)
    """Along x. The mode sets the motion along y."""
    phase_rad: Rad = typed("0 deg", ge=-7, le=7)
    """Of the cosine along x."""
    vertical_amplitude_km: Km = typed("1 km", ge=0, le=1e4)
    """Along z, once a month."""
    vertical_phase_rad: Rad = typed("0 deg", ge=-7, le=7)
    """Of the cosine along z."""

    def build(self, mission: Mission) -> Formation:
        system = formation_of(mission, "reference.kind")
        slow, fast = libration_frequencies(system.mass_ratio)
        frequency = fast if self.mode == "short-period" else slow
        rate_rad_s = frequency * system.moon_rate_rad_s
        shape = [
            [self.amplitude_km, 0.0, rate_rad_s, self.phase_rad],
            [*mode_shape(system.mass_ratio, frequency, self.amplitude_km), rate_rad_s, self.phase_rad],
            [self.vertical_amplitude_km, 0.0, system.moon_rate_rad_s, self.vertical_phase_rad],
        ]
        return Formation(np.array(shape))
