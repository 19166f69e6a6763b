"""A multiplicative Kalman filter of the attitude and the gyro's bias, with the three axes taken apart.

The gyro drives the model. Without it the last reading stands, and the bias takes up the change of rate.
"""

import math

import numpy as np

from sailbench.astrodyn.quaternion import Quaternion, from_rotation, multiply
from sailbench.astrodyn.radiation import Vector
from sailbench.astrodyn.steering import turn_between
from sailbench.fsw.records import Record, floats, integers, record
from sailbench.icd.samples import FRESH
from sailbench.support.compiled import helper

INSTRUMENT = record(**integers("place fresh"), **floats("count_size period_s latency_s"))
"""Where a sensor is in the navigation, and its mask there, which is zero if it is not fitted."""
PARAMETERS = record(
    gyro=INSTRUMENT,
    tracker=INSTRUMENT,
    tracker_variance=(3,),
    **floats("angle_density bias_density first_bias_variance frame_rate_rad_s"),
    unseen_density=(),  # of the rate's walk, while there is no gyro
)
STATE = record(
    valid=(),
    attitude_FB=(4,),
    bias_rad_s=(3,),
    angle_variance=(3,),
    covariance=(3,),
    bias_variance=(3,),
    reading_rad_s=(3,),
    measured_rad=(3,),  # the last tick's inertial turn, by the gyro alone
    turned_rad=(3,),  # the same by the estimate
    **floats("gyro_age_s gyro_lost blind_s"),
    kept_bias_rad_s=(3,),  # from when the gyro was lost
    kept_bias_variance=(3,),
)


@helper
def _carried(own: Record, attitude_FB: Quaternion, turn_rad: Vector, span_s: float) -> Quaternion:
    """After an inertial turn, while the frame turns too."""
    frame = from_rotation(0.0, 0.0, -own.frame_rate_rad_s * span_s)
    return multiply(frame, multiply(attitude_FB, from_rotation(turn_rad[0], turn_rad[1], turn_rad[2])))


@helper
def attitude_of(state: Record) -> Quaternion:
    return state.attitude_FB[0], state.attitude_FB[1], state.attitude_FB[2], state.attitude_FB[3]


@helper
def _keep(state: Record, q: Quaternion) -> None:
    size = math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    for index in range(4):
        state.attitude_FB[index] = q[index] / size


@helper
def _read_gyro(own: Record, state: Record, navigation: np.ndarray, span_s: float) -> None:
    is_fresh = int(navigation[FRESH]) & own.gyro.fresh != 0
    # A gyro that is slower than the tick also corrects the ticks that were flown on its last reading.
    guessed_s = max(min(state.gyro_age_s, own.gyro.period_s - span_s), 0.0)
    state.gyro_age_s = 0.0 if is_fresh else state.gyro_age_s + span_s
    is_lost = state.gyro_age_s > 0.999 * own.gyro.period_s
    for axis in range(3):
        before_rad_s = state.reading_rad_s[axis]
        if is_fresh:
            state.reading_rad_s[axis] = navigation[own.gyro.place + axis] * own.gyro.count_size
        reading_rad_s = state.reading_rad_s[axis]
        state.measured_rad[axis] = reading_rad_s * span_s + (reading_rad_s - before_rad_s) * guessed_s
        if is_lost and not state.gyro_lost:
            state.kept_bias_rad_s[axis] = state.bias_rad_s[axis]
            state.kept_bias_variance[axis] = state.bias_variance[axis]
            state.bias_variance[axis] += own.angle_density / own.gyro.period_s
        elif state.gyro_lost and not is_lost:
            state.bias_rad_s[axis], state.covariance[axis] = state.kept_bias_rad_s[axis], 0.0
            state.bias_variance[axis] = max(state.kept_bias_variance[axis], own.first_bias_variance)
    state.gyro_lost = 1.0 if is_lost else 0.0


@helper
def _predict(own: Record, state: Record, span_s: float) -> None:
    walk = (own.unseen_density if state.gyro_lost else own.bias_density) * span_s
    for axis in range(3):
        spread = state.bias_variance[axis]
        state.angle_variance[axis] += span_s * (
            span_s * (spread + walk / 3.0) - 2.0 * state.covariance[axis] + own.angle_density
        )
        state.covariance[axis] -= span_s * (spread + 0.5 * walk)
        state.bias_variance[axis] += walk
    turn_rad = state.turned_rad[0], state.turned_rad[1], state.turned_rad[2]
    _keep(state, _carried(own, attitude_of(state), turn_rad, span_s))


@helper
def _fix(own: Record, state: Record, navigation: np.ndarray) -> Quaternion:
    """The tracker's sample, brought forward by its latency. Its scale does not matter."""
    first, late_s = own.tracker.place, own.tracker.latency_s
    since_rad = (
        (state.reading_rad_s[0] - state.bias_rad_s[0]) * late_s,
        (state.reading_rad_s[1] - state.bias_rad_s[1]) * late_s,
        (state.reading_rad_s[2] - state.bias_rad_s[2]) * late_s,
    )
    sample = navigation[first], navigation[first + 1], navigation[first + 2], navigation[first + 3]
    return _carried(own, sample, since_rad, late_s)


@helper
def _correct(own: Record, state: Record, fix: Quaternion) -> None:
    miss_rad, change_rad = turn_between(attitude_of(state), fix), np.empty(3)
    for axis in range(3):
        angle, shared = state.angle_variance[axis], state.covariance[axis]
        total = angle + own.tracker_variance[axis]
        change_rad[axis] = angle / total * miss_rad[axis]
        state.turned_rad[axis] += change_rad[axis]
        state.bias_rad_s[axis] += shared / total * miss_rad[axis]
        state.angle_variance[axis] = angle * own.tracker_variance[axis] / total
        state.covariance[axis] = shared * own.tracker_variance[axis] / total
        state.bias_variance[axis] -= shared * shared / total
    _keep(state, multiply(attitude_of(state), from_rotation(change_rad[0], change_rad[1], change_rad[2])))


@helper
def estimate(own: Record, state: Record, navigation: np.ndarray, span_s: float) -> None:
    """Move on by `span_s` to this tick. The estimate starts at the first fix."""
    _read_gyro(own, state, navigation, span_s)
    for axis in range(3):
        state.turned_rad[axis] = state.measured_rad[axis] - span_s * state.bias_rad_s[axis]
    if state.valid:
        _predict(own, state, span_s)
    state.blind_s += span_s
    if not int(navigation[FRESH]) & own.tracker.fresh:
        return
    state.blind_s, fix = 0.0, _fix(own, state, navigation)
    if state.valid:
        _correct(own, state, fix)
        return
    state.valid = 1.0
    _keep(state, fix)
    for axis in range(3):
        state.angle_variance[axis] = own.tracker_variance[axis]
        state.bias_variance[axis] = own.first_bias_variance
