"""The filter's prediction and its update, in km and s.

With a leader, the state is relative to it, and the leader flies beside it at the nominal command.
"""

import math

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH
from sailbench.astrodyn.onboard import DRIVES, MOST_BODIES, THRUST, fly_copies
from sailbench.astrodyn.sight import sight_axes
from sailbench.astrodyn.solar_system.gravity import NO_BODY, place_bodies
from sailbench.fsw.records import INTEGER, Record, Tables, record
from sailbench.support.compiled import helper

# After the position and the velocity: the lightness bias, two pointing biases, the lightness bias's rate, and
# the errors of a fix's position and velocity.
LIGHTNESS, ANGLES, RATE, FIX_ERRORS, STATES = 6, 7, 9, 10, 16
FILTER = record(
    tick=INTEGER,
    x=(STATES,),
    covariance=(STATES, STATES),
    leader_km=(6,),
    acceleration_km_s2=(3,),
    biased_km_s2=(3,),
)
"""The last two are means over the last step: the acceleration, and the part of it that the biases give."""
# What flies: the estimate, a leader, and for the derivatives a base and a copy for each state but the rate.
_LEADER, _BASE, _ROWS = 1, 2, 3 + RATE
_NUDGE = 1e-3  # of the lightness and of an angle


@helper
def _flow(
    own: Record,
    held: Record,
    tables: Tables,
    drive: np.ndarray,
    time_s: float,
    span_s: float,
    flow: np.ndarray,
) -> None:
    """Move the position and the velocity on, and fill `flow` with their derivatives by the states.

    Those need far less accuracy, so their copies take long steps in the span's mean sunlight.
    """
    x, states, drives = held.x, np.empty((_ROWS, 6)), np.empty((_ROWS, DRIVES))
    for copy in range(_ROWS):
        is_leader, nudged = copy == _LEADER, copy - _BASE - 1
        for part in range(6):
            offset = 0.0 if is_leader else x[part] + (own.nudges[part] if part == nudged else 0.0)
            states[copy, part] = held.leader_km[part] + offset
        scale = 1.0 + x[LIGHTNESS] + 0.5 * span_s * x[RATE] + (_NUDGE if nudged == LIGHTNESS else 0.0)
        for slot in range(DRIVES):
            value = drive[slot] * scale if slot < AZIMUTH else drive[slot]
            if AZIMUTH <= slot < THRUST:
                value += x[ANGLES + slot - AZIMUTH] + (_NUDGE if nudged == ANGLES + slot - AZIMUTH else 0.0)
            drives[copy, slot] = own.nominal_drive[slot] if is_leader else value
    work, bodies, series_km, flown = np.zeros((_ROWS, 12)), tables[2], tables[3], 1 + own.has_leader
    lit = fly_copies(own.dynamics, bodies, series_km, time_s, span_s, drives[:flown], states[:flown], work)
    for copy in range(_BASE, _ROWS):
        for slot in range(AZIMUTH):
            drives[copy, slot] *= lit
    fly_copies(own.rough_dynamics, bodies, series_km, time_s, span_s, drives[_BASE:], states[_BASE:], work)
    for part in range(6):
        held.leader_km[part] = states[_LEADER, part] if own.has_leader else 0.0
        before, x[part] = x[part], states[0, part] - held.leader_km[part]
        for by in range(RATE):
            nudge = own.nudges[by] if by < 6 else _NUDGE
            flow[part, by] = (states[_BASE + 1 + by, part] - states[_BASE, part]) / nudge
        flow[part, RATE] = flow[part, LIGHTNESS] * span_s / (3.0 if part < 3 else 2.0)
        if part >= 3:
            held.acceleration_km_s2[part - 3], held.biased_km_s2[part - 3] = (x[part] - before) / span_s, 0.0
            for bias in range(LIGHTNESS, RATE):
                held.biased_km_s2[part - 3] += flow[part, bias] * x[bias] / span_s


@helper
def predict(
    own: Record, held: Record, tables: Tables, drive: np.ndarray, time_s: float, span_s: float
) -> None:
    """Through a span, under the mean of what the actuators delivered in it."""
    flow, moved, x, covariance = np.empty((6, FIX_ERRORS)), np.empty(6), held.x, held.covariance
    _flow(own, held, tables, drive, time_s, span_s, flow)
    kept = math.exp(-span_s / own.correlation_s)
    x[LIGHTNESS] += span_s * x[RATE]
    for _ in range(2):  # the transition acts on the columns, and after a transposition on the rows
        for column in range(STATES):
            for row in range(6):
                total = 0.0
                for inner in range(FIX_ERRORS):
                    total += flow[row, inner] * covariance[inner, column]
                moved[row] = total
            covariance[LIGHTNESS, column] += span_s * covariance[RATE, column]
            for row in range(6):
                covariance[row, column] = moved[row]
                covariance[FIX_ERRORS + row, column] *= kept
        for row in range(STATES):
            for column in range(row):
                covariance[row, column], covariance[column, row] = (
                    covariance[column, row],
                    covariance[row, column],
                )

    drawn_s = min(span_s, own.command_s)  # how long one random pointing error lasts
    for row in range(6):
        x[FIX_ERRORS + row] *= kept
        covariance[FIX_ERRORS + row, FIX_ERRORS + row] += own.fix_variance[row] * (1.0 - kept * kept)
        for column in range(6):
            for bias in range(3):
                shared = flow[row, LIGHTNESS + bias] * flow[column, LIGHTNESS + bias]
                covariance[row, column] += own.drawn_variance[bias] * shared * drawn_s / span_s
    for axis in range(3):
        kick = own.velocity_density * span_s + (own.thrust_share * drive[THRUST + axis] * span_s) ** 2
        covariance[axis, axis] += kick * span_s * span_s / 3.0
        covariance[axis, 3 + axis] += kick * span_s / 2.0
        covariance[3 + axis, axis] += kick * span_s / 2.0
        covariance[3 + axis, 3 + axis] += kick
        covariance[LIGHTNESS + axis, LIGHTNESS + axis] += own.bias_density[axis] * span_s


@helper
def _correct(held: Record, seen: np.ndarray, innovation: float, variance: float) -> float:
    """Take in a measurement of `seen`·x, in Joseph's form. Gives the squared innovation over its variance."""
    covariance, shared, gain = held.covariance, np.zeros(STATES), np.empty(STATES)
    expected = variance
    for row in range(STATES):
        for column in range(STATES):
            shared[row] += covariance[row, column] * seen[column]
        expected += seen[row] * shared[row]
    for row in range(STATES):
        gain[row] = shared[row] / expected
        held.x[row] += gain[row] * innovation
    for row in range(STATES):
        left = 0.0
        for column in range(STATES):
            covariance[row, column] -= gain[row] * shared[column]
            left += covariance[row, column] * seen[column]
        for column in range(row + 1):
            covariance[row, column] += (variance * gain[row] - left) * gain[column]
    for row in range(STATES):
        for column in range(row):
            covariance[column, row] = covariance[row, column]
    return innovation * innovation / expected


@helper
def update(own: Record, held: Record, tables: Tables, time_s: float, fix_km: np.ndarray, first: int) -> float:
    """Take in the position (`first` is 0) or the velocity (3) of a fix. Gives its mean misfit."""
    axes, x = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)), held.x
    if own.station != NO_BODY:
        places_km, sight_km = np.empty((MOST_BODIES, 3)), np.empty(3)
        place_bodies(time_s, tables[2], tables[3], places_km)
        for axis in range(3):
            sight_km[axis] = held.leader_km[axis] + x[axis] - places_km[own.station, axis]
        axes = sight_axes(sight_km[0], sight_km[1], sight_km[2])
    misfit, error = 0.0, first
    for direction in axes:
        seen, innovation = np.zeros(STATES), -x[FIX_ERRORS + error]
        seen[FIX_ERRORS + error] = 1.0
        for axis in range(3):
            seen[first + axis] = direction[axis]
            innovation += direction[axis] * (fix_km[first + axis] - x[first + axis])
        misfit += _correct(held, seen, innovation, own.white_variance[error]) / 3.0
        error += 1
    return misfit
