"""One tick of the formation law: command, allocate, quantise. Vectors are relative to the leader."""

import math

import numpy as np

from sailbench.fsw.laws.sliding_mode.allocation import HYBRID, THRUSTERS, allocate
from sailbench.fsw.navigation._relative_motion import (
    CHANNEL_COUNT,
    MOTION_PARAMETERS,
    MOTION_SCRATCH,
    PITCH,
    control_km_s2,
    counts_in_force,
    surroundings,
)
from sailbench.fsw.outbox import log_event
from sailbench.fsw.quantise import place_counts, quantise
from sailbench.fsw.records import Record, Tables, record
from sailbench.icd.events import EventType
from sailbench.icd.layout import Column, columns
from sailbench.icd.samples import TICK
from sailbench.mission.references.formation import place_on_axis
from sailbench.support.compiled import helper

RULES = 27
QUIET_TICKS = 100  # between events about the elevation limit
EVENTS = (
    EventType("info", "handover", "The hybrid allocation is nearly singular; three thrusters take over"),
    EventType("info", "handover", "The sail angles take over again from the y and z thrusters"),
    EventType("warning", "saturated", "elevation is saturated at fsw.sliding-mode.largest_elevation"),
)
TO_THRUSTERS, TO_SAIL, AT_LIMIT = range(len(EVENTS))
PARAMETERS = record(
    **MOTION_PARAMETERS,
    surface_rate_per_s=(),
    reaching_rate_per_s=(),
    adaptation_per_s2=(),
    fuzzy_width_km_s2=(),
    error_limit_km=(),
    allocation=(),
    handover=(),
    own_limits=(2,),  # the elevation counts at which the law stops short of the actuator, or infinity
)
STATE = record(
    started=(),
    last_tick=(),
    limited_tick=(),
    wanted_km_s2=(3,),  # the second derivative of the error that the law asks for
    surface_km_s2=(3,),
    fuzzy_km_s3=(3,),
    weights_km_s3=(RULES, 3),
    overridden=(),  # the command in force is not the law's last
    clamped=(),
    allocation=(),  # in use
    counts=(CHANNEL_COUNT,),
    remainder=(CHANNEL_COUNT,),
    **MOTION_SCRATCH,  # from here on, room to work in
    jacobian=(3, 3),
    grades=(3, 3),
)
TELEMETRY = (
    *columns("surface_x_km_s2 surface_y_km_s2 surface_z_km_s2", "km/s2", "The sliding variable"),
    *columns("fuzzy_x_km_s3 fuzzy_y_km_s3 fuzzy_z_km_s3", "km/s3", "The adaptive fuzzy term"),
    Column(
        name="allocation",
        type="i32",
        doc="In use: 0 thrusters, 1 hybrid, 2 sail",
        states=("thrusters", "hybrid", "sail"),
    ),
    Column(
        name="clamped", type="i32", doc="1 if the wanted acceleration was out of reach", states=("no", "yes")
    ),
)


@helper
def _adapt(law: Record, state: Record, step_s: float) -> None:
    """Teach the fuzzy rules by `step_s`, and sum them.

    The 27 Gaussians lie on a 3×3×3 grid, so each normalised one is a product of a grade from every axis.
    """
    grades, surface = state.grades, state.surface_km_s2
    for axis in range(3):
        place = surface[axis] / law.fuzzy_width_km_s2
        largest, total = max(2.0 * abs(place) - 1.0, 0.0), 0.0
        for index in range(3):
            centre = index - 1.0
            grades[axis, index] = math.exp(centre * (2.0 * place - centre) - largest)
            total += grades[axis, index]
        for index in range(3):
            grades[axis, index] /= total
        state.fuzzy_km_s3[axis] = 0.0
    for rule in range(RULES):
        grade = grades[0, rule // 9] * grades[1, rule // 3 % 3] * grades[2, rule % 3]
        for axis in range(3):
            state.weights_km_s3[rule, axis] += step_s * law.adaptation_per_s2 * grade * surface[axis]
            state.fuzzy_km_s3[axis] += grade * state.weights_km_s3[rule, axis]


@helper
def _slide(law: Record, state: Record, estimate: Record, step_s: float) -> None:
    """Move the wanted acceleration of the error towards the sliding surface."""
    bias, wanted, rate = estimate.disturbance_km_s2, state.wanted_km_s2, law.surface_rate_per_s
    error_km, error_km_s = estimate.error[:3], estimate.error[3:]
    distance_km = math.sqrt(error_km[0] * error_km[0] + error_km[1] * error_km[1] + error_km[2] * error_km[2])
    shortening = law.error_limit_km / max(distance_km, law.error_limit_km)
    for axis in range(3):
        closing_km_s2 = rate * (2.0 * error_km_s[axis] + rate * shortening * error_km[axis])
        state.surface_km_s2[axis] = wanted[axis] + bias[axis] + closing_km_s2
    _adapt(law, state, 0.0 if state.clamped else step_s)
    for axis in range(3):
        sliding_km_s3 = rate * (2.0 * (wanted[axis] + bias[axis]) + rate * error_km_s[axis])
        reaching_km_s3 = law.reaching_rate_per_s * state.surface_km_s2[axis]
        wanted[axis] -= step_s * (reaching_km_s3 + sliding_km_s3 + state.fuzzy_km_s3[axis])


@helper
def _command(
    law: Record, state: Record, estimate: Record, leader: np.ndarray, time_s: float, step_s: float
) -> None:
    """`state.values` arrives holding the command in force."""
    wanted, half_s = state.wanted_km_s2, 0.5 * law.period_s
    leader_km = leader[0] + half_s * leader[3], leader[1] + half_s * leader[4], leader[2] + half_s * leader[5]
    drift, light = surroundings(law, estimate, time_s + half_s, leader_km, half_s)
    ahead = (
        place_on_axis(law.shape, 0, time_s + half_s)[2] - drift[0],
        place_on_axis(law.shape, 1, time_s + half_s)[2] - drift[1],
        place_on_axis(law.shape, 2, time_s + half_s)[2] - drift[2],
    )
    if state.overridden:  # something else has the actuators: carry on from its command, and learn nothing
        control = control_km_s2(law, state.values, state.actuation, light)
        state.clamped = 1.0
        for axis in range(3):
            wanted[axis] = control[axis] - ahead[axis]
    _slide(law, state, estimate, step_s)
    allocate(law, state, light, (wanted[0] + ahead[0], wanted[1] + ahead[1], wanted[2] + ahead[2]))
    control = control_km_s2(law, state.values, state.actuation, light)
    for axis in range(3):  # anti-windup: ask for no more than was given
        wanted[axis] = control[axis] - ahead[axis]
    for channel in range(CHANNEL_COUNT):
        quantise(law, state, channel, state.values[channel])


@helper
def step(
    law: Record,
    state: Record,
    tables: Tables,
    navigation: np.ndarray,
    estimate: Record,
    counts: np.ndarray,
    telemetry: np.ndarray,
    outbox: Record,
) -> None:
    tick, used_thrusters = navigation[TICK], state.allocation == THRUSTERS
    state.overridden = 0.0
    for channel in range(CHANNEL_COUNT):
        in_force = counts_in_force(law, counts, channel)
        state.values[channel] = in_force * law.step[channel]
        if in_force != state.counts[channel]:
            state.overridden = 1.0
    if estimate.valid:
        step_s = min((tick - state.last_tick if state.started else 1.0) * law.period_s, law.longest_step_s)
        _command(law, state, estimate, navigation[int(law.leader_place) :], estimate.time_s, step_s)
    state.started, state.last_tick = estimate.valid, tick
    place_counts(law, state.counts, counts)
    for axis in range(3):
        telemetry[axis], telemetry[3 + axis] = state.surface_km_s2[axis], state.fuzzy_km_s3[axis]
    telemetry[6], telemetry[7] = state.allocation, state.clamped
    if law.allocation == HYBRID and (state.allocation == THRUSTERS) != used_thrusters:
        log_event(outbox, TO_SAIL if used_thrusters else TO_THRUSTERS)
    if state.counts[PITCH] == law.own_limits[0] or state.counts[PITCH] == law.own_limits[1]:
        if tick - state.limited_tick > QUIET_TICKS:
            log_event(outbox, AT_LIMIT)
        state.limited_tick = tick
