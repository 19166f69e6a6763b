"""A Kalman filter on position fixes, for relative position, velocity and an acceleration bias.

Its covariance is that of a triple integrator, so its gain settles to the steady one for any tick, and opens
again after a gap in the fixes.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from sailbench.astrodyn.earth_moon import RATE_RAD_S, SUN_RATE_RAD_S
from sailbench.astrodyn.hermite import compiled_cubic
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.navigation import KEY, Estimator, EstimatorSettings, refuse_unmodelled
from sailbench.fsw.navigation._relative_motion import (
    CHANNEL_COUNT,
    MOTION_PARAMETERS,
    MOTION_SCRATCH,
    channel_names,
    control_km_s2,
    counts_in_force,
    describe_motion,
    surroundings,
)
from sailbench.fsw.records import Record, Tables, record
from sailbench.icd.layout import columns
from sailbench.icd.samples import FRESH, FRESH_POSITION, POSITION, POSITION_SIGMA, TICK
from sailbench.mission.references.formation import place_on_axis
from sailbench.support.compiled import helper
from sailbench.support.settings import InUnit, Km, typed

PARAMETERS = record(
    **MOTION_PARAMETERS, fix_variance_km2=(), latency_s=(), bias_walk_km2_s5=(), first_variance=(3,)
)
_LEAST_NOISE_KM = 1e-5  # a perfect sensor would leave the filter no smoothing at all
_FACTORIALS = (2.0, 1.0, 1.0)  # of the times that each state integrates the bias


class Settings(EstimatorSettings):
    fix_noise_km: Km | None = typed(None, ge=1e-9, le=1e10)
    """What the filter expects of a fix. The default is the position sensor's noise, and at least 1 cm."""
    bias_walk_km2_s5: Annotated[float, InUnit("km2/s5")] = typed("1e-23 m2/s5", ge=1e-50, le=1e-10)
    """The density of the random walk that the filter expects of the acceleration bias."""

    def build(self, model: OnboardModel, channels: Sequence[str]) -> "RelativeKalman":
        return RelativeKalman(self, model, channels)


@helper
def _between_km(before: np.ndarray, now: np.ndarray, axis: int, share: float, span_s: float) -> float:
    """The cubic through two states of the leader."""
    return compiled_cubic(before[axis], now[axis], before[3 + axis], now[3 + axis], span_s, share)


@helper
def _spread(own: Record, covariance: np.ndarray, step_s: float) -> None:
    half_s2 = 0.5 * step_s * step_s
    for _ in range(2):  # the transition from the left, then a transpose, twice over
        for column in range(3):
            covariance[0, column] += step_s * covariance[1, column] + half_s2 * covariance[2, column]
            covariance[1, column] += step_s * covariance[2, column]
        for row, column in ((1, 0), (2, 0), (2, 1)):
            covariance[row, column], covariance[column, row] = (
                covariance[column, row],
                covariance[row, column],
            )
    for row in range(3):
        for column in range(3):
            power = 5.0 - row - column
            divisor = power * _FACTORIALS[row] * _FACTORIALS[column]
            covariance[row, column] += own.bias_walk_km2_s5 * step_s**power / divisor


@helper
def predict(own: Record, estimate: Record, leader: np.ndarray, ticks: float) -> None:
    """Move the estimate on by `ticks`, under `estimate.values`, to where the leader's state is `leader`."""
    state, bias, span_s = estimate.state, estimate.disturbance_km_s2, ticks * own.period_s
    steps = math.ceil(span_s / own.longest_step_s)
    for index in range(steps):
        step_s, share = span_s / steps, (index + 0.5) / steps
        leader_km = (
            _between_km(estimate.leader, leader, 0, share, span_s),
            _between_km(estimate.leader, leader, 1, share, span_s),
            _between_km(estimate.leader, leader, 2, share, span_s),
        )
        middle_s = estimate.last_tick * own.period_s + share * span_s + estimate.clock_error_s
        drift, light = surroundings(own, estimate, middle_s, leader_km, 0.5 * step_s)
        control = control_km_s2(own, estimate.values, estimate.actuation, light)
        # Most of a bias is an error in the sail's push, so it turns with the Sun line.
        turn_rad = (own.world[SUN_RATE_RAD_S] - own.world[RATE_RAD_S]) * step_s
        cos, sin, x, y = math.cos(turn_rad), math.sin(turn_rad), bias[0], bias[1]
        bias[0], bias[1] = cos * x - sin * y, sin * x + cos * y
        for axis in range(3):
            total_km_s2 = estimate.acceleration_km_s2[axis] = drift[axis] + control[axis] + bias[axis]
            state[axis] += step_s * (state[3 + axis] + 0.5 * step_s * total_km_s2)
            state[3 + axis] += step_s * total_km_s2
        _spread(own, estimate.covariance, step_s)


@helper
def correct(own: Record, estimate: Record, follower: np.ndarray, leader: np.ndarray) -> None:
    """Take in a fix of the follower's position less the leader's, which is `latency_s` old."""
    state, covariance, age_s = estimate.state, estimate.covariance, own.latency_s
    shared = (
        covariance[0, 0] - age_s * (covariance[0, 1] - 0.5 * age_s * covariance[0, 2]),
        covariance[1, 0] - age_s * (covariance[1, 1] - 0.5 * age_s * covariance[1, 2]),
        covariance[2, 0] - age_s * (covariance[2, 1] - 0.5 * age_s * covariance[2, 2]),
    )
    weight = 1.0 / (shared[0] - age_s * (shared[1] - 0.5 * age_s * shared[2]) + own.fix_variance_km2)
    for axis in range(3):
        since_km = age_s * (state[3 + axis] - 0.5 * age_s * estimate.acceleration_km_s2[axis])
        innovation_km = follower[axis] - leader[axis] + since_km - state[axis]
        state[axis] += shared[0] * weight * innovation_km
        state[3 + axis] += shared[1] * weight * innovation_km
        estimate.disturbance_km_s2[axis] += shared[2] * weight * innovation_km
        for row in range(3):
            covariance[row, axis] -= shared[row] * shared[axis] * weight


@helper
def step(
    own: Record,
    estimate: Record,
    tables: Tables,
    navigation: np.ndarray,
    counts: np.ndarray,
    telemetry: np.ndarray,
) -> None:
    follower, leader, state = navigation[POSITION:], navigation[int(own.leader_place) :], estimate.state
    time_s, has_fix = estimate.time_s, int(navigation[FRESH]) & FRESH_POSITION
    if estimate.valid:
        for channel in range(CHANNEL_COUNT):
            estimate.values[channel] = counts_in_force(own, counts, channel) * own.step[channel]
        predict(own, estimate, leader, navigation[TICK] - estimate.last_tick)
        if has_fix:
            correct(own, estimate, follower, leader)
    for axis in range(3):
        position_km, velocity_km_s, _ = place_on_axis(own.shape, axis, time_s)
        if has_fix and not estimate.valid:  # the first fix as it is, with the formation's velocity
            state[axis] = follower[axis] - leader[axis] + own.latency_s * velocity_km_s
            state[3 + axis], estimate.covariance[axis, axis] = velocity_km_s, own.first_variance[axis]
        estimate.error[axis] = state[axis] - position_km
        estimate.error[3 + axis] = state[3 + axis] - velocity_km_s
        telemetry[axis] = estimate.sigma_km[axis] = math.sqrt(max(estimate.covariance[0, 0], 0.0))
        telemetry[3 + axis] = estimate.disturbance_km_s2[axis]
    if has_fix:
        estimate.valid = 1.0
    for part in range(6):
        estimate.leader[part], estimate.state_km[part] = leader[part], leader[part] + state[part]


class RelativeKalman(Estimator):
    """Its covariance is of position, velocity and bias, and is the same on every axis."""

    kernel = step
    telemetry = (
        *POSITION_SIGMA,
        *columns(
            "bias_x_km_s2 bias_y_km_s2 bias_z_km_s2", "km/s2", "Estimated acceleration that the model misses"
        ),
    )

    def __init__(self, settings: Settings, model: OnboardModel, channels: Sequence[str]) -> None:
        super().__init__(PARAMETERS, leader=(6,), covariance=(3, 3), **MOTION_SCRATCH)
        own = self.parameters[0]
        describe_motion(own, model, KEY)
        refuse_unmodelled(model, channels, channel_names(model))
        sheet, period_s = model.sensors["position"], model.mission.period_s
        variance_km2 = (settings.fix_noise_km or max(sheet.noise, _LEAST_NOISE_KM)) ** 2
        own["fix_variance_km2"], own["bias_walk_km2_s5"] = variance_km2, settings.bias_walk_km2_s5
        own["latency_s"] = sheet.latency_ticks * period_s
        # Velocity and bias start with the doubt that a steady filter in continuous time would have.
        density_km2_s = variance_km2 * sheet.period_ticks * period_s
        bandwidth = (settings.bias_walk_km2_s5 / density_km2_s) ** (1 / 6)
        own["first_variance"] = (
            variance_km2,
            3 * density_km2_s * bandwidth**3,
            2 * density_km2_s * bandwidth**5,
        )
