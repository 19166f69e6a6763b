"""Motion about the solar system's barycentre, with the ephemeris evaluated inside the kernel."""

from typing import Any

import numpy as np

from sailbench.astrodyn.solar_system.gravity import (
    GM_KM3_S2,
    NO_BODY,
    SUN,
    orbit_time_s,
    place_bodies,
    pull_km_s2,
)
from sailbench.mission.design import Mission
from sailbench.mission.environments.n_body import n_body_of
from sailbench.plant.dynamics import EnvironmentDynamics
from sailbench.plant.motion import CLEAR, Surroundings, integrate
from sailbench.support.compiled import helper, lean_kernel

_STEP_SHARE = 0.005  # of `orbit_time_s`: a quarter of a day, near the Earth's orbit

World = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The bodies, their coefficients, and where they were last placed, with that time in an extra row."""


@helper
def _place(time_s: float, world: World) -> None:
    """A step asks for five placings, at only two new times."""
    bodies, coefficients_km, places_km = world
    if places_km[-1, 0] != time_s:
        place_bodies(time_s, bodies, coefficients_km, places_km)
        places_km[-1, 0] = time_s


@helper
def _surroundings(
    time_s: float, state: np.ndarray, world: World, vehicle: Any, out: np.ndarray
) -> Surroundings:
    _place(time_s, world)
    bodies, _, places_km = world
    natural_km_s2 = pull_km_s2(bodies, places_km, state[0], state[1], state[2])
    from_sun_km = state[0] - places_km[SUN, 0], state[1] - places_km[SUN, 1], state[2] - places_km[SUN, 2]
    return natural_km_s2, from_sun_km, bodies[SUN, GM_KM3_S2]


@helper
def _clearance(time_s: float, state: np.ndarray, world: World) -> tuple[float, int]:
    _place(time_s, world)
    bodies, _, places_km = world
    radian_s, struck = orbit_time_s(bodies, places_km, state[0], state[1], state[2])
    return _STEP_SHARE * radian_s, CLEAR if struck == NO_BODY else struck


@lean_kernel
def _advance(
    time_s: float, span_s: float, world: World, flown: tuple[np.ndarray, ...], truth: np.ndarray
) -> int:
    return integrate(_surroundings, _clearance, time_s, span_s, world, flown, truth)


def build(mission: Mission) -> EnvironmentDynamics:
    bodies, coefficients_km, _ = n_body_of(mission, "environment.kind").ephemeris.gravity
    return EnvironmentDynamics(_advance, (bodies, coefficients_km, np.full((len(bodies) + 1, 3), np.nan)))
