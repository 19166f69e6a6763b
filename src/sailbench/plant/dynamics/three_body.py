"""Motion in the rotating frame of the Sun and one planet."""

import math
from typing import Any

import numpy as np

from sailbench.astrodyn.eclipse import shade, shadow_step_s
from sailbench.astrodyn.three_body import natural_acceleration
from sailbench.mission.environments.three_body import three_body_of
from sailbench.plant.dynamics import EnvironmentDynamics
from sailbench.plant.light import SHADOW_STEP_S, shadow_radii_km
from sailbench.plant.motion import CLEAR, Surroundings, integrate
from sailbench.plant.settings import PlantSettings
from sailbench.support.compiled import helper, lean_kernel

_MU, _LENGTH_KM, _TIME_S, _SHADOW_KM, _RADII_KM = range(5)
_STEP_SHARE = 0.002  # of the time in which a circular orbit of the nearer body turns one radian


@helper
def _shade(state: np.ndarray, world: np.ndarray) -> tuple[float, float]:
    x_km, y_km, z_km = -world[_MU] * world[_LENGTH_KM] - state[0], -state[1], -state[2]
    to_planet_km = x_km + world[_LENGTH_KM], y_km, z_km
    return shade((x_km, y_km, z_km), to_planet_km, world[_RADII_KM], world[_SHADOW_KM])


@helper
def _surroundings(
    time_s: float, state: np.ndarray, world: np.ndarray, vehicle: Any, out: np.ndarray
) -> Surroundings:
    mu, length_km = world[_MU], world[_LENGTH_KM]
    speed_km_s = length_km / world[_TIME_S]
    unit_km_s2 = speed_km_s / world[_TIME_S]
    x, y, z = state[0] / length_km, state[1] / length_km, state[2] / length_km
    ax, ay, az = natural_acceleration(mu, x, y, z, state[3] / speed_km_s, state[4] / speed_km_s)
    natural_km_s2 = ax * unit_km_s2, ay * unit_km_s2, az * unit_km_s2
    from_sun_km = state[0] + mu * length_km, state[1], state[2]
    sun_gm_km3_s2 = (1.0 - mu) * length_km * speed_km_s * speed_km_s
    return natural_km_s2, from_sun_km, sun_gm_km3_s2, _shade(state, world)[0] if world[_SHADOW_KM] else 1.0


@helper
def pair_clearance(
    mu: float, length_km: float, radii_km: np.ndarray, position_km: np.ndarray
) -> tuple[float, int]:
    """The longest accurate step, in radians of the pair's turn, and the one that is struck or `CLEAR`."""
    x_km, y_km, z_km = position_km[0], position_km[1], position_km[2]
    shortest = 1.0
    for body in range(2):
        distance_km = math.sqrt((x_km - (body - mu) * length_km) ** 2 + y_km**2 + z_km**2)
        if distance_km <= radii_km[body]:
            return 0.0, body
        shortest = min(shortest, (distance_km / length_km) ** 3 / (mu if body else 1.0 - mu))
    return _STEP_SHARE * math.sqrt(shortest), CLEAR


@helper
def _clearance(time_s: float, state: np.ndarray, world: np.ndarray) -> tuple[float, int]:
    step_rad, struck = pair_clearance(world[_MU], world[_LENGTH_KM], world[_RADII_KM:], state)
    step_s = step_rad * world[_TIME_S]
    if world[_SHADOW_KM]:
        speed_km_s = math.sqrt(state[3] ** 2 + state[4] ** 2 + state[5] ** 2)
        step_s = min(step_s, shadow_step_s(_shade(state, world)[1], SHADOW_STEP_S, speed_km_s))
    return step_s, struck


@lean_kernel
def _advance(
    time_s: float, span_s: float, world: np.ndarray, flown: tuple[np.ndarray, ...], truth: np.ndarray
) -> int:
    return integrate(_surroundings, _clearance, time_s, span_s, world, flown, truth)


def build(mission: PlantSettings) -> EnvironmentDynamics:
    system = three_body_of(mission, "environment.kind")
    world = system.mass_ratio, system.length_km, system.time_s, shadow_radii_km(mission)[1], *system.radii_km
    return EnvironmentDynamics(_advance, np.array(world))
