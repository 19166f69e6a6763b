"""Point masses on Chebyshev paths, and a sail among them, in km and s. No oblateness and no relativity."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.radiation import Vector, pointed_normal, sail_push
from sailbench.astrodyn.runge_kutta import STAGES, add_slope, half_steps, probe_stage, take_step
from sailbench.support.compiled import helper, kernel

# The columns of the table of bodies. A body's path is RECORDS series of TERMS terms for each axis, which
# start at FIRST among the coefficients and each cover RECORD_S. It is measured from the row PARENT.
GM_KM3_S2, RADIUS_KM, PARENT, START_S, RECORD_S, RECORDS, TERMS, FIRST = range(8)
NO_BODY, MOST_BODIES = -1, 16
SUN = 0
"""The row of the body that shines."""
FOREVER_S = 1e18


class Path(NamedTuple):
    start_s: float
    record_s: float
    coefficients_km: np.ndarray
    """Indexed by record, term and axis."""
    parent: int = NO_BODY


class Gravity(NamedTuple):
    bodies: np.ndarray
    coefficients_km: np.ndarray
    frame_rate_rad_s: float
    """How fast the axes turn about z."""


def pack(
    gms_km3_s2: Sequence[float], radii_km: Sequence[float], paths: Sequence[Path], frame_rate_rad_s: float
) -> Gravity:
    if len(paths) > MOST_BODIES:
        raise ValueError(f"there are {len(paths)} bodies, and the most is {MOST_BODIES}")
    rows, first = [], 0
    for gm_km3_s2, radius_km, path in zip(gms_km3_s2, radii_km, paths, strict=True):
        shape = path.coefficients_km.shape[:2]
        rows.append([gm_km3_s2, radius_km, path.parent, path.start_s, path.record_s, *shape, first])
        first += math.prod(shape)
    coefficients_km = np.concatenate([path.coefficients_km.reshape(-1, 3) for path in paths])
    return Gravity(np.array(rows), np.ascontiguousarray(coefficients_km), frame_rate_rad_s)


def fixed_path(position_km: np.ndarray) -> Path:
    return Path(0.0, FOREVER_S, position_km.reshape(1, 1, 3))


@helper
def place_bodies(
    time_s: float, bodies: np.ndarray, coefficients_km: np.ndarray, places_km: np.ndarray
) -> None:
    """Fill a row of `places_km` for each body. Beyond either end of a path its end record is continued."""
    for body in range(len(bodies)):
        records = (time_s - bodies[body, START_S]) / bodies[body, RECORD_S]
        record = max(0, min(int(records), int(bodies[body, RECORDS]) - 1))
        terms = int(bodies[body, TERMS])
        first = int(bodies[body, FIRST]) + record * terms
        phase = 2.0 * (records - record) - 1.0
        x = y = z = 0.0
        before, polynomial = phase, 1.0
        for term in range(np.uint64(first), np.uint64(first + terms)):
            x += polynomial * coefficients_km[term, 0]
            y += polynomial * coefficients_km[term, 1]
            z += polynomial * coefficients_km[term, 2]
            before, polynomial = polynomial, 2.0 * phase * polynomial - before
        places_km[body, 0], places_km[body, 1], places_km[body, 2] = x, y, z
    for body in range(len(bodies)):
        parent = int(bodies[body, PARENT])
        if parent != NO_BODY:
            for axis in range(3):
                places_km[body, axis] += places_km[parent, axis]


@kernel
def positions_km(gravity: Gravity, time_s: np.ndarray) -> np.ndarray:
    """Indexed by time, body and axis."""
    places_km = np.empty((len(time_s), len(gravity.bodies), 3))
    for index in range(len(time_s)):
        place_bodies(time_s[index], gravity.bodies, gravity.coefficients_km, places_km[index])
    return places_km


@helper
def pull_km_s2(bodies: np.ndarray, places_km: np.ndarray, x: float, y: float, z: float) -> Vector:
    ax = ay = az = 0.0
    for body in range(len(bodies)):
        dx, dy, dz = places_km[body, 0] - x, places_km[body, 1] - y, places_km[body, 2] - z
        squared = dx * dx + dy * dy + dz * dz
        strength = bodies[body, GM_KM3_S2] / (squared * math.sqrt(squared))
        ax, ay, az = ax + strength * dx, ay + strength * dy, az + strength * dz
    return ax, ay, az


@helper
def orbit_time_s(
    bodies: np.ndarray, places_km: np.ndarray, x: float, y: float, z: float
) -> tuple[float, int]:
    """The least time in which a circular orbit of any body turns one radian here, and the body struck."""
    fastest = 0.0
    for body in range(len(bodies)):
        squared = (
            (places_km[body, 0] - x) ** 2 + (places_km[body, 1] - y) ** 2 + (places_km[body, 2] - z) ** 2
        )
        if squared < bodies[body, RADIUS_KM] ** 2:
            return 0.0, body
        fastest = max(fastest, bodies[body, GM_KM3_S2] / (squared * math.sqrt(squared)))
    return 1.0 / math.sqrt(fastest), NO_BODY


@helper
def _acceleration_km_s2(
    gravity: Gravity, places_km: np.ndarray, pointing: int, actuation: np.ndarray, state: np.ndarray
) -> Vector:
    x, y, z, rate = state[0], state[1], state[2], gravity.frame_rate_rad_s
    dx, dy, dz = x - places_km[SUN, 0], y - places_km[SUN, 1], z - places_km[SUN, 2]
    near = 1.0 / math.sqrt(dx * dx + dy * dy + dz * dz)
    sun_hat = dx * near, dy * near, dz * near
    normal = pointed_normal(pointing, actuation, sun_hat)
    push = sail_push(actuation, gravity.bodies[SUN, GM_KM3_S2] * near * near, sun_hat, normal)
    pull = pull_km_s2(gravity.bodies, places_km, x, y, z)
    return (
        pull[0] + push[0] + rate * (rate * x + 2.0 * state[4]),
        pull[1] + push[1] + rate * (rate * y - 2.0 * state[3]),
        pull[2] + push[2],
    )


@helper
def advance(
    gravity: Gravity,
    pointing: int,
    actuations: np.ndarray,
    states: np.ndarray,
    start_s: float,
    step_s: float,
    first_step: int,
    steps: int,
) -> None:
    """Fly several sails on, a row of `actuations` and `states` each. Steps are counted from `start_s`."""
    work = np.zeros((3, 6))
    slope, slope_sum, probe = work[0], work[1], work[2]
    places_km = np.empty((3, MOST_BODIES, 3))  # at a step's start, middle and end, in rotation
    for step in range(first_step, first_step + steps):
        for half in range(2 * step + (step > first_step), 2 * step + 3):
            time_s = start_s + 0.5 * half * step_s
            place_bodies(time_s, gravity.bodies, gravity.coefficients_km, places_km[half % 3])
        for sail in range(len(states)):
            state, actuation = states[sail], actuations[sail]
            for stage in range(STAGES):
                probe_stage(stage, step_s, state, slope, probe)
                slope[3], slope[4], slope[5] = _acceleration_km_s2(
                    gravity, places_km[(2 * step + half_steps(stage)) % 3], pointing, actuation, probe
                )
                slope[0], slope[1], slope[2] = probe[3], probe[4], probe[5]
                add_slope(stage, slope, slope_sum)
            take_step(step_s, slope_sum, state)


@kernel
def propagate(
    gravity: Gravity,
    pointing: int,
    actuations: np.ndarray,
    states: np.ndarray,
    start_s: float,
    interval_s: float,
    intervals: int,
    substeps: int,
) -> np.ndarray:
    """Fly several sails side by side, a row of `actuations` and `states` each, by Runge-Kutta steps.

    Returns their states at the start and after each interval, indexed by time, sail and component.
    """
    flown = np.empty((intervals + 1, len(states), 6))
    now, step_s = states.copy(), interval_s / substeps
    for interval in range(intervals + 1):
        if interval:
            advance(gravity, pointing, actuations, now, start_s, step_s, (interval - 1) * substeps, substeps)
        for sail in range(len(states)):
            for index in range(6):
                flown[interval, sail, index] = now[sail, index]
    return flown
