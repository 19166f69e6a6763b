"""The craft's equations of motion, in km and s, and the integrator that every environment shares."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sailbench.astrodyn.actuation import (
    ALONG_SUN,
    DIFFUSE,
    POINTING_BODY,
    SLOTS,
    THRUST_X,
    THRUST_Y,
    THRUST_Z,
    TORQUE_N,
    TORQUE_P,
    TORQUE_Q,
)
from sailbench.astrodyn.quaternion import first_axis, multiply, to_body
from sailbench.astrodyn.radiation import Vector, pointed_normal, sail_push
from sailbench.astrodyn.runge_kutta import STAGES, add_slope, probe_stage
from sailbench.icd.samples import CONE, LIGHTNESS_BIAS, NORMAL, PUSH
from sailbench.plant.servo import move
from sailbench.support.compiled import helper, template

# The state: position, velocity, quaternion, inertial rate, then six numbers for each companion.
QUATERNION, BODY_RATE, COMPANIONS = 6, 10, 13
# The vehicle's constants. The true sail's nominal drive follows them.
POINTING, MASS_KG, FRAME_RATE_RAD_S, TORQUE_DISTANCE_KM, LIGHTNESS_SCALE, AGEING_PER_S = range(6)
OFFSET_P_M, OFFSET_Q_M, LONGEST_STEP_S, FIRST_VALUE_COLUMN, INERTIA_KG_M2 = range(6, 11)
DRIVE = INERTIA_KG_M2 + 3
_SLOT_COUNT = len(SLOTS)

CLEAR = -1
"""What `integrate` returns in place of the index of a body that was struck."""
_MOST_TURN_RAD = 0.02
_LONGEST_ATTITUDE_STEP_S = 600.0

Forces = tuple[Vector, Vector, float]
"""The push, the sail normal, and the cosine of the cone angle."""


@helper
def _attitude_rates(
    state: np.ndarray,
    vehicle: np.ndarray,
    drive: np.ndarray,
    light_km_s2: Vector,
    cone: float,
    sun_km: float,
    out: np.ndarray,
) -> None:
    q = state[QUATERNION], state[QUATERNION + 1], state[QUATERNION + 2], state[QUATERNION + 3]
    wn, wp, wq = state[BODY_RATE], state[BODY_RATE + 1], state[BODY_RATE + 2]
    frame = to_body(q, (0.0, 0.0, vehicle[FRAME_RATE_RAD_S]))
    turn = multiply(q, (0.0, wn - frame[0], wp - frame[1], wq - frame[2]))
    for index in range(4):
        out[QUATERNION + index] = 0.5 * turn[index]

    # The panels are on the sunward face: they catch light as c, and push along n as c².
    facing = max(cone, 0.0)
    caught = facing * (vehicle[TORQUE_DISTANCE_KM] / sun_km) ** 2
    light = to_body(q, light_km_s2)
    arm_p = 1000.0 * vehicle[MASS_KG] * vehicle[OFFSET_P_M]
    arm_q = 1000.0 * vehicle[MASS_KG] * vehicle[OFFSET_Q_M]
    torque_n = caught * drive[TORQUE_N] + arm_p * light[2] - arm_q * light[1]
    torque_p = caught * facing * drive[TORQUE_P] + arm_q * light[0]
    torque_q = caught * facing * drive[TORQUE_Q] - arm_p * light[0]
    i_n, i_p, i_q = vehicle[INERTIA_KG_M2], vehicle[INERTIA_KG_M2 + 1], vehicle[INERTIA_KG_M2 + 2]
    out[BODY_RATE] = (torque_n + (i_p - i_q) * wp * wq) / i_n
    out[BODY_RATE + 1] = (torque_p + (i_q - i_n) * wq * wn) / i_p
    out[BODY_RATE + 2] = (torque_q + (i_n - i_p) * wn * wp) / i_q


@helper
def craft_rates(
    state: np.ndarray,
    natural_km_s2: Vector,
    from_sun_km: Vector,
    sun_gm_km3_s2: float,
    vehicle: np.ndarray,
    drive: np.ndarray,
    out: np.ndarray,
) -> Forces:
    """Fill the craft's part of `out`, given the environment's gravity and frame accelerations."""
    sun_km = math.sqrt(from_sun_km[0] ** 2 + from_sun_km[1] ** 2 + from_sun_km[2] ** 2)
    sun_hat = from_sun_km[0] / sun_km, from_sun_km[1] / sun_km, from_sun_km[2] / sun_km
    pointing = int(vehicle[POINTING])
    if pointing == POINTING_BODY:
        normal = first_axis(
            (state[QUATERNION], state[QUATERNION + 1], state[QUATERNION + 2], state[QUATERNION + 3])
        )
    else:
        normal = pointed_normal(pointing, drive, sun_hat)
    cone = sun_hat[0] * normal[0] + sun_hat[1] * normal[1] + sun_hat[2] * normal[2]
    light = sail_push(drive, sun_gm_km3_s2 / (sun_km * sun_km), sun_hat, normal)
    push = light[0] + drive[THRUST_X], light[1] + drive[THRUST_Y], light[2] + drive[THRUST_Z]
    for axis in range(3):
        out[axis] = state[3 + axis]
        out[3 + axis] = natural_km_s2[axis] + push[axis]
    if pointing == POINTING_BODY:
        _attitude_rates(state, vehicle, drive, light, cone, sun_km, out)
    return push, normal, cone


@helper
def _step_length_s(state: np.ndarray, vehicle: np.ndarray, limit_s: float, left_s: float) -> float:
    limit_s = min(limit_s, vehicle[LONGEST_STEP_S])
    if vehicle[POINTING] == POINTING_BODY:
        spin_rad_s = math.sqrt(state[BODY_RATE] ** 2 + state[BODY_RATE + 1] ** 2 + state[BODY_RATE + 2] ** 2)
        limit_s = min(limit_s, _LONGEST_ATTITUDE_STEP_S, _MOST_TURN_RAD / spin_rad_s)
    return left_s / math.ceil(left_s / limit_s) if limit_s < left_s else left_s


@helper
def _true_drive(
    middle_s: float,
    step_s: float,
    vehicle: np.ndarray,
    servos: np.ndarray,
    drive: np.ndarray,
    delivered: np.ndarray,
) -> float:
    for slot in range(len(drive)):
        drive[slot] = vehicle[DRIVE + slot]
    move(servos, step_s, drive, delivered)
    scale = vehicle[LIGHTNESS_SCALE] * math.exp(-vehicle[AGEING_PER_S] * middle_s)
    for slot in range(ALONG_SUN, DIFFUSE + 1):
        drive[slot] *= scale
    return scale


@helper
def _log(truth: np.ndarray, vehicle: np.ndarray, forces: Forces, scale: float, delivered: np.ndarray) -> None:
    push, normal, cone = forces
    for axis in range(3):
        truth[PUSH + axis], truth[NORMAL + axis] = push[axis], normal[axis]
    truth[CONE] = math.acos(min(max(cone, -1.0), 1.0))
    truth[LIGHTNESS_BIAS] = scale - 1.0
    for index in range(len(delivered)):
        truth[int(vehicle[FIRST_VALUE_COLUMN]) + index] = delivered[index]


@helper
def _accumulate(memory: np.ndarray, slope_sum: np.ndarray, sixth_s: float) -> None:
    """Add a step by compensated summation: a millisecond's motion is near the rounding of a position."""
    for index in range(len(slope_sum)):
        change = sixth_s * slope_sum[index] + memory[1, index]
        updated = memory[0, index] + change
        memory[1, index] = change - (updated - memory[0, index])
        memory[0, index] = updated
    norm = 0.0
    for index in range(QUATERNION, BODY_RATE):
        norm += memory[0, index] ** 2
    for index in range(QUATERNION, BODY_RATE):
        memory[0, index] /= math.sqrt(norm)


@template
def integrate(
    rates: Callable[..., Forces],
    clearance: Callable[..., tuple[float, int]],
    time_s: float,
    span_s: float,
    memory: np.ndarray,
    world: Any,
    vehicle: np.ndarray,
    servos: np.ndarray,
    truth: np.ndarray,
) -> int:
    """Fly `span_s` by classical Runge-Kutta steps. Returns the index of a body struck, or `CLEAR`.

    `memory` holds the state in its first row and the rounding that is owed to it in its second.
    `rates(time_s, state, world, vehicle, drive, out)` gives the derivative, by way of `craft_rates`.
    `clearance(time_s, state, world)` gives the longest accurate step, and the body struck or `CLEAR`.
    The forces of the first step are written to the `truth` row.
    """
    state = memory[0]
    size = len(state)
    work = np.zeros(3 * size + _SLOT_COUNT + len(servos))
    slope, slope_sum, probe = work[:size], work[size : 2 * size], work[2 * size : 3 * size]
    drive, delivered = work[3 * size : 3 * size + _SLOT_COUNT], work[3 * size + _SLOT_COUNT :]
    left_s = span_s
    limit_s, struck = clearance(time_s, state, world)
    while left_s > 0.0 and struck == CLEAR:
        start_s = time_s + (span_s - left_s)
        step_s = _step_length_s(state, vehicle, limit_s, left_s)
        scale = _true_drive(start_s + 0.5 * step_s, step_s, vehicle, servos, drive, delivered)
        for stage in range(STAGES):
            ahead_s = probe_stage(stage, step_s, state, slope, probe)
            forces = rates(start_s + ahead_s, probe, world, vehicle, drive, slope)
            add_slope(stage, slope, slope_sum)
            if stage == 0 and left_s == span_s:
                _log(truth, vehicle, forces, scale, delivered)
        _accumulate(memory, slope_sum, step_s / 6.0)
        left_s -= step_s
        limit_s, struck = clearance(start_s + step_s, state, world)
    return struck
