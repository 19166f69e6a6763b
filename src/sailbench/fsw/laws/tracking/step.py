"""One tick of the law, in km and s. An input is a channel that moves the orbit, or a rigid body's angle.

Its tables are four schedules: the light at the reference, a row of `ROW` for each input, the reference's
quartic in the lightness bias, and the feeds.
"""

import math

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH
from sailbench.astrodyn.onboard import DRIVES, driven_km_s2
from sailbench.astrodyn.radiation import Vector
from sailbench.fsw.outbox import log_event
from sailbench.fsw.quantise import place_counts, quantise
from sailbench.fsw.records import Record, Tables, channel_fields, floats, integers, record
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.icd.events import EventType
from sailbench.icd.layout import Column
from sailbench.icd.samples import TICK
from sailbench.support.compiled import helper

MOST_INPUTS = 8
# An input's row: its gains, what it gives for an acceleration on each axis, and its value on the reference.
GAINS, INVERSE, COMMAND, ROW = 0, 6, 9, 10
ZERO_RAD = 6
"""After the light: where the azimuth counts from at this tick, which a rigid body must be told."""
PARAMETERS = record(
    **integers("inputs hold_ticks pointing cancels moves turns"),
    **floats("hold_s quiet_ticks"),
    units=(6,),
    nominal_drive=(DRIVES,),
    effects=(MOST_INPUTS, DRIVES),  # what one unit of each input adds to the drive
    unbias=(MOST_INPUTS, 2),  # what it gives for each pointing bias
    least=(MOST_INPUTS,),
    most=(MOST_INPUTS,),
    **channel_fields(MOST_INPUTS),
)
STATE = record(
    **floats("next_tick loud_tick distance_km saturated"),
    turn_rad=(2,),
    counts=(MOST_INPUTS,),
    remainder=(MOST_INPUTS,),
)
TELEMETRY = (
    Column(name="tracking_error_km", unit="km", doc="From the estimate to the path that the law steers for"),
    Column(name="saturated_inputs", type="i32", doc="How many of the law's demands are out of range"),
)
EVENTS = (EventType("warning", "demand", "the law's demand is out of range on {0:.0f} of its inputs"),)
_CHORD_STEPS = 10
_MOST_MOVED_BIAS = 0.15  # the quartic is not trusted farther
_LEAST_SCALE = 0.1  # a sail that seems to have no push left must not divide by zero


@helper
def _acceleration_km_s2(law: Record, light: np.ndarray, wanted: np.ndarray, scale: float) -> Vector:
    drive = np.empty(DRIVES)
    for slot in range(DRIVES):
        drive[slot] = law.nominal_drive[slot]
        for each in range(law.inputs):
            drive[slot] += wanted[each] * law.effects[each, slot]
    return driven_km_s2(
        law.pointing, drive, (light[0], light[1], light[2], light[3], light[4], light[5]), scale
    )


@helper
def _cancel(law: Record, tables: Tables, row: int, scale: float, wanted: np.ndarray) -> None:
    """Change the inputs until a sail `scale` times as strong gives what they were meant to."""
    light = tables[0][row]
    goal = _acceleration_km_s2(law, light, wanted, 1.0)
    for _ in range(_CHORD_STEPS):
        given = _acceleration_km_s2(law, light, wanted, scale)
        for each in range(law.inputs):
            for axis in range(3):
                wanted[each] += tables[1][row, each, INVERSE + axis] * (goal[axis] - given[axis]) / scale
            wanted[each] = min(max(wanted[each], law.least[each]), law.most[each])


@helper
def _command(law: Record, state: Record, tables: Tables, row: int, estimate: Record) -> None:
    wanted, error_km = np.zeros(MOST_INPUTS), np.empty(6)
    bias = min(max(estimate.lightness_bias, -_MOST_MOVED_BIAS), _MOST_MOVED_BIAS)
    for part in range(6):
        moved_km = 0.0
        for power in range(4 * law.moves):
            moved_km = bias * (moved_km + tables[2][row, 3 - power, part])
        error_km[part] = estimate.error[part] * law.units[part] - moved_km
    for each in range(law.inputs):
        wanted[each] = tables[1][row, each, COMMAND]
    if law.cancels:
        scale = 1.0 + estimate.lightness_bias + 0.5 * law.hold_s * estimate.lightness_rate_per_s
        _cancel(law, tables, row, max(scale, _LEAST_SCALE), wanted)
    state.saturated, state.distance_km = (
        0.0,
        math.sqrt(error_km[0] ** 2 + error_km[1] ** 2 + error_km[2] ** 2),
    )
    state.turn_rad[0] = state.turn_rad[1] = 0.0
    for each in range(law.inputs):
        value = wanted[each] + tables[3][row, each]
        for part in range(6):
            value -= tables[1][row, each, GAINS + part] * error_km[part]
        for angle in range(2):
            value -= law.unbias[each, angle] * estimate.pointing_bias_rad[angle]
        quantise(law, state, each, value)
        within = min(max(value, law.least[each]), law.most[each])
        state.saturated += abs(value - within) > 0.5 * law.step[each]
        for angle in range(2):
            state.turn_rad[angle] += within * law.effects[each, AZIMUTH + angle]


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
    tick = int(navigation[TICK])
    if not tick < state.next_tick <= tick + law.hold_ticks:
        state.next_tick = tick - tick % law.hold_ticks + law.hold_ticks
        _command(law, state, tables, tick % BLOCK_TICKS, estimate)
        if state.saturated:
            if tick >= state.loud_tick:
                log_event(outbox, 0, state.saturated)
            state.loud_tick = tick + law.quiet_ticks
    state.angles_rad[0] = state.turn_rad[0] + (tables[0][tick % BLOCK_TICKS, ZERO_RAD] if law.turns else 0.0)
    state.angles_rad[1] = state.turn_rad[1]
    place_counts(law, state.counts, counts)
    telemetry[0], telemetry[1] = state.distance_km, state.saturated
