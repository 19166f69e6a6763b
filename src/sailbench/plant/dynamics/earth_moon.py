"""A lone craft, or a leader and its follower, in the Earth-Moon rotating frame.

A pair is lit along the leader's Sun line, and each is shaded at its own place. The leader holds the true
sail at its nominal command. Whatever holds a leader on its path acts on the follower too, so their relative
motion is that of a free pair.
"""

import math
from typing import Any

import numpy as np

from sailbench.astrodyn.earth_moon import (
    LENGTH_KM,
    LIGHT_KM3_S2,
    MU,
    RATE_RAD_S,
    WORLD_SIZE,
    coasting_km_s2,
    shadows,
    sun_position_km,
    sunlight,
)
from sailbench.astrodyn.eclipse import shadow_step_s
from sailbench.astrodyn.radiation import pointed_normal, sail_push
from sailbench.mission.environments.earth_moon import earth_moon_of
from sailbench.plant.dynamics import EnvironmentDynamics
from sailbench.plant.dynamics.three_body import pair_clearance
from sailbench.plant.light import SHADOW_STEP_S, shadow_radii_km
from sailbench.plant.loads import COMPANIONS
from sailbench.plant.motion import CLEAR, Surroundings, integrate
from sailbench.plant.settings import PlantSettings
from sailbench.support.compiled import helper, lean_kernel
from sailbench.support.settings import KeyProblem

# After the shared constants. Each of the last two has a place for the Sun, the Earth and the Moon.
_CRAFT, _HELD, _LEADER_RATE_RAD_S, _L4_X_KM, _L4_Y_KM, _RADII_KM = range(WORLD_SIZE, WORLD_SIZE + 6)
_SHADOWS_KM = _RADII_KM + 3
_EARTH = 1  # among the bodies; the Moon is next


@helper
def _surroundings(
    time_s: float, state: np.ndarray, world: np.ndarray, vehicle: Any, out: np.ndarray
) -> Surroundings:
    sun_km = sun_position_km(world, time_s)
    in_view = shadows(world, sun_km, state, world[_SHADOWS_KM:])[0]
    if world[_CRAFT] == 1:
        from_sun_km = state[0] - sun_km[0], state[1] - sun_km[1], state[2] - sun_km[2]
        return coasting_km_s2(world, sun_km, state), from_sun_km, world[LIGHT_KM3_S2], in_view
    leader, nominal = state[COMPANIONS:], vehicle.nominal_sail
    light_km_s2, sun_hat = sunlight(world, sun_km, leader)
    light_km_s2 *= shadows(world, sun_km, leader, world[_SHADOWS_KM:])[0] * vehicle.irradiance
    normal = pointed_normal(int(vehicle.design_pointing), nominal, sun_hat)
    push = sail_push(nominal, light_km_s2, sun_hat, normal)
    pull = coasting_km_s2(world, sun_km, leader)
    free = pull[0] + push[0], pull[1] + push[1], pull[2] + push[2]
    held, stiffness = (0.0, 0.0, 0.0), world[_LEADER_RATE_RAD_S] ** 2
    if world[_HELD]:  # all that is left of its acceleration is a swing about L4
        x_km, y_km = leader[0] - world[_L4_X_KM], leader[1] - world[_L4_Y_KM]
        held = free[0] + stiffness * x_km, free[1] + stiffness * y_km, free[2]
    for axis in range(3):
        out[COMPANIONS + axis] = leader[3 + axis]
        out[COMPANIONS + 3 + axis] = free[axis] - held[axis]
    pull = coasting_km_s2(world, sun_km, state)
    natural_km_s2 = pull[0] - held[0], pull[1] - held[1], pull[2] - held[2]
    from_sun_km = leader[0] - sun_km[0], leader[1] - sun_km[1], leader[2] - sun_km[2]
    return natural_km_s2, from_sun_km, world[LIGHT_KM3_S2], in_view


@helper
def _clearance(time_s: float, state: np.ndarray, world: np.ndarray) -> tuple[float, int]:
    radii_km, rate_rad_s, step_s = world[_RADII_KM + _EARTH :], world[RATE_RAD_S], np.inf
    for index in range(int(world[_CRAFT])):
        craft = state[COMPANIONS * index :]
        step_rad, struck = pair_clearance(world[MU], world[LENGTH_KM], radii_km, craft)
        if struck != CLEAR:
            return 0.0, _EARTH + struck
        step_s = min(step_s, step_rad / rate_rad_s)
        if world[_SHADOWS_KM + _EARTH]:
            gap_km = shadows(world, sun_position_km(world, time_s), craft, world[_SHADOWS_KM:])[1]
            inertial_km_s = craft[3] - rate_rad_s * craft[1], craft[4] + rate_rad_s * craft[0]
            speed_km_s = math.sqrt(inertial_km_s[0] ** 2 + inertial_km_s[1] ** 2 + craft[5] ** 2)
            step_s = min(step_s, shadow_step_s(gap_km, SHADOW_STEP_S, speed_km_s))
    return step_s, CLEAR


@lean_kernel
def _advance(
    time_s: float, span_s: float, world: np.ndarray, flown: tuple[np.ndarray, ...], truth: np.ndarray
) -> int:
    return integrate(_surroundings, _clearance, time_s, span_s, world, flown, truth)


def build(mission: PlantSettings) -> EnvironmentDynamics:
    system = earth_moon_of(mission, "environment.kind")
    if mission.sail.pointing == "body" and system.companions:
        fix = 'use "sun-local", and body.attitude_dynamics = true gives the follower a body'
        raise KeyProblem("sail.pointing", f"the leader has no attitude dynamics; {fix}")
    radii_km = [body.radius_km for body in system.bodies]
    leader = 1 + len(system.companions), system.is_leader_held, system.leader_rate_rad_s, *system.l4_km[:2]
    world = np.array([*system.world, *leader, *radii_km, *shadow_radii_km(mission)])
    return EnvironmentDynamics(_advance, world, tuple(system.companion_states_km.ravel()))
