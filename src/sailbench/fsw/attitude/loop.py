"""One tick of the attitude loop: knowledge, guidance, momentum management and the wheels.

It takes any law's azimuth and elevation from the command, and puts back the angles that its slew has reached.
"""

import math

import numpy as np

from sailbench.astrodyn.quaternion import first_axis, to_frame
from sailbench.astrodyn.radiation import Vector
from sailbench.astrodyn.steering import turn_between
from sailbench.fsw.attitude import guidance, knowledge, momentum, wheels
from sailbench.fsw.attitude.guidance import look_for_sun, slew, start_slewing, turn_to_sun
from sailbench.fsw.attitude.knowledge import attitude_of, estimate
from sailbench.fsw.attitude.momentum import switched_torque_n_m, take_over_trims, unload
from sailbench.fsw.attitude.wheels import drive, momentum_n_m_s, read_tachometers, take_over, trust_again
from sailbench.fsw.executive.modes import SAFE, STANDBY
from sailbench.fsw.outbox import report
from sailbench.fsw.quantise import NO_COUNT, whole
from sailbench.fsw.records import ABSENT, Record, channel_fields, floats, integers, record
from sailbench.icd.events import Code
from sailbench.icd.samples import TICK
from sailbench.support.compiled import helper, kernel

ATTITUDE_MODES = ("idle", "inertial", "sun", "slew", "point")
IDLE, INERTIAL, SUN, SLEW, POINT = range(len(ATTITUDE_MODES))
PARAMETERS = record(
    knowledge=knowledge.PARAMETERS,
    guidance=guidance.PARAMETERS,
    wheels=wheels.PARAMETERS,
    momentum=momentum.PARAMETERS,
    **integers("control_ticks"),
    **floats("period_s blind_limit_s angle_gain rate_gain integral_gain"),  # the gains give accelerations
    inertia_kg_m2=(3,),
    readback_place=(2,),
    **channel_fields(2),  # azimuth and elevation
)
STATE = record(
    knowledge=knowledge.STATE,
    guidance=guidance.STATE,
    wheels=wheels.STATE,
    momentum=momentum.STATE,
    **integers("started mode last_tick control_tick is_blind"),
    goal=(2,),  # the law's angles, in counts
    sent=(2,),
    stored_B_n_m_s=(3,),
    written_off_n_m_s=(wheels.MOST_WHEELS,),
    error_rad=(3,),
    last_error_rad=(3,),
    integral_rad_s=(3,),
)
# Places in its telemetry. Each wheel's share comes last.
ATTITUDE, NORMAL, SUN_LINE, ERROR, BIAS, SIGMA, GAP, MODE, FAILED, FULLEST, SHARES = (
    0,
    4,
    7,
    10,
    13,
    16,
    17,
    18,
    19,
    20,
    21,
)
_BLIND_SAMPLES = 3.0


@helper
def _goal_rad(own: Record, state: Record, executive: Record, index: int) -> float:
    """The law's angle, unless it is overridden."""
    if own.place[index] == ABSENT:
        return 0.0
    place = int(own.place[index])
    channel, state.goal[index] = executive.channels[place], executive.counts[place]
    if executive.row[TICK] < channel.override_end_tick:
        state.goal[index] = channel.override_counts
    return min(max(state.goal[index], own.lowest[index]), own.highest[index]) * own.step[index]


@helper
def recall_angles(own: Record, state: Record, counts: np.ndarray) -> None:
    """The estimator has seen the angles that were reached. The law must find those that it asked for."""
    for index in range(2):
        if own.place[index] != ABSENT and state.mode != IDLE and abs(state.goal[index]) < 2.0**31:
            counts[int(own.place[index])] = int(state.goal[index])


@helper
def _readback_rad(own: Record, navigation: np.ndarray, index: int) -> float:
    is_fitted = own.place[index] != ABSENT
    return navigation[int(own.readback_place[index])] * own.step[index] if is_fitted else 0.0


@helper
def _restart_errors(state: Record) -> None:
    for axis in range(3):
        state.last_error_rad[axis] -= state.error_rad[axis]
        state.error_rad[axis] = 0.0


@helper
def _follow_law(own: Record, state: Record, executive: Record, sun_hat_F: Vector) -> None:
    way, attitude_FB = state.guidance, attitude_of(state.knowledge)
    way.origin_rad = executive.azimuth_origin_rad
    goal_rad = _goal_rad(own, state, executive, 0), _goal_rad(own, state, executive, 1)
    if state.mode < SLEW:
        angles_rad = _readback_rad(own, executive.screened, 0), _readback_rad(own, executive.screened, 1)
        start_slewing(own.guidance, way, angles_rad, attitude_FB, sun_hat_F)
        _restart_errors(state)
    for index in range(2):
        if own.place[index] != ABSENT:
            reached = np.rint(way.angles.place_rad[index] / own.step[index])
            state.sent[index] = min(max(reached, own.lowest[index]), own.highest[index])
    state.mode = SLEW if slew(own.guidance, way, goal_rad, sun_hat_F) else POINT
    error_rad = turn_between(way.commanded_FB, attitude_FB)
    for axis in range(3):
        state.error_rad[axis] = error_rad[axis]


@helper
def _follow_sun(own: Record, state: Record, span_s: float) -> None:
    """On the Sun sensors and the raw gyro alone. With no Sun in sight the body comes to rest."""
    way, known = state.guidance, state.knowledge
    if state.mode >= SLEW:
        _restart_errors(state)
    turn_to_sun(own.guidance, way)
    for axis in range(3):
        turn_rad = known.turned_rad[axis] if known.gyro_lost else known.measured_rad[axis]
        state.error_rad[axis] += turn_rad - span_s * way.sun_rate_rad_s[axis]
    if known.gyro_lost and state.is_blind:  # nothing shows the rate, so only the steady torque is kept
        state.error_rad[:] = 0.0
        state.last_error_rad[:] = 0.0
    state.mode = SUN if way.seen_sun_B[0] or way.seen_sun_B[1] or way.seen_sun_B[2] else INERTIAL
    state.sent[:] = 0.0


@helper
def _watch_tracker(own: Record, state: Record, executive: Record, outbox: Record) -> None:
    blind_s = state.knowledge.blind_s
    is_blind = int(blind_s >= _BLIND_SAMPLES * own.knowledge.tracker.period_s)
    if is_blind > state.is_blind:
        report(outbox, Code.TRACKER_BLIND, blind_s)
    elif is_blind < state.is_blind:
        report(outbox, Code.TRACKER_BACK)
    state.is_blind = is_blind
    if blind_s > own.blind_limit_s and executive.mode != SAFE and executive.mode != STANDBY:
        executive.safe_reason = Code.BLIND_TOO_LONG.value


@helper
def _gather_momentum(own: Record, state: Record, span_s: float, is_starting: bool) -> None:
    """What a wheel that is left out holds is slowly written off, or the others would have to balance it."""
    closing = min(span_s * own.momentum.bandwidth_rad_s, 1.0)
    for wheel in range(own.wheels.count):
        stranded_n_m_s = state.wheels.left_out[wheel] * state.wheels.measured_n_m_s[wheel]
        state.written_off_n_m_s[wheel] += closing * (stranded_n_m_s - state.written_off_n_m_s[wheel])
    known, total = state.knowledge, state.momentum.sum_n_m_s2
    by_estimate = state.mode >= SLEW or known.gyro_lost != 0.0
    for axis in range(3):
        total[axis] += own.inertia_kg_m2[axis] * (
            known.turned_rad[axis] if by_estimate else known.measured_rad[axis]
        )
        stored_n_m_s = 0.0
        for wheel in range(own.wheels.count):
            held_n_m_s = momentum_n_m_s(own.wheels, state.wheels, wheel) - state.written_off_n_m_s[wheel]
            stored_n_m_s += own.wheels.axes_B[wheel, axis] * held_n_m_s
        # The wheels' part is a mean over the tick, as the body's is. Otherwise a 400 s tick is unstable.
        before_n_m_s = stored_n_m_s if is_starting else state.stored_B_n_m_s[axis]
        total[axis] += 0.5 * span_s * (before_n_m_s + stored_n_m_s)
        state.stored_B_n_m_s[axis] = stored_n_m_s
    state.momentum.elapsed_s += span_s


@helper
def _control(own: Record, state: Record, tick: int, light: float, outbox: Record) -> None:
    """Proportional, integral and derivative control. The rate is the error's, which fixes have smoothed."""
    span_s = max(tick - state.control_tick, 1) * own.period_s
    switched_n_m, torque_n_m = switched_torque_n_m(own.momentum, state.momentum, light), np.empty(3)
    for axis in range(3):
        error_rad = state.error_rad[axis]
        wanted_rad_s2 = (
            state.guidance.acceleration_rad_s2[axis]
            - own.angle_gain * error_rad
            - own.rate_gain * (error_rad - state.last_error_rad[axis]) / span_s
            - own.integral_gain * (state.integral_rad_s[axis] + error_rad * span_s)
        )
        torque_n_m[axis] = own.inertia_kg_m2[axis] * wanted_rad_s2 - switched_n_m[axis]
        state.last_error_rad[axis] = error_rad
    if not drive(own.wheels, state.wheels, (torque_n_m[0], torque_n_m[1], torque_n_m[2]), outbox):
        for axis in range(3):
            state.integral_rad_s[axis] += state.error_rad[axis] * span_s
    state.control_tick = tick


@helper
def _command(own: Record, state: Record, counts: np.ndarray) -> None:
    for index in range(2):
        if own.place[index] != ABSENT and counts[int(own.place[index])] != NO_COUNT:
            counts[int(own.place[index])] = whole(state.sent[index])
    for wheel in range(own.wheels.count):
        counts[int(own.wheels.place[wheel])] = whole(state.wheels.counts[wheel])
    for index in range(own.momentum.count):
        counts[int(own.momentum.place[index])] = whole(state.momentum.counts[index])


@helper
def _tell(own: Record, state: Record, sun_hat_F: Vector, telemetry: np.ndarray) -> None:
    known, wanted = state.knowledge, state.guidance.commanded_FB
    normal_F = first_axis((wanted[0], wanted[1], wanted[2], wanted[3])) if state.mode >= SLEW else sun_hat_F
    if state.mode < SUN and known.valid:
        normal_F = to_frame(attitude_of(known), (1.0, 0.0, 0.0))
    for index in range(4):
        telemetry[ATTITUDE + index] = known.attitude_FB[index]
    for axis in range(3):
        telemetry[NORMAL + axis], telemetry[SUN_LINE + axis] = normal_F[axis], sun_hat_F[axis]
        telemetry[ERROR + axis], telemetry[BIAS + axis] = state.error_rad[axis], known.bias_rad_s[axis]
    tilt_variance = max(known.angle_variance[1], known.angle_variance[2])
    telemetry[SIGMA], telemetry[GAP] = math.sqrt(tilt_variance) if known.valid else math.pi, known.blind_s
    telemetry[MODE], telemetry[FAILED], telemetry[FULLEST] = state.mode, state.wheels.failed, 0.0
    for wheel in range(own.wheels.count):
        telemetry[SHARES + wheel] = (
            momentum_n_m_s(own.wheels, state.wheels, wheel) / own.wheels.capacity_n_m_s
        )
        telemetry[FULLEST] = max(telemetry[FULLEST], abs(telemetry[SHARES + wheel]))


@kernel
def step(own: Record, state: Record, executive: Record, telemetry: np.ndarray, outbox: Record) -> None:
    """`executive` is its state: the mode, the screened navigation, the Sun line and the law's command."""
    navigation, known, from_sun_km = executive.screened, state.knowledge, executive.from_sun_km
    tick = int(navigation[TICK])
    span_s = (tick - state.last_tick) * own.period_s if state.started else 0.0
    state.started, state.last_tick = 1, tick
    sun_km = math.sqrt(from_sun_km[0] ** 2 + from_sun_km[1] ** 2 + from_sun_km[2] ** 2)
    sun_hat_F = from_sun_km[0] / sun_km, from_sun_km[1] / sun_km, from_sun_km[2] / sun_km
    estimate(own.knowledge, known, navigation, span_s)
    read_tachometers(own.wheels, state.wheels, navigation, span_s, outbox)
    has_sun_sensors = look_for_sun(own.guidance, state.guidance, navigation, span_s)
    _watch_tracker(own, state, executive, outbox)
    for wheel in range(own.wheels.count):
        channel = executive.channels[int(own.wheels.place[wheel])]
        if channel.cycled:
            channel.cycled = 0
            trust_again(own.wheels, state.wheels, wheel, outbox)

    # It takes over once it has read the wheels, or has waited long enough for that.
    wheel_state = state.wheels
    can_start = (
        wheel_state.has_news or wheel_state.is_frozen or wheel_state.age_s > own.wheels.tachometers.period_s
    )
    if executive.mode == STANDBY or (state.mode == IDLE and not can_start):
        state.mode = IDLE
        _tell(own, state, sun_hat_F, telemetry)
        return
    is_starting = state.mode == IDLE
    if is_starting:
        take_over_trims(own.momentum, state.momentum, navigation)
        for wheel in range(own.wheels.count):
            take_over(state.wheels, wheel)
        for axis in range(3):
            state.error_rad[axis] = state.last_error_rad[axis] = state.integral_rad_s[axis] = 0.0
            state.guidance.sun_rate_rad_s[axis] = 0.0
    seen_B = state.guidance.seen_sun_B
    if known.valid and not (executive.mode == SAFE and has_sun_sensors):
        _follow_law(own, state, executive, sun_hat_F)
        normal_F = first_axis(attitude_of(known))
        facing = normal_F[0] * sun_hat_F[0] + normal_F[1] * sun_hat_F[1] + normal_F[2] * sun_hat_F[2]
        if has_sun_sensors and not (seen_B[0] or seen_B[1] or seen_B[2]):
            facing = 0.0
    else:
        _goal_rad(own, state, executive, 0)
        _goal_rad(own, state, executive, 1)
        _follow_sun(own, state, span_s)
        facing = seen_B[0]
    light = max(facing, 0.0) ** 2
    _gather_momentum(own, state, span_s, is_starting)
    unload(own.momentum, state.momentum, light)
    if is_starting or tick // own.control_ticks > state.control_tick // own.control_ticks:
        _control(own, state, tick, light, outbox)
    _command(own, state, executive.counts)
    _tell(own, state, sun_hat_F, telemetry)
