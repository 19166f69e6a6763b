"""The spacecraft's equations of motion, in km and s, and the integrator that every environment shares."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sailbench.astrodyn.actuation import ALONG_SUN, DIFFUSE, POINTING_BODY, SAIL_SLOTS, SPECULAR
from sailbench.astrodyn.quaternion import first_axis, multiply, to_body
from sailbench.astrodyn.radiation import Vector, pointed_normal, sail_push
from sailbench.astrodyn.runge_kutta import STAGES, add_slope, probe_stage
from sailbench.icd.samples import CONE, LIGHTNESS_BIAS, NORMAL, PUSH
from sailbench.plant.loads import (
    ACCELERATION,
    BODY_RATE,
    MOMENTUM,
    QUATERNION,
    TORQUE,
    add_up,
    evaluate,
    log_parts,
    show,
)
from sailbench.plant.part_table import LOADS_SIZE, SOUND, copy
from sailbench.plant.servo import move
from sailbench.support.compiled import helper, template

CLEAR = -1
"""What `integrate` returns in place of the index of a body that was struck."""
FAILED = -2
"""Less a part's index, what it returns when that part fails."""
_MOST_TURN_RAD = 0.02
_LONGEST_ATTITUDE_STEP_S = 600.0

Surroundings = tuple[Vector, Vector, float, float]
"""Gravity and the frame's accelerations (km/s²), the place from the Sun (km), the Sun's GM (km³/s²), and
the share of the Sun in view."""


@helper
def _attitude_rates(
    state: np.ndarray, vehicle: Any, light_km_s2: Vector, loads: np.ndarray, out: np.ndarray
) -> None:
    q = state[QUATERNION], state[QUATERNION + 1], state[QUATERNION + 2], state[QUATERNION + 3]
    wn, wp, wq = state[BODY_RATE], state[BODY_RATE + 1], state[BODY_RATE + 2]
    frame = to_body(q, (0.0, 0.0, vehicle.frame_rate_rad_s))
    turn = multiply(q, (0.0, wn - frame[0], wp - frame[1], wq - frame[2]))
    for index in range(4):
        out[QUATERNION + index] = 0.5 * turn[index]

    # The sail's push acts at the centre of pressure.
    light = to_body(q, light_km_s2)
    arm_p = 1000.0 * vehicle.mass_kg * vehicle.pressure_offset_m[0]
    arm_q = 1000.0 * vehicle.mass_kg * vehicle.pressure_offset_m[1]
    torque_n = loads[TORQUE] + arm_p * light[2] - arm_q * light[1]
    torque_p = loads[TORQUE + 1] + arm_q * light[0]
    torque_q = loads[TORQUE + 2] - arm_p * light[0]
    if vehicle.lever_m:
        arm_n = 1000.0 * vehicle.mass_kg * vehicle.lever_m
        torque_p, torque_q = torque_p - arm_n * light[2], torque_q + arm_n * light[1]
    h_n, h_p, h_q = loads[MOMENTUM], loads[MOMENTUM + 1], loads[MOMENTUM + 2]
    i_n, i_p, i_q = vehicle.inertia_kg_m2[0], vehicle.inertia_kg_m2[1], vehicle.inertia_kg_m2[2]
    out[BODY_RATE] = (torque_n + (i_p - i_q) * wp * wq - (wp * h_q - wq * h_p)) / i_n
    out[BODY_RATE + 1] = (torque_p + (i_q - i_n) * wq * wn - (wq * h_n - wn * h_q)) / i_p
    out[BODY_RATE + 2] = (torque_q + (i_n - i_p) * wn * wp - (wn * h_p - wp * h_n)) / i_q


@helper
def _light(vehicle: Any, time_s: float, state: np.ndarray, around: Surroundings, sail: np.ndarray) -> Vector:
    """Show the parts this state, and return the sail's push in it."""
    _, from_sun_km, sun_gm_km3_s2, sunlight = around
    sun_km = math.sqrt(from_sun_km[0] ** 2 + from_sun_km[1] ** 2 + from_sun_km[2] ** 2)
    sun_hat = from_sun_km[0] / sun_km, from_sun_km[1] / sun_km, from_sun_km[2] / sun_km
    if vehicle.pointing == POINTING_BODY:
        normal = first_axis(
            (state[QUATERNION], state[QUATERNION + 1], state[QUATERNION + 2], state[QUATERNION + 3])
        )
    else:
        normal = pointed_normal(int(vehicle.pointing), sail, sun_hat)
        if vehicle.has_turning_angles:
            cos, sin = math.cos(vehicle.azimuth_origin_rad), math.sin(vehicle.azimuth_origin_rad)
            normal = cos * normal[0] - sin * normal[1], sin * normal[0] + cos * normal[1], normal[2]
    show(vehicle, time_s, state, sun_hat, sun_km, normal)
    vehicle.sunlight, vehicle.illumination = sunlight, sunlight * vehicle.irradiance
    push = sail_push(sail, vehicle.illumination * sun_gm_km3_s2 / (sun_km * sun_km), sun_hat, normal)
    vehicle.light_F_km_s2[0], vehicle.light_F_km_s2[1], vehicle.light_F_km_s2[2] = push
    return push


@helper
def _rates(
    state: np.ndarray,
    vehicle: Any,
    around: Surroundings,
    light_km_s2: Vector,
    loads: np.ndarray,
    out: np.ndarray,
) -> None:
    for axis in range(3):
        out[axis] = state[3 + axis]
        out[3 + axis] = around[0][axis] + (light_km_s2[axis] + loads[ACCELERATION + axis])
    if vehicle.pointing == POINTING_BODY:
        _attitude_rates(state, vehicle, light_km_s2, loads, out)


@helper
def _step_length_s(state: np.ndarray, vehicle: Any, limit_s: float, left_s: float) -> float:
    limit_s = min(limit_s, vehicle.longest_step_s)
    if vehicle.pointing == POINTING_BODY:
        spin_rad_s = math.sqrt(state[BODY_RATE] ** 2 + state[BODY_RATE + 1] ** 2 + state[BODY_RATE + 2] ** 2)
        limit_s = min(limit_s, _LONGEST_ATTITUDE_STEP_S, _MOST_TURN_RAD / spin_rad_s)
    return left_s / math.ceil(left_s / limit_s) if limit_s < left_s else left_s


@helper
def _darken(sail: np.ndarray, kept: float, dark_emission: float) -> float:
    """Keep a share of the reflectivity, and absorb the rest. Returns the share of the push kept.

    Whatever the optics, 2·b1 + b2 = 1, so the slots themselves say how much light the sail catches.
    """
    before = sail[ALONG_SUN] + sail[SPECULAR] + sail[DIFFUSE]
    caught = 2.0 * sail[ALONG_SUN] + sail[SPECULAR]
    sail[ALONG_SUN] += 0.5 * (1.0 - kept) * sail[SPECULAR]
    sail[SPECULAR] *= kept
    sail[DIFFUSE] = kept * sail[DIFFUSE] + (1.0 - kept) * caught * dark_emission
    return (sail[ALONG_SUN] + sail[SPECULAR] + sail[DIFFUSE]) / before if before else 1.0


@helper
def _actuate(
    start_s: float,
    span_s: float,
    vehicle: Any,
    servos: np.ndarray,
    sail: np.ndarray,
    delivered: np.ndarray,
    foresee: bool,
) -> float:
    """Move the servos through a span, and give `sail` its means. Returns the scale of its lightness."""
    copy(vehicle.nominal_sail, 0, sail, 0, SAIL_SLOTS)
    move(servos, span_s, sail, delivered, foresee)
    scale = vehicle.lightness_scale * math.exp(-vehicle.ageing_per_s * (start_s + 0.5 * span_s))
    for slot in range(ALONG_SUN, DIFFUSE + 1):
        sail[slot] *= scale
    if vehicle.optical_ageing_per_s:
        kept = math.exp(-vehicle.optical_ageing_per_s * (start_s + 0.5 * span_s))
        scale *= _darken(sail, kept, vehicle.dark_emission)
    return scale


@helper
def _log(
    truth: np.ndarray,
    vehicle: Any,
    light_km_s2: Vector,
    loads: np.ndarray,
    scale: float,
    delivered: np.ndarray,
) -> None:
    for axis in range(3):
        truth[PUSH + axis] = light_km_s2[axis] + loads[ACCELERATION + axis]
        truth[NORMAL + axis] = vehicle.normal_F[axis]
    truth[CONE] = math.acos(min(max(vehicle.cos_cone, -1.0), 1.0))
    truth[LIGHTNESS_BIAS] = scale - 1.0
    if vehicle.sunlight_column:
        truth[int(vehicle.sunlight_column)] = truth[int(vehicle.sunlight_column) + 1] = vehicle.sunlight
    copy(delivered, 0, truth, int(vehicle.first_value_column), len(delivered) // 2)


@helper
def _log_least_sunlight(truth: np.ndarray, vehicle: Any) -> None:
    if vehicle.sunlight_column:
        column = int(vehicle.sunlight_column) + 1
        truth[column] = min(truth[column], vehicle.sunlight)


@helper
def _accumulate(states: np.ndarray, slope_sum: np.ndarray, sixth_s: float) -> None:
    """Add a step by compensated summation: a millisecond's motion is near the rounding of a position."""
    for index in range(len(slope_sum)):
        change = sixth_s * slope_sum[index] + states[1, index]
        updated = states[0, index] + change
        states[1, index] = change - (updated - states[0, index])
        states[0, index] = updated
    norm = 0.0
    for index in range(QUATERNION, BODY_RATE):
        norm += states[0, index] ** 2
    for index in range(QUATERNION, BODY_RATE):
        states[0, index] /= math.sqrt(norm)


def work_array(states: np.ndarray, servos: np.ndarray) -> np.ndarray:
    return np.zeros(3 * states.shape[1] + LOADS_SIZE + SAIL_SLOTS + 2 * len(servos))


@template
def integrate(
    surroundings: Callable[..., Surroundings],
    clearance: Callable[..., tuple[float, int]],
    time_s: float,
    span_s: float,
    world: Any,
    flown: tuple[np.ndarray, ...],
    truth: np.ndarray,
) -> int:
    """Fly `span_s` by classical Runge-Kutta steps. Returns a struck body's index, `CLEAR`, or below `FAILED`.

    `surroundings(time_s, state, world, vehicle, out)` also writes the rates of any companions to `out`.
    `clearance(time_s, state, world)` gives the longest accurate step, and the body struck or `CLEAR`.
    In `flown`, `states` has the state, and under it the compensated-summation remainder. The first step's
    forces are written to `truth`, and the vehicle's record is left showing the final state.
    """
    states, vehicles, servos, parts, arena, work = flown
    state, vehicle = states[0], vehicles[0]
    size = len(state)
    slope, slope_sum, probe, rest = (
        work[:size],
        work[size : 2 * size],
        work[2 * size : 3 * size],
        work[3 * size :],
    )
    loads, sail, delivered = (
        rest[:LOADS_SIZE],
        rest[LOADS_SIZE:][:SAIL_SLOTS],
        rest[LOADS_SIZE + SAIL_SLOTS :],
    )
    copy(vehicle.nominal_sail, 0, sail, 0, SAIL_SLOTS)
    if vehicle.has_held_parts and span_s > 0.0:
        _actuate(time_s, span_s, vehicle, servos, sail, delivered, True)
        _light(vehicle, time_s, state, surroundings(time_s, state, world, vehicle, slope), sail)
        failed = evaluate(True, vehicle, state, delivered, parts, arena)
        if failed != SOUND:
            return FAILED - failed
    left_s = span_s
    limit_s, struck = clearance(time_s, state, world)
    while left_s > 0.0 and struck == CLEAR:
        start_s = time_s + (span_s - left_s)
        step_s = _step_length_s(state, vehicle, limit_s, left_s)
        scale = _actuate(start_s, step_s, vehicle, servos, sail, delivered, False)
        for stage in range(STAGES):
            now_s = start_s + probe_stage(stage, step_s, state, slope, probe)
            around = surroundings(now_s, probe, world, vehicle, slope)
            light_km_s2 = _light(vehicle, now_s, probe, around, sail)
            failed = evaluate(False, vehicle, probe, delivered, parts, arena)
            if failed != SOUND:
                return FAILED - failed
            add_up(vehicle, parts, arena, loads, slope)
            _rates(probe, vehicle, around, light_km_s2, loads, slope)
            add_slope(stage, slope, slope_sum)
            if stage == 0 and left_s == span_s:
                _log(truth, vehicle, light_km_s2, loads, scale, delivered)
                log_parts(parts, arena, state, truth)
            _log_least_sunlight(truth, vehicle)
        _accumulate(states, slope_sum, step_s / 6.0)
        left_s -= step_s
        limit_s, struck = clearance(start_s + step_s, state, world)
    _light(vehicle, time_s + span_s, state, surroundings(time_s + span_s, state, world, vehicle, slope), sail)
    return struck
