"""Motion about the solar system's barycentre, with the ephemeris evaluated inside the kernel."""

import math
from typing import Any

import numpy as np

from sailbench.astrodyn.eclipse import shade, shadow_step_s
from sailbench.astrodyn.solar_system.gravity import (
    GM_KM3_S2,
    NO_BODY,
    SUN,
    orbit_time_s,
    place_bodies,
    pull_km_s2,
)
from sailbench.mission.environments.n_body import n_body_of
from sailbench.mission.solar_system.ephemeris import EARTH_MOON
from sailbench.plant.dynamics import EnvironmentDynamics
from sailbench.plant.light import SHADOW_STEP_S, shadow_radii_km
from sailbench.plant.motion import CLEAR, Surroundings, integrate
from sailbench.plant.settings import PlantSettings
from sailbench.support.compiled import helper, lean_kernel

_STEP_SHARE = 0.005  # of `orbit_time_s`: a quarter of a day, near the Earth's orbit
_EARTH, _MOON = 1, 2
_YEAR_RAD_S = 1.991e-7  # how fast their shadows turn about the Sun

World = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""The bodies; their coefficients; where they were last placed, with that time in an extra row; and the radii
that cast shadows."""


@helper
def _place(time_s: float, world: World) -> None:
    """A step asks for five placings, at only two new times."""
    bodies, coefficients_km, places_km, _ = world
    if places_km[-1, 0] != time_s:
        place_bodies(time_s, bodies, coefficients_km, places_km)
        places_km[-1, 0] = time_s


@helper
def _shade(state: np.ndarray, world: World) -> tuple[float, float]:
    """The share of the Sun in view, and the gap to the nearer shadow, with the bodies as last placed."""
    _, _, places_km, radii_km = world
    x, y, z = state[0], state[1], state[2]
    to_sun_km = places_km[SUN, 0] - x, places_km[SUN, 1] - y, places_km[SUN, 2] - z
    sunlight, least_gap_km = 1.0, math.inf
    for body in (_EARTH, _MOON):
        to_body_km = places_km[body, 0] - x, places_km[body, 1] - y, places_km[body, 2] - z
        share, gap_km = shade(to_sun_km, to_body_km, radii_km[SUN], radii_km[body])
        sunlight, least_gap_km = sunlight * share, min(least_gap_km, gap_km)
    return sunlight, least_gap_km


@helper
def _surroundings(
    time_s: float, state: np.ndarray, world: World, vehicle: Any, out: np.ndarray
) -> Surroundings:
    _place(time_s, world)
    bodies, _, places_km, radii_km = world
    natural_km_s2 = pull_km_s2(bodies, places_km, state[0], state[1], state[2])
    from_sun_km = state[0] - places_km[SUN, 0], state[1] - places_km[SUN, 1], state[2] - places_km[SUN, 2]
    if vehicle.has_turning_angles:
        line_km = places_km[EARTH_MOON, 0] - places_km[SUN, 0], places_km[EARTH_MOON, 1] - places_km[SUN, 1]
        vehicle.azimuth_origin_rad = math.atan2(line_km[1], line_km[0])
    sunlight = _shade(state, world)[0] if radii_km[_EARTH] else 1.0
    return natural_km_s2, from_sun_km, bodies[SUN, GM_KM3_S2], sunlight


@helper
def _clearance(time_s: float, state: np.ndarray, world: World) -> tuple[float, int]:
    _place(time_s, world)
    bodies, _, places_km, radii_km = world
    radian_s, struck = orbit_time_s(bodies, places_km, state[0], state[1], state[2])
    step_s = _STEP_SHARE * radian_s
    if radii_km[_EARTH]:
        turning_km_s = state[3] + _YEAR_RAD_S * state[1], state[4] - _YEAR_RAD_S * state[0]
        speed_km_s = math.sqrt(turning_km_s[0] ** 2 + turning_km_s[1] ** 2 + state[5] ** 2)
        step_s = min(step_s, shadow_step_s(_shade(state, world)[1], SHADOW_STEP_S, speed_km_s))
    return step_s, CLEAR if struck == NO_BODY else struck


@lean_kernel
def _advance(
    time_s: float, span_s: float, world: World, flown: tuple[np.ndarray, ...], truth: np.ndarray
) -> int:
    return integrate(_surroundings, _clearance, time_s, span_s, world, flown, truth)


def build(mission: PlantSettings) -> EnvironmentDynamics:
    bodies, coefficients_km, _ = n_body_of(mission, "environment.kind").ephemeris.gravity
    places_km = np.full((len(bodies) + 1, 3), np.nan)
    return EnvironmentDynamics(_advance, (bodies, coefficients_km, places_km, shadow_radii_km(mission)))
