"""The Earth and the Moon on circles, and the Sun on an inclined circle about them, in km and s.

The frame is barycentric and turns with the Moon: the Earth is at x = -mu·L and the Moon at x = (1 - mu)·L.
"""

import math

import numpy as np

from sailbench.astrodyn.eclipse import shade
from sailbench.astrodyn.radiation import Vector
from sailbench.astrodyn.three_body import natural_acceleration
from sailbench.support.compiled import helper, kernel

# The places of the constants in `world`. LIGHT_KM3_S2 over distance² is the push of a lightness of one.
MU, LENGTH_KM, RATE_RAD_S, SUN_KM, SUN_RATE_RAD_S, SUN_START_RAD, INCLINATION_RAD, LIGHT_KM3_S2 = range(8)
WORLD_SIZE = 8

State = np.ndarray | tuple[float, ...]
"""Position (km) and velocity (km/s)."""


@helper
def sun_position_km(world: np.ndarray, time_s: float) -> Vector:
    year_rad, month_rad = world[SUN_START_RAD] + world[SUN_RATE_RAD_S] * time_s, world[RATE_RAD_S] * time_s
    along_km, across_km = world[SUN_KM] * math.cos(year_rad), world[SUN_KM] * math.sin(year_rad)
    level_km = across_km * math.cos(world[INCLINATION_RAD])
    cos, sin = math.cos(month_rad), math.sin(month_rad)
    return (
        along_km * cos + level_km * sin,
        level_km * cos - along_km * sin,
        across_km * math.sin(world[INCLINATION_RAD]),
    )


@kernel
def sun_positions_km(world: np.ndarray, time_s: np.ndarray, out_km: np.ndarray) -> None:
    for index in range(len(time_s)):
        out_km[index, 0], out_km[index, 1], out_km[index, 2] = sun_position_km(world, time_s[index])


@helper
def coasting_km_s2(world: np.ndarray, sun_km: Vector, state: State) -> Vector:
    """Gravity and the frame's accelerations. The Sun counts by how much more it pulls than at the origin."""
    length_km = world[LENGTH_KM]
    speed_km_s = length_km * world[RATE_RAD_S]
    x, y, z = state[0] / length_km, state[1] / length_km, state[2] / length_km
    near = natural_acceleration(world[MU], x, y, z, state[3] / speed_km_s, state[4] / speed_km_s)
    unit_km_s2 = speed_km_s * world[RATE_RAD_S]
    dx, dy, dz = state[0] - sun_km[0], state[1] - sun_km[1], state[2] - sun_km[2]
    at_origin = world[SUN_RATE_RAD_S] * world[SUN_RATE_RAD_S]
    closeness = world[SUN_KM] / math.sqrt(dx * dx + dy * dy + dz * dz)
    here = at_origin * closeness * closeness * closeness
    return (
        near[0] * unit_km_s2 - (here * dx + at_origin * sun_km[0]),
        near[1] * unit_km_s2 - (here * dy + at_origin * sun_km[1]),
        near[2] * unit_km_s2 - (here * dz + at_origin * sun_km[2]),
    )


@helper
def sunlight(world: np.ndarray, sun_km: Vector, state: State) -> tuple[float, Vector]:
    """The push of a lightness of one (km/s²), and the direction from the Sun, as `sail_push` takes them."""
    dx, dy, dz = state[0] - sun_km[0], state[1] - sun_km[1], state[2] - sun_km[2]
    distance_km = math.sqrt(dx * dx + dy * dy + dz * dz)
    sun_hat = dx / distance_km, dy / distance_km, dz / distance_km
    return world[LIGHT_KM3_S2] / (distance_km * distance_km), sun_hat


@helper
def shadows(world: np.ndarray, sun_km: Vector, state: State, radii_km: np.ndarray) -> tuple[float, float]:
    """The share of the Sun in view, and the gap to the nearer shadow. The radii: Sun, Earth and Moon."""
    x, y, z = state[0], state[1], state[2]
    to_sun_km, earth_km = (sun_km[0] - x, sun_km[1] - y, sun_km[2] - z), -world[MU] * world[LENGTH_KM]
    past_earth, earth_gap_km = shade(to_sun_km, (earth_km - x, -y, -z), radii_km[0], radii_km[1])
    to_moon_km = earth_km + world[LENGTH_KM] - x, -y, -z
    past_moon, moon_gap_km = shade(to_sun_km, to_moon_km, radii_km[0], radii_km[2])
    return past_earth * past_moon, min(earth_gap_km, moon_gap_km)
