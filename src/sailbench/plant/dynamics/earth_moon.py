"""A leader and its follower in the Earth-Moon rotating frame.

Both are lit along the leader's Sun line. The leader holds the true sail at its nominal command. Whatever
holds a pinned leader at L4 acts on the follower too, so their relative motion is that of a free pair.
"""

from typing import Any

import numpy as np

from sailbench.astrodyn.earth_moon import (
    LENGTH_KM,
    LIGHT_KM3_S2,
    MU,
    RATE_RAD_S,
    WORLD_SIZE,
    coasting_km_s2,
    sun_position_km,
    sunlight,
)
from sailbench.astrodyn.radiation import pointed_normal, sail_push
from sailbench.mission.design import Mission
from sailbench.mission.environments.earth_moon import earth_moon_of
from sailbench.plant.dynamics import EnvironmentDynamics
from sailbench.plant.dynamics.three_body import pair_clearance
from sailbench.plant.loads import COMPANIONS
from sailbench.plant.motion import CLEAR, Surroundings, integrate
from sailbench.support.compiled import helper, lean_kernel
from sailbench.support.settings import KeyProblem

_PINNED, _RADII_KM = WORLD_SIZE, WORLD_SIZE + 1  # after the shared constants
_EARTH = 1  # among the bodies; the Moon is next


@helper
def _surroundings(
    time_s: float, state: np.ndarray, world: np.ndarray, vehicle: Any, out: np.ndarray
) -> Surroundings:
    leader, nominal = state[COMPANIONS:], vehicle.nominal_sail
    sun_km = sun_position_km(world, time_s)
    light_km_s2, sun_hat = sunlight(world, sun_km, leader)
    push = sail_push(nominal, light_km_s2, sun_hat, pointed_normal(int(vehicle.pointing), nominal, sun_hat))
    pull = coasting_km_s2(world, sun_km, leader)
    free = pull[0] + push[0], pull[1] + push[1], pull[2] + push[2]
    held = free if world[_PINNED] else (0.0, 0.0, 0.0)
    for axis in range(3):
        out[COMPANIONS + axis] = leader[3 + axis]
        out[COMPANIONS + 3 + axis] = free[axis] - held[axis]
    pull = coasting_km_s2(world, sun_km, state)
    natural_km_s2 = pull[0] - held[0], pull[1] - held[1], pull[2] - held[2]
    from_sun_km = leader[0] - sun_km[0], leader[1] - sun_km[1], leader[2] - sun_km[2]
    return natural_km_s2, from_sun_km, world[LIGHT_KM3_S2]


@helper
def _clearance(time_s: float, state: np.ndarray, world: np.ndarray) -> tuple[float, int]:
    radii_km, shortest_rad = world[_RADII_KM + _EARTH :], np.inf
    for first in (0, COMPANIONS):
        step_rad, struck = pair_clearance(world[MU], world[LENGTH_KM], radii_km, state[first:])
        if struck != CLEAR:
            return 0.0, _EARTH + struck
        shortest_rad = min(shortest_rad, step_rad)
    return shortest_rad / world[RATE_RAD_S], CLEAR


@lean_kernel
def _advance(
    time_s: float, span_s: float, world: np.ndarray, flown: tuple[np.ndarray, ...], truth: np.ndarray
) -> int:
    return integrate(_surroundings, _clearance, time_s, span_s, world, flown, truth)


def build(mission: Mission) -> EnvironmentDynamics:
    system = earth_moon_of(mission, "environment.kind")
    if mission.sail.pointing == "body":
        raise KeyProblem("sail.pointing", 'the leader has no attitude dynamics; use "sun-local"')
    radii_km = [body.radius_km for body in system.bodies]
    world = np.array([*system.world, system.leader == "pinned", *radii_km])
    return EnvironmentDynamics(_advance, world, tuple(system.companion_states_km.ravel()))
