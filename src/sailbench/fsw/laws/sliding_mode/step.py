"""One tick of the formation law: observe, command, allocate, quantise."""

import math
from typing import Any

import numpy as np

from sailbench.fsw.laws.sliding_mode.allocation import allocate
from sailbench.fsw.laws.sliding_mode.records import BIAS, CHANNEL_COUNT, POSITION, RULES, VELOCITY
from sailbench.fsw.navigation._relative_motion import control_km_s2, surroundings
from sailbench.fsw.navigation.relative_kalman import correct, predict
from sailbench.fsw.quantise import place_counts, round_counts
from sailbench.fsw.records import ABSENT
from sailbench.icd.layout import Column, columns
from sailbench.icd.samples import ESTIMATE, FRESH, FRESH_POSITION, POSITION_SIGMA, TICK
from sailbench.icd.samples import POSITION as FIX
from sailbench.mission.references.formation import place_on_axis
from sailbench.support.compiled import helper, kernel

TELEMETRY = (
    *ESTIMATE,
    *POSITION_SIGMA,
    *columns(
        "bias_x_km_s2 bias_y_km_s2 bias_z_km_s2", "km/s2", "Estimated acceleration that the model misses"
    ),
    *columns("surface_x_km_s2 surface_y_km_s2 surface_z_km_s2", "km/s2", "The sliding variable"),
    *columns("fuzzy_x_km_s3 fuzzy_y_km_s3 fuzzy_z_km_s3", "km/s3", "The adaptive fuzzy term"),
    Column(name="allocation", type="i32", doc="In use: 0 thrusters, 1 hybrid, 2 sail"),
    Column(name="clamped", type="i32", doc="1 if the wanted acceleration was out of reach"),
)
_SIGMA, _BIAS, _SURFACE, _FUZZY, ALLOCATION, _CLAMPED = 6, 9, 12, 15, 18, 19


@helper
def _start(law: Any, memory: Any, follower: np.ndarray, leader: np.ndarray, time_s: float) -> None:
    """Take the first fix as it is, and the velocity to be the formation's."""
    for axis in range(3):
        velocity_km_s = memory.estimate[VELOCITY, axis] = place_on_axis(law.shape, axis, time_s)[1]
        memory.estimate[POSITION, axis] = follower[axis] - leader[axis] + law.latency_s * velocity_km_s
        memory.covariance[axis, axis] = law.first_variance[axis]
    memory.started = 1.0


@helper
def _adapt(law: Any, memory: Any, step_s: float) -> None:
    """Teach the fuzzy rules by `step_s`, and sum them.

    The 27 Gaussians lie on a 3×3×3 grid, so each normalised one is a product of a grade from every axis.
    """
    grades, surface = memory.grades, memory.surface_km_s2
    for axis in range(3):
        place = surface[axis] / law.fuzzy_width_km_s2
        largest, total = max(2.0 * abs(place) - 1.0, 0.0), 0.0
        for index in range(3):
            centre = index - 1.0
            grades[axis, index] = math.exp(centre * (2.0 * place - centre) - largest)
            total += grades[axis, index]
        for index in range(3):
            grades[axis, index] /= total
        memory.fuzzy_km_s3[axis] = 0.0
    for rule in range(RULES):
        grade = grades[0, rule // 9] * grades[1, rule // 3 % 3] * grades[2, rule % 3]
        for axis in range(3):
            memory.weights_km_s3[rule, axis] += step_s * law.adaptation_per_s2 * grade * surface[axis]
            memory.fuzzy_km_s3[axis] += grade * memory.weights_km_s3[rule, axis]


@helper
def _slide(law: Any, memory: Any, time_s: float, step_s: float) -> None:
    """Move the wanted acceleration of the error towards the sliding surface."""
    estimate, wanted, rate = memory.estimate, memory.wanted_km_s2, law.surface_rate_per_s
    error_km, error_km_s = memory.error[POSITION], memory.error[VELOCITY]
    for axis in range(3):
        position_km, velocity_km_s, _ = place_on_axis(law.shape, axis, time_s)
        error_km[axis] = estimate[POSITION, axis] - position_km
        error_km_s[axis] = estimate[VELOCITY, axis] - velocity_km_s
    distance_km = math.sqrt(error_km[0] * error_km[0] + error_km[1] * error_km[1] + error_km[2] * error_km[2])
    shortening = law.error_limit_km / max(distance_km, law.error_limit_km)
    for axis in range(3):
        closing_km_s2 = rate * (2.0 * error_km_s[axis] + rate * shortening * error_km[axis])
        memory.surface_km_s2[axis] = wanted[axis] + estimate[BIAS, axis] + closing_km_s2
    _adapt(law, memory, 0.0 if memory.clamped else step_s)
    for axis in range(3):
        sliding_km_s3 = rate * (2.0 * (wanted[axis] + estimate[BIAS, axis]) + rate * error_km_s[axis])
        reaching_km_s3 = law.reaching_rate_per_s * memory.surface_km_s2[axis]
        wanted[axis] -= step_s * (reaching_km_s3 + sliding_km_s3 + memory.fuzzy_km_s3[axis])


@helper
def _command(law: Any, memory: Any, leader: np.ndarray, time_s: float, step_s: float) -> None:
    """`memory.values` arrives holding the command in force."""
    wanted, half_s = memory.wanted_km_s2, 0.5 * law.period_s
    leader_km = leader[0] + half_s * leader[3], leader[1] + half_s * leader[4], leader[2] + half_s * leader[5]
    drift, light = surroundings(law, memory, time_s + half_s, leader_km, half_s)
    ahead = (
        place_on_axis(law.shape, 0, time_s + half_s)[2] - drift[0],
        place_on_axis(law.shape, 1, time_s + half_s)[2] - drift[1],
        place_on_axis(law.shape, 2, time_s + half_s)[2] - drift[2],
    )
    if memory.overridden:  # something else has the actuators: carry on from its command, and learn nothing
        control = control_km_s2(law, memory, light)
        memory.clamped = 1.0
        for axis in range(3):
            wanted[axis] = control[axis] - ahead[axis]
    _slide(law, memory, time_s, step_s)
    allocate(law, memory, light, (wanted[0] + ahead[0], wanted[1] + ahead[1], wanted[2] + ahead[2]))
    control = control_km_s2(law, memory, light)
    for axis in range(3):  # anti-windup: ask for no more than was given
        wanted[axis] = control[axis] - ahead[axis]
    for channel in range(CHANNEL_COUNT):
        memory.counts[channel], memory.remainder[channel] = round_counts(
            memory.values[channel] / law.step[channel] + memory.remainder[channel],
            law.lowest[channel],
            law.highest[channel],
        )


@helper
def _fill_telemetry(memory: Any, leader: np.ndarray, telemetry: np.ndarray) -> None:
    for axis in range(3):
        telemetry[axis] = leader[axis] + memory.estimate[POSITION, axis]
        telemetry[3 + axis] = leader[3 + axis] + memory.estimate[VELOCITY, axis]
        telemetry[_SIGMA + axis] = math.sqrt(max(memory.covariance[POSITION, POSITION], 0.0))
        telemetry[_BIAS + axis] = memory.estimate[BIAS, axis]
        telemetry[_SURFACE + axis] = memory.surface_km_s2[axis]
        telemetry[_FUZZY + axis] = memory.fuzzy_km_s3[axis]
    telemetry[ALLOCATION], telemetry[_CLAMPED] = memory.allocation, memory.clamped


@kernel
def step(
    parameters: np.ndarray,
    memories: np.ndarray,
    navigation: np.ndarray,
    counts: np.ndarray,
    telemetry: np.ndarray,
) -> None:
    law, memory = parameters[0], memories[0]
    follower, leader = navigation[FIX:], navigation[int(law.leader_place) :]
    time_s, has_fix = navigation[TICK] * law.period_s, int(navigation[FRESH]) & FRESH_POSITION
    ticks = navigation[TICK] - memory.last_tick if memory.started else 1.0
    memory.overridden = 0.0
    for channel in range(CHANNEL_COUNT):
        in_force = 0 if law.place[channel] == ABSENT else counts[int(law.place[channel])]
        memory.values[channel] = in_force * law.step[channel]
        if in_force != memory.counts[channel]:
            memory.overridden = 1.0

    if memory.started:
        predict(law, memory, leader, ticks)
        if has_fix:
            correct(law, memory, follower, leader)
    elif has_fix:
        _start(law, memory, follower, leader, time_s)
    if memory.started:
        _command(law, memory, leader, time_s, min(ticks * law.period_s, law.longest_step_s))

    memory.last_tick = navigation[TICK]
    for index in range(6):
        memory.leader[index] = leader[index]
    place_counts(law, memory.counts, counts)
    _fill_telemetry(memory, leader, telemetry)
