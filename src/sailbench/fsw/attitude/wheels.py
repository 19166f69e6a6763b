"""Shares a torque among the wheels that work, holds each to its momentum, and leaves out one that fails."""

import math

import numpy as np

from sailbench.astrodyn.radiation import Vector
from sailbench.fsw.attitude.knowledge import INSTRUMENT
from sailbench.fsw.outbox import report
from sailbench.fsw.quantise import quantise
from sailbench.fsw.records import Record, channel_fields, floats, integers, record
from sailbench.icd.events import Code
from sailbench.icd.samples import FRESH
from sailbench.icd.vehicle import MOST_SENSOR_COLUMNS
from sailbench.support.compiled import helper

MOST_WHEELS = MOST_SENSOR_COLUMNS
PARAMETERS = record(
    **integers("count"),
    axes_B=(MOST_WHEELS, 3),
    tachometers=INSTRUMENT,
    **floats("capacity_n_m_s dry_friction_n_m stiction_n_m_s viscous_friction_per_s"),
    **floats("hold_s servo_s"),  # between commands, and the time in which a wheel makes up its shortfall
    **floats("most_torque_n_m most_correction_n_m most_shortfall_n_m_s"),
    **channel_fields(MOST_WHEELS),
)
STATE = record(
    **dict.fromkeys(("measured_n_m_s", "wanted_n_m_s", "shortfall_n_m_s", "change_n_m_s"), (MOST_WHEELS,)),
    **dict.fromkeys(("strikes", "left_out", "counts", "remainder"), (MOST_WHEELS,)),
    anchor_n_m_s=(MOST_WHEELS,),  # what was wanted when a reading last changed
    **floats("age_s has_news is_frozen is_full"),
    **integers("failed"),  # a bit for each wheel
)
LEAST_SPAN = 1e-3
"""Of the determinant of the sum of the axes' outer products: below it the wheels miss an axis."""
_STRIKES = 2
_EVENING_PER_S = 1e-3  # how fast momentum that the wheels hold against one another is let go
_NO_LONGER_FULL = 0.9


@helper
def take_over(state: Record, wheel: int) -> None:
    """Hold a wheel at the momentum that it has now."""
    state.wanted_n_m_s[wheel] = state.anchor_n_m_s[wheel] = state.measured_n_m_s[wheel]
    state.shortfall_n_m_s[wheel] = state.change_n_m_s[wheel] = state.strikes[wheel] = 0.0


@helper
def _is_stale(own: Record, state: Record) -> bool:
    return bool(state.is_frozen or state.age_s > 2.0 * own.tachometers.period_s)


@helper
def read_tachometers(
    own: Record, state: Record, navigation: np.ndarray, span_s: float, outbox: Record
) -> None:
    """They have no noise, so they are frozen only if all stand still while two wheels should have moved."""
    was_stale = _is_stale(own, state)
    state.age_s += span_s
    if not int(navigation[FRESH]) & own.tachometers.fresh:
        return
    state.age_s, has_changed, unanswered = 0.0, False, 0
    for wheel in range(own.count):
        reading_n_m_s = navigation[own.tachometers.place + wheel] * own.tachometers.count_size
        has_changed = has_changed or reading_n_m_s != state.measured_n_m_s[wheel]
        state.measured_n_m_s[wheel] = reading_n_m_s
        if abs(state.wanted_n_m_s[wheel] - state.anchor_n_m_s[wheel]) > 0.5 * own.most_shortfall_n_m_s:
            unanswered += 1
    if has_changed:
        state.is_frozen = 0.0
    elif unanswered >= 2 and not state.is_frozen:
        state.is_frozen = 1.0
        report(outbox, Code.TACHOMETERS_FROZEN)
    state.has_news = 1.0 - state.is_frozen
    for wheel in range(own.count):
        if was_stale and not state.is_frozen:  # the wheels have drifted meanwhile, which is no failure
            take_over(state, wheel)
        elif has_changed:
            state.anchor_n_m_s[wheel] = state.wanted_n_m_s[wheel]


@helper
def trust_again(own: Record, state: Record, wheel: int, outbox: Record) -> None:
    if state.failed >> wheel & 1:
        state.failed, state.left_out[wheel] = state.failed & ~(1 << wheel), 0.0
        take_over(state, wheel)
        report(outbox, Code.CHANNEL_RECOVERED, own.place[wheel])


@helper
def _solve(own: Record, state: Record, right: Vector) -> tuple[Vector, float]:
    """x in (Σ axis·axisᵀ)·x = `right`, over the wheels in use, times the determinant; and the determinant."""
    nn = pp = qq = n_p = p_q = q_n = 0.0
    for wheel in range(own.count):
        if not state.left_out[wheel]:
            n, p, q = own.axes_B[wheel, 0], own.axes_B[wheel, 1], own.axes_B[wheel, 2]
            nn, pp, qq, n_p, p_q, q_n = (
                nn + n * n,
                pp + p * p,
                qq + q * q,
                n_p + n * p,
                p_q + p * q,
                q_n + q * n,
            )
    a, b, c = pp * qq - p_q * p_q, q_n * p_q - n_p * qq, n_p * p_q - q_n * pp
    d, e, f = nn * qq - q_n * q_n, n_p * q_n - nn * p_q, nn * pp - n_p * n_p
    x, y, z = right
    return (a * x + b * y + c * z, b * x + d * y + e * z, c * x + e * y + f * z), nn * a + n_p * b + q_n * c


@helper
def _review(own: Record, state: Record, wheel: int, outbox: Record) -> None:
    """A wheel has failed when it keeps missing its wanted momentum by more than friction could explain."""
    state.shortfall_n_m_s[wheel] = state.wanted_n_m_s[wheel] - state.measured_n_m_s[wheel]
    allowed_n_m_s = own.most_shortfall_n_m_s + 0.25 * abs(state.change_n_m_s[wheel])
    state.strikes[wheel] = (
        state.strikes[wheel] + 1.0 if abs(state.shortfall_n_m_s[wheel]) > allowed_n_m_s else 0.0
    )
    if state.strikes[wheel] < _STRIKES or state.failed >> wheel & 1:
        return
    state.failed, state.left_out[wheel] = state.failed | 1 << wheel, 1.0
    if _solve(own, state, (0.0, 0.0, 0.0))[1] > LEAST_SPAN:
        report(outbox, Code.WHEEL_FAILED, own.place[wheel])
    else:
        state.left_out[wheel] = 0.0
        report(outbox, Code.NO_SPARE_WHEEL, own.place[wheel])


@helper
def _share(own: Record, state: Record, torque_B_n_m: Vector) -> bool:
    """Fill the change of each wheel's momentum, the least in squares. Returns whether a limit cut it."""
    evening = min(_EVENING_PER_S * own.hold_s, 1.0)
    n, p, q = -own.hold_s * torque_B_n_m[0], -own.hold_s * torque_B_n_m[1], -own.hold_s * torque_B_n_m[2]
    for wheel in range(own.count):
        freed = 0.0 if state.left_out[wheel] else evening * state.wanted_n_m_s[wheel]
        n, p, q = (
            n + freed * own.axes_B[wheel, 0],
            p + freed * own.axes_B[wheel, 1],
            q + freed * own.axes_B[wheel, 2],
        )
    (n, p, q), span = _solve(own, state, (n, p, q))
    excess = 1.0
    for wheel in range(own.count):
        along = (n * own.axes_B[wheel, 0] + p * own.axes_B[wheel, 1] + q * own.axes_B[wheel, 2]) / span
        state.change_n_m_s[wheel] = (
            0.0 if state.left_out[wheel] else along - evening * state.wanted_n_m_s[wheel]
        )
        excess = max(excess, abs(state.change_n_m_s[wheel]) / (own.most_torque_n_m * own.hold_s))
    is_cut = excess > 1.0
    for wheel in range(own.count):
        wanted_n_m_s = state.wanted_n_m_s[wheel] + state.change_n_m_s[wheel] / excess
        is_cut = is_cut or abs(wanted_n_m_s) > own.capacity_n_m_s
        wanted_n_m_s = min(max(wanted_n_m_s, -own.capacity_n_m_s), own.capacity_n_m_s)
        state.change_n_m_s[wheel] = wanted_n_m_s - state.wanted_n_m_s[wheel]
    return is_cut


@helper
def momentum_n_m_s(own: Record, state: Record, wheel: int) -> float:
    """As measured, or with no tachometers, as commanded."""
    return state.wanted_n_m_s[wheel] if _is_stale(own, state) else state.measured_n_m_s[wheel]


@helper
def drive(own: Record, state: Record, torque_B_n_m: Vector, outbox: Record) -> bool:
    """Fill `counts` to give the body this torque. Returns whether the wheels cannot give it all."""
    for wheel in range(own.count):
        if state.left_out[wheel]:
            take_over(state, wheel)
        elif state.has_news:
            _review(own, state, wheel, outbox)
        elif _is_stale(own, state):
            state.shortfall_n_m_s[wheel] = 0.0
    state.has_news, is_cut, fullest = 0.0, _share(own, state, torque_B_n_m), 0.0
    for wheel in range(own.count):
        change_n_m_s, shortfall_n_m_s = state.change_n_m_s[wheel], state.shortfall_n_m_s[wheel]
        middle_n_m_s = state.wanted_n_m_s[wheel] - shortfall_n_m_s + 0.5 * change_n_m_s
        friction_n_m = own.dry_friction_n_m * math.tanh(middle_n_m_s / own.stiction_n_m_s)
        friction_n_m += own.viscous_friction_per_s * middle_n_m_s
        correction_n_m = min(
            max(shortfall_n_m_s / own.servo_s, -own.most_correction_n_m), own.most_correction_n_m
        )
        motor_n_m = change_n_m_s / own.hold_s + friction_n_m + correction_n_m
        quantise(own, state, wheel, 0.0 if state.left_out[wheel] else -motor_n_m)
        state.wanted_n_m_s[wheel] += change_n_m_s
        share = abs(state.wanted_n_m_s[wheel]) / own.capacity_n_m_s
        if share > 0.999 and not state.is_full:
            state.is_full = 1.0
            report(outbox, Code.WHEEL_FULL, own.place[wheel])
        fullest = max(fullest, share)
    if fullest < _NO_LONGER_FULL:
        state.is_full = 0.0
    return is_cut
