"""Takes each fix as it is, coasts between fixes, and learns a lightness bias from the velocity."""

import math
from collections.abc import Sequence

import numpy as np

from sailbench.astrodyn.radiation import Vector, pointed_push
from sailbench.astrodyn.runge_kutta import STAGES, add_slope, probe_stage, take_step
from sailbench.astrodyn.three_body import natural_acceleration
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.navigation import KEY, LIGHTNESS_BIAS, EstimatorSettings
from sailbench.fsw.navigation._reference import (
    LOST,
    THREE_BODY,
    ThreeBodyEstimator,
    delivered_actuation,
    fresh_sensors,
)
from sailbench.fsw.records import Record, Tables, record
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.icd.samples import FRESH_POSITION, FRESH_VELOCITY, POSITION, TICK
from sailbench.mission.environments.three_body import three_body_of
from sailbench.support.compiled import helper
from sailbench.support.settings import Seconds, typed

_LONGEST_SUBSTEP = 0.01
_MOST_BIAS = 0.5


@helper
def _modelled_push(own: Record, actuation: np.ndarray, state: np.ndarray) -> Vector:
    mu = own.mass_ratio
    return pointed_push(int(own.pointing), actuation, 1.0 - mu, state[0] + mu, state[1], state[2])


@helper
def _coast(own: Record, actuation: np.ndarray, bias: float, span: float, state: np.ndarray) -> None:
    """Carry the state through `span`, by the classical Runge-Kutta rule."""
    substeps = max(1, math.ceil(span / _LONGEST_SUBSTEP))
    substep, work = span / substeps, np.empty((3, 6))
    probe, slope, slope_sum = work[0], work[1], work[2]
    for _ in range(substeps):
        for stage in range(STAGES):
            probe_stage(stage, substep, state, slope, probe)
            natural = natural_acceleration(own.mass_ratio, probe[0], probe[1], probe[2], probe[3], probe[4])
            push = _modelled_push(own, actuation, probe)
            for axis in range(3):
                slope[axis], slope[3 + axis] = probe[3 + axis], natural[axis] + (1.0 + bias) * push[axis]
            add_slope(stage, slope, slope_sum)
        take_step(substep, slope_sum, state)


@helper
def _take_fix(
    own: Record, estimate: Record, row: Record, navigation: np.ndarray, actuation: np.ndarray
) -> None:
    """Take each fresh measurement as it is. The velocity's innovation along the push trims the bias."""
    state, fresh = estimate.state, fresh_sensors(own, navigation)
    push = _modelled_push(own, actuation, state)
    along_push, push_squared = 0.0, 0.0
    for part in range(5, -1, -1):  # the velocity first, since it brings a late position up to date
        error = navigation[POSITION + part] / own.units[part] - row.sensed[part]
        if not (fresh & (FRESH_POSITION if part < 3 else FRESH_VELOCITY) and abs(error) < LOST):
            continue
        if part < 3:
            error += own.latency * (state[3 + part] - row.now[3 + part])
        else:
            along_push += (row.now[part] + error - state[part]) * push[part - 3]
            push_squared += push[part - 3] ** 2
        state[part] = row.now[part] + error
    if fresh & FRESH_VELOCITY:
        if estimate.valid and push_squared > 0.0 and estimate.since_fix > 0.0:
            change = min(own.trim_rate, 1.0 / estimate.since_fix) * along_push / push_squared
            estimate.lightness_bias = min(max(estimate.lightness_bias + change, -_MOST_BIAS), _MOST_BIAS)
        estimate.valid, estimate.since_fix = 1.0, 0.0


@helper
def step(
    own: Record,
    estimate: Record,
    tables: Tables,
    navigation: np.ndarray,
    counts: np.ndarray,
    telemetry: np.ndarray,
) -> None:
    schedule, actuation_per_count = tables
    row, state = schedule[int(navigation[TICK]) % BLOCK_TICKS], estimate.state
    span = (navigation[TICK] - estimate.last_tick) * own.tick
    actuation = delivered_actuation(own, actuation_per_count, navigation)
    if estimate.valid:
        _coast(own, actuation, estimate.lightness_bias, span, state)
        estimate.since_fix += span
    for part in range(6):
        if not (estimate.valid and abs(state[part] - row.now[part]) < LOST):
            state[part] = row.now[part]
    _take_fix(own, estimate, row, navigation, actuation)
    for part in range(6):
        estimate.error[part] = state[part] - row.now[part]
        estimate.state_km[part] = state[part] * own.units[part]
    telemetry[0] = estimate.lightness_bias


class TrimmedFix(ThreeBodyEstimator):
    kernel, telemetry = step, (LIGHTNESS_BIAS,)


class Settings(EstimatorSettings):
    trim_time_s: Seconds = typed("10 d", ge=0)
    """The time constant with which a bias in the lightness is learnt. Zero turns the trim off."""

    def build(self, model: OnboardModel, channels: Sequence[str]) -> TrimmedFix:
        estimator = TrimmedFix(record(**THREE_BODY, pointing=(), trim_rate=()), since_fix=())
        estimator.describe(model, channels)
        own, time_s = estimator.parameters[0], three_body_of(model.mission, KEY).time_s
        own["pointing"] = model.mission.sail.design_pointing
        own["trim_rate"] = time_s / self.trim_time_s if self.trim_time_s else 0.0
        return estimator
