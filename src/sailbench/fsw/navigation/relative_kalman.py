"""A Kalman filter on position fixes, for relative position, velocity and an acceleration bias.

Its covariance is that of a triple integrator, so its gain settles to the steady one for any tick, and opens
again after a gap in the fixes.
"""

import math
from typing import Any

import numpy as np

from sailbench.astrodyn.earth_moon import RATE_RAD_S, SUN_RATE_RAD_S
from sailbench.astrodyn.hermite import compiled_cubic
from sailbench.fsw.laws.sliding_mode.records import BIAS, POSITION, VELOCITY
from sailbench.fsw.navigation._relative_motion import control_km_s2, surroundings
from sailbench.support.compiled import helper

_FACTORIALS = (2.0, 1.0, 1.0)  # of the times that each state integrates the bias


@helper
def _between_km(before: np.ndarray, now: np.ndarray, axis: int, share: float, span_s: float) -> float:
    """The cubic through two states of the leader."""
    return compiled_cubic(before[axis], now[axis], before[3 + axis], now[3 + axis], span_s, share)


@helper
def _spread(law: Any, covariance: np.ndarray, step_s: float) -> None:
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
            covariance[row, column] += law.bias_walk_km2_s5 * step_s**power / divisor


@helper
def predict(law: Any, memory: Any, leader: np.ndarray, ticks: float) -> None:
    """Move the estimate on by `ticks`, under `memory.values`, to where the leader's state is `leader`."""
    estimate, span_s = memory.estimate, ticks * law.period_s
    steps = math.ceil(span_s / law.longest_step_s)
    for index in range(steps):
        step_s, share = span_s / steps, (index + 0.5) / steps
        leader_km = (
            _between_km(memory.leader, leader, 0, share, span_s),
            _between_km(memory.leader, leader, 1, share, span_s),
            _between_km(memory.leader, leader, 2, share, span_s),
        )
        middle_s = memory.last_tick * law.period_s + share * span_s
        drift, light = surroundings(law, memory, middle_s, leader_km, 0.5 * step_s)
        control = control_km_s2(law, memory, light)
        # Most of a bias is an error in the sail's push, so it turns with the Sun line.
        turn_rad = (law.world[SUN_RATE_RAD_S] - law.world[RATE_RAD_S]) * step_s
        cos, sin, x, y = math.cos(turn_rad), math.sin(turn_rad), estimate[BIAS, 0], estimate[BIAS, 1]
        estimate[BIAS, 0], estimate[BIAS, 1] = cos * x - sin * y, sin * x + cos * y
        for axis in range(3):
            total_km_s2 = memory.acceleration_km_s2[axis] = drift[axis] + control[axis] + estimate[BIAS, axis]
            estimate[POSITION, axis] += step_s * (estimate[VELOCITY, axis] + 0.5 * step_s * total_km_s2)
            estimate[VELOCITY, axis] += step_s * total_km_s2
        _spread(law, memory.covariance, step_s)


@helper
def correct(law: Any, memory: Any, follower: np.ndarray, leader: np.ndarray) -> None:
    """Take in a fix of the follower's position less the leader's, which is `latency_s` old."""
    estimate, covariance, age_s = memory.estimate, memory.covariance, law.latency_s
    shared = (
        covariance[0, 0] - age_s * (covariance[0, 1] - 0.5 * age_s * covariance[0, 2]),
        covariance[1, 0] - age_s * (covariance[1, 1] - 0.5 * age_s * covariance[1, 2]),
        covariance[2, 0] - age_s * (covariance[2, 1] - 0.5 * age_s * covariance[2, 2]),
    )
    weight = 1.0 / (shared[0] - age_s * (shared[1] - 0.5 * age_s * shared[2]) + law.fix_variance_km2)
    for axis in range(3):
        since_km = age_s * (estimate[VELOCITY, axis] - 0.5 * age_s * memory.acceleration_km_s2[axis])
        innovation_km = follower[axis] - leader[axis] + since_km - estimate[POSITION, axis]
        for row in range(3):
            estimate[row, axis] += shared[row] * weight * innovation_km
            covariance[row, axis] -= shared[row] * shared[axis] * weight
