"""A quiet tick in one compiled call: one at which no fault, command or mechanism needs Python."""

import math
from typing import Any

import numpy as np

from sailbench.icd.samples import CONE, DISTANCE, ERROR, POSITION, TICK, TRUE_ATTITUDE
from sailbench.plant.loads import COMPANIONS, QUATERNION
from sailbench.plant.motion import CLEAR
from sailbench.plant.noise import BLOCK_TICKS
from sailbench.plant.part_table import SOUND, copy
from sailbench.plant.servo import aim
from sailbench.support.compiled import lean_kernel
from sailbench.support.native import call_kernel

QUIET = np.dtype(
    [(name, np.int64) for name in ("advance", "sample", "has_body", "outcome")]
    + [(name, np.float64) for name in ("period_s", "escape_km", "escape_cone_rad")]
)
"""The addresses of the vehicle's and the sensors' kernels, what the last of those returned, and limits."""
SAMPLED, STOPPED, SENSOR_FAILED = range(3)
"""How a quiet tick ends: the next has been sampled; the craft is lost or a part has failed; a sensor has."""


@lean_kernel
def open_rows(
    tick: int,
    state: np.ndarray,
    reference_km: np.ndarray,
    has_body: bool,
    counts: np.ndarray,
    truth: np.ndarray,
    command: np.ndarray,
) -> None:
    """Write the state, its distance from the reference, and the command at this tick."""
    truth[TICK] = command[TICK] = tick
    for index in range(len(counts)):
        command[1 + index] = counts[index]
    for index in range(6):
        truth[POSITION + index] = state[index]
    for index in range(COMPANIONS - QUATERNION if has_body else 0):
        truth[TRUE_ATTITUDE + index] = state[QUATERNION + index]
    for axis in range(3):
        origin_km = state[COMPANIONS + axis] if len(state) > COMPANIONS else 0.0
        truth[ERROR + axis] = state[axis] - origin_km - reference_km[tick % BLOCK_TICKS, axis]
    truth[DISTANCE] = math.sqrt(truth[ERROR] ** 2 + truth[ERROR + 1] ** 2 + truth[ERROR + 2] ** 2)


@lean_kernel
def fly_quietly(tick: int, row: int, counts: np.ndarray, navigation: np.ndarray, plant: Any) -> int:
    """Log this tick at `row`, fly it, and sample the next. The craft has no companion."""
    (
        owns,
        times_s,
        reference_km,
        truths,
        navigations,
        commands,
        world,
        flown,
        draws,
        history,
        contact,
        held,
    ) = plant
    own, truth = owns[0], truths[row]
    copy(navigation, 0, navigations[row], 0, len(navigation))
    open_rows(tick, flown[0][0, :COMPANIONS], reference_km, own.has_body != 0, counts, truth, commands[row])
    aim(flown[2], counts)
    own.outcome = call_kernel(own.advance, (times_s[tick % BLOCK_TICKS], own.period_s, world, flown, truth))
    if own.outcome != CLEAR or not truth[DISTANCE] <= own.escape_km or truth[CONE] > own.escape_cone_rad:
        return STOPPED
    own.outcome = call_kernel(own.sample, (tick + 1, 0, flown, draws, history, contact, held, navigation))
    return SAMPLED if own.outcome == SOUND else SENSOR_FAILED
