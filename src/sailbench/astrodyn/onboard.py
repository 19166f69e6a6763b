"""The onboard model's equations of motion, the same in every environment, in km and s.

Point masses on Chebyshev paths, a flat sail in their shadows, and thrust. Copies of the spacecraft fly
side by side on the first one's steps, so that their differences give smooth Jacobians.
"""

import math
from typing import Any

import numpy as np

from sailbench.astrodyn.actuation import SAIL_SLOTS
from sailbench.astrodyn.eclipse import shade, shadow_step_s
from sailbench.astrodyn.radiation import Vector, pointed_normal, sail_push
from sailbench.astrodyn.solar_system.gravity import (
    GM_KM3_S2,
    NO_BODY,
    RADIUS_KM,
    SUN,
    orbit_time_s,
    place_bodies,
)
from sailbench.support.compiled import helper, kernel

DYNAMICS = np.dtype(
    [
        ("frame_rate_rad_s", np.float64),
        ("light_km3_s2", np.float64),  # over the distance squared, the push of a lightness of one
        ("step_share", np.float64),  # the longest step, over `orbit_time_s`
        ("origin_falls", np.int64),  # whether the frame's origin falls towards the Sun
        ("last_shading", np.int64),  # the bodies after the Sun, up to this one, cast shadows
        ("pointing", np.int64),
        ("turning_body", np.int64),  # the azimuth counts from the line from the Sun to it, or `NO_BODY`
    ]
)
THRUST, DRIVES = SAIL_SLOTS, SAIL_SLOTS + 3
"""A drive is the actuation's slots that move the orbit: the sail's, and then the thrust's three."""
MOST_BODIES = 11
_NEAR_BODIES = 3  # the rest are so far away that they pull all copies alike
_SHADOW_STEP_S = 300.0
_MOST_STEPS = 4000

Light = tuple[float, float, float, float, float, float]
"""The direction from the Sun, the push of a lightness of one, and the cosine and sine of azimuth zero."""


@helper
def light_at(model: Any, places_km: np.ndarray, x: float, y: float, z: float) -> Light:
    """In full sunlight."""
    dx, dy, dz = x - places_km[SUN, 0], y - places_km[SUN, 1], z - places_km[SUN, 2]
    near, cos, sin = 1.0 / math.sqrt(dx * dx + dy * dy + dz * dz), 1.0, 0.0
    if model.turning_body != NO_BODY:
        cos = places_km[model.turning_body, 0] - places_km[SUN, 0]
        sin = places_km[model.turning_body, 1] - places_km[SUN, 1]
        level_km = math.sqrt(cos * cos + sin * sin)
        cos, sin = cos / level_km, sin / level_km
    return dx * near, dy * near, dz * near, model.light_km3_s2 * near * near, cos, sin


@helper
def driven_km_s2(pointing: int, drive: np.ndarray, light: Light, scale: float) -> Vector:
    """The sail's push, times `scale`, and the thrust."""
    sx, sy, sz, full_km_s2, cos, sin = light
    sun_hat = cos * sx + sin * sy, cos * sy - sin * sx, sz
    x, y, z = sail_push(drive, scale * full_km_s2, sun_hat, pointed_normal(pointing, drive, sun_hat))
    return cos * x - sin * y + drive[THRUST], sin * x + cos * y + drive[THRUST + 1], z + drive[THRUST + 2]


@helper
def _shadows(
    model: Any, bodies: np.ndarray, places_km: np.ndarray, x: float, y: float, z: float
) -> tuple[float, float]:
    """The share of the Sun in view, and the distance to the nearest shadow."""
    sunlight, gap_km = 1.0, math.inf
    to_sun_km = places_km[SUN, 0] - x, places_km[SUN, 1] - y, places_km[SUN, 2] - z
    for body in range(1, model.last_shading + 1):
        to_body_km = places_km[body, 0] - x, places_km[body, 1] - y, places_km[body, 2] - z
        share, own_gap_km = shade(to_sun_km, to_body_km, bodies[SUN, RADIUS_KM], bodies[body, RADIUS_KM])
        sunlight, gap_km = sunlight * share, min(gap_km, own_gap_km)
    return sunlight, gap_km


@helper
def _pull_km_s2(
    bodies: np.ndarray, places_km: np.ndarray, first: int | np.int64, end: int, x: float, y: float, z: float
) -> Vector:
    ax = ay = az = 0.0
    for body in range(first, end):
        dx, dy, dz = places_km[body, 0] - x, places_km[body, 1] - y, places_km[body, 2] - z
        squared = dx * dx + dy * dy + dz * dz
        strength = bodies[body, GM_KM3_S2] / (squared * math.sqrt(squared))
        ax, ay, az = ax + strength * dx, ay + strength * dy, az + strength * dz
    return ax, ay, az


@helper
def fly_copies(
    model: Any,
    bodies: np.ndarray,
    coefficients_km: np.ndarray,
    start_s: float,
    span_s: float,
    drives: np.ndarray,
    states: np.ndarray,
    work: np.ndarray,
) -> float:
    """Fly each row of `states` under its row of `drives`, by Runge-Kutta steps that jump into no shadow.

    `work` has a row of twelve finite numbers for each: a slope, and the sum of the slopes.
    Gives the mean share of the Sun that the first had in view.
    """
    places_km, drive, rate = np.empty((MOST_BODIES, 3)), np.empty(DRIVES), model.frame_rate_rad_s
    sun, near, left_s = np.int64(SUN), min(_NEAR_BODIES, len(bodies)), span_s
    shaded_s = 0.0
    place_bodies(start_s, bodies, coefficients_km, places_km)
    for _ in range(_MOST_STEPS):
        if not left_s > 0.0:
            break
        x, y, z = states[0, 0], states[0, 1], states[0, 2]
        clear_s = shadow_step_s(_shadows(model, bodies, places_km, x, y, z)[1], _SHADOW_STEP_S, 0.0)
        step_s = min(clear_s, model.step_share * orbit_time_s(bodies, places_km, x, y, z)[0])
        step_s = min(left_s, max(span_s / (_MOST_STEPS - 1), step_s))
        shared = 0.0, 0.0, 0.0
        for stage in range(4):
            ahead_s, weight = 0.5 * step_s * ((stage + 1) // 2), 2.0 if 0 < stage < 3 else 1.0
            if stage % 2:
                place_bodies(start_s + (span_s - left_s) + ahead_s, bodies, coefficients_km, places_km)
            for copy in range(len(states)):
                x, vx = states[copy, 0] + ahead_s * work[copy, 0], states[copy, 3] + ahead_s * work[copy, 3]
                y, vy = states[copy, 1] + ahead_s * work[copy, 1], states[copy, 4] + ahead_s * work[copy, 4]
                z, vz = states[copy, 2] + ahead_s * work[copy, 2], states[copy, 5] + ahead_s * work[copy, 5]
                sunlight = 1.0
                if clear_s <= _SHADOW_STEP_S:
                    sunlight = _shadows(model, bodies, places_km, x, y, z)[0]
                if copy == 0:
                    shaded_s += step_s / 6.0 * weight * (1.0 - sunlight)
                    far = _pull_km_s2(bodies, places_km, near, len(bodies), x, y, z)
                    fall = _pull_km_s2(bodies, places_km, sun, model.origin_falls, 0.0, 0.0, 0.0)
                    shared = far[0] - fall[0], far[1] - fall[1], far[2] - fall[2]
                for slot in range(DRIVES):
                    drive[slot] = drives[copy, slot]
                push = driven_km_s2(model.pointing, drive, light_at(model, places_km, x, y, z), sunlight)
                pull = _pull_km_s2(bodies, places_km, sun, near, x, y, z)
                work[copy, 0], work[copy, 1], work[copy, 2] = vx, vy, vz
                work[copy, 3] = pull[0] + rate * (rate * x + 2.0 * vy) + shared[0] + push[0]
                work[copy, 4] = pull[1] + rate * (rate * y - 2.0 * vx) + shared[1] + push[1]
                work[copy, 5] = pull[2] + shared[2] + push[2]
                for part in range(6):
                    so_far = work[copy, 6 + part] if stage else 0.0
                    work[copy, 6 + part] = so_far + weight * work[copy, part]
        for copy in range(len(states)):
            for part in range(6):
                states[copy, part] += step_s / 6.0 * work[copy, 6 + part]
        left_s -= step_s
    return 1.0 - shaded_s / span_s


@kernel
def fly_arcs(
    models: np.ndarray,
    bodies: np.ndarray,
    coefficients_km: np.ndarray,
    start_s: np.ndarray,
    row_s: float,
    drives: np.ndarray,
    states: np.ndarray,
    work: np.ndarray,
    rows: np.ndarray,
) -> None:
    """`drives` and `states` are indexed by arc and copy. `rows` gets the first copy's states."""
    for arc in range(len(start_s)):
        for row in range(rows.shape[1]):
            for part in range(6):
                rows[arc, row, part] = states[arc, 0, part]
            time_s = start_s[arc] + row * row_s
            fly_copies(models[0], bodies, coefficients_km, time_s, row_s, drives[arc], states[arc], work)


@kernel
def survey(
    models: np.ndarray,
    places_km: np.ndarray,
    positions_km: np.ndarray,
    drives: np.ndarray,
    lights: np.ndarray,
    pushes_km_s2: np.ndarray,
) -> None:
    """At each position: the full `Light`, and what each of its `drives` gives in it."""
    model = models[0]
    for at in range(len(positions_km)):
        light = light_at(model, places_km[at], positions_km[at, 0], positions_km[at, 1], positions_km[at, 2])
        for part in range(6):
            lights[at, part] = light[part]
        for copy in range(drives.shape[1]):
            push = driven_km_s2(model.pointing, drives[at, copy], light, 1.0)
            for axis in range(3):
                pushes_km_s2[at, copy, axis] = push[axis]
