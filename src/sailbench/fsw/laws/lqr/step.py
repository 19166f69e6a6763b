"""One tick of the law: the filter, then the orbit loop and the attitude loop, each when it is due."""

import math
from typing import Any

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH, ELEVATION, POINTING_BODY
from sailbench.astrodyn.quaternion import conjugate, first_axis, from_pointing, multiply, to_body
from sailbench.astrodyn.radiation import Vector
from sailbench.fsw.laws.lqr.records import ANGLES, BIAS, LIGHTNESS, TORQUES
from sailbench.fsw.navigation.kalman import acceleration, correct, predict, start
from sailbench.fsw.quantise import place_counts, round_counts
from sailbench.fsw.records import ABSENT
from sailbench.icd.layout import Column, columns
from sailbench.icd.samples import (
    ATTITUDE,
    ESTIMATE,
    FRESH,
    FRESH_ATTITUDE,
    FRESH_POSITION,
    FRESH_RATE,
    FRESH_VELOCITY,
    POSITION,
    POSITION_SIGMA,
    RATE,
    TICK,
    VELOCITY,
)
from sailbench.support.compiled import helper, kernel

TELEMETRY = (
    *ESTIMATE,
    *POSITION_SIGMA,
    Column(name="lightness_bias", doc="Estimated push over the designed push, less one"),
    Column(name="sigma_lightness_bias", doc="One standard deviation of the estimate"),
    *columns("wanted_azimuth_rad wanted_elevation_rad", "rad", "The orbit loop's sail angle, from nominal"),
)
_SIGMA, _BIAS, _BIAS_SIGMA, _WANTED = 6, 9, 10, 11
_LEAST_TRIM = 0.1  # a sail that seems to have no push left must not divide by zero


@helper
def _command(law: Any, memory: Any, channel: int, value: float) -> float:
    """Quantise one channel, carrying the remainder. Returns +1 or -1 if the demand is out of range."""
    if law.place[channel] == ABSENT:
        return 0.0
    wanted = value / law.step[channel] + memory.remainder[channel]
    lowest, highest = law.lowest[channel], law.highest[channel]
    memory.counts[channel], memory.remainder[channel] = round_counts(wanted, lowest, highest)
    return 1.0 if wanted > highest else -1.0 if wanted < lowest else 0.0


@helper
def _drive_in_force(law: Any, counts: np.ndarray) -> np.ndarray:
    drive = law.nominal_drive.copy()
    for slot in range(3):
        drive[slot] *= 1.0 + counts[int(law.place[LIGHTNESS])] * law.step[LIGHTNESS]
    for angle in range(2):
        if law.place[ANGLES + angle] != ABSENT:
            drive[AZIMUTH + angle] += counts[int(law.place[ANGLES + angle])] * law.step[ANGLES + angle]
    return drive


@helper
def _mean_normal(memory: Any, navigation: np.ndarray, fresh: int) -> Vector:
    """The normal over the tick just flown: midway between the last attitude sample and this one."""
    x, y, z = memory.normal[0], memory.normal[1], memory.normal[2]
    if fresh & FRESH_ATTITUDE:
        q = navigation[ATTITUDE], navigation[ATTITUDE + 1], navigation[ATTITUDE + 2], navigation[ATTITUDE + 3]
        now = first_axis(q)
        memory.normal[0], memory.normal[1], memory.normal[2] = now
        x, y, z = x + now[0], y + now[1], z + now[2]
    length = max(math.sqrt(x * x + y * y + z * z), 1e-9)
    return x / length, y / length, z / length


@helper
def _navigate(law: Any, memory: Any, navigation: np.ndarray, counts: np.ndarray, normal: Vector) -> None:
    fresh, estimate = int(navigation[FRESH]), memory.estimate
    drive = _drive_in_force(law, counts)
    for _ in range(int(navigation[TICK] - memory.last_tick)):
        predict(law, memory, drive, normal)
    if fresh & FRESH_POSITION:
        for axis in range(3):
            position = navigation[POSITION + axis] / law.length_km - law.equilibrium[axis]
            correct(memory, axis, position + estimate[3 + axis] * law.latency[0], law.measurement_variance[0])
    if fresh & FRESH_VELOCITY:
        pull = acceleration(law, estimate, drive, normal)
        for axis in range(3):
            velocity = navigation[VELOCITY + axis] / law.speed_km_s + pull[axis] * law.latency[1]
            correct(memory, 3 + axis, velocity, law.measurement_variance[1])


@helper
def _hold_orbit(law: Any, memory: Any) -> None:
    estimate = memory.estimate
    for axis in range(3):
        wanted = -law.position_gain[axis] * estimate[axis] - law.velocity_gain[axis] * estimate[3 + axis]
        wanted += law.feed[axis]
        if axis == 0:
            _command(law, memory, LIGHTNESS, (1.0 + wanted) / max(1.0 + estimate[BIAS], _LEAST_TRIM) - 1.0)
        else:
            memory.angles_rad[axis - 1] = min(max(wanted, -law.angle_limit_rad), law.angle_limit_rad)
            _command(law, memory, ANGLES + axis - 1, memory.angles_rad[axis - 1])


@helper
def _hold_attitude(law: Any, memory: Any, navigation: np.ndarray) -> None:
    q = navigation[ATTITUDE], navigation[ATTITUDE + 1], navigation[ATTITUDE + 2], navigation[ATTITUDE + 3]
    wanted = from_pointing(
        law.nominal_drive[AZIMUTH] + memory.angles_rad[0], law.nominal_drive[ELEVATION] + memory.angles_rad[1]
    )
    miss = multiply(conjugate(wanted), q)
    frame_rad_s = to_body(q, (0.0, 0.0, law.frame_rate_rad_s))
    for axis in range(3):
        rate_rad_s = navigation[RATE + axis] - frame_rad_s[axis]
        error_rad = (2.0 if miss[0] >= 0.0 else -2.0) * miss[1 + axis] + rate_rad_s * law.attitude_latency_s
        torque_n_m = -(
            law.angle_gain[axis] * error_rad
            + law.rate_gain[axis] * rate_rad_s
            + law.integral_gain[axis] * memory.integral_rad_s[axis]
        )
        # Anti-windup: the integral stands still while it would deepen a saturation.
        if _command(law, memory, TORQUES + axis, torque_n_m) * error_rad >= 0.0:
            memory.integral_rad_s[axis] += error_rad * law.attitude_ticks * law.period_s


@helper
def _fill_telemetry(law: Any, memory: Any, telemetry: np.ndarray) -> None:
    for axis in range(3):
        telemetry[axis] = (law.equilibrium[axis] + memory.estimate[axis]) * law.length_km
        telemetry[3 + axis] = memory.estimate[3 + axis] * law.speed_km_s
        telemetry[_SIGMA + axis] = math.sqrt(max(memory.covariance[axis, axis], 0.0)) * law.length_km
    telemetry[_BIAS] = memory.estimate[BIAS]
    telemetry[_BIAS_SIGMA] = math.sqrt(max(memory.covariance[BIAS, BIAS], 0.0))
    telemetry[_WANTED], telemetry[_WANTED + 1] = memory.angles_rad[0], memory.angles_rad[1]


@kernel
def step(
    parameters: np.ndarray,
    memories: np.ndarray,
    navigation: np.ndarray,
    counts: np.ndarray,
    telemetry: np.ndarray,
) -> None:
    law, memory = parameters[0], memories[0]
    tick, fresh = navigation[TICK], int(navigation[FRESH])
    normal = _mean_normal(memory, navigation, fresh)
    if memory.started:
        _navigate(law, memory, navigation, counts, normal)
    elif fresh & FRESH_POSITION and fresh & FRESH_VELOCITY:
        start(law, memory, navigation)
        memory.started = 1.0
    memory.last_tick = tick

    if memory.started and tick >= memory.next_orbit_tick:
        memory.next_orbit_tick = tick + law.orbit_ticks
        _hold_orbit(law, memory)
    if law.pointing == POINTING_BODY and tick >= memory.next_attitude_tick:
        if fresh & FRESH_ATTITUDE and fresh & FRESH_RATE:
            memory.next_attitude_tick = tick + law.attitude_ticks
            _hold_attitude(law, memory, navigation)
        else:
            for axis in range(3):  # blind: keep only the torque that balances the steady disturbance
                _command(law, memory, TORQUES + axis, -law.integral_gain[axis] * memory.integral_rad_s[axis])

    place_counts(law, memory.counts, counts)
    _fill_telemetry(law, memory, telemetry)
