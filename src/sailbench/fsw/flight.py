"""The flight code's entry, and the order of a tick: executive, estimator, law, attitude, executive."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sailbench.fsw.attitude.loop import recall_angles
from sailbench.fsw.executive.memory import AGAIN, DONE, FAILED, FOR_LAW
from sailbench.fsw.executive.modes import SAFE, STANDBY
from sailbench.fsw.executive.sequencer import conclude
from sailbench.fsw.executive.tick import begin, finish
from sailbench.fsw.quantise import NO_COUNT
from sailbench.fsw.records import Tables
from sailbench.icd.samples import POSITION, TICK
from sailbench.icd.telecommands import FIRST_OWN_OPCODE
from sailbench.support.compiled import direct, helper, kernel

Kernel = Callable[..., int]
UP_TO_LAW, AFTER_LAW, WHOLE, OBEY = 1, 2, 3, 4
"""The parts of `control`. A law in plain Python is called between the first two. The last runs a handler."""


@cache
def joined(navigate: Any, steer: Any, point: Any, obey: Any = None, turn: Any = None) -> Kernel:
    """One kernel that steps these stages, and runs the law's handlers. Any of them may be None.

    Attitude control is either `point`, which drives three torques, or `turn`, the loop that drives wheels.
    """

    def control(
        designs: np.ndarray,
        memories: np.ndarray,
        states: np.ndarray,
        mails: np.ndarray,
        estimator_tables: Tables,
        law_tables: Tables,
        parts: int,
    ) -> int:
        """The stages run in every mode, so that the estimate is current when the law takes over again."""
        own, stages, state, outbox = designs[0], memories[0], states[0], mails[0].outbox
        navigation, counts = state.screened[: own.navigation_width], state.counts[: own.channel_count]
        estimate, row, reported = stages.estimator, state.row, outbox.count
        if state.restart:
            memories[0], state.restart = own.first_state, 0
        if obey is not None:  # noqa: SIM102 (numba drops only a whole branch)
            if parts == OBEY:
                place, given = state.queue[0].opcode - FIRST_OWN_OPCODE, state.queue[0].arguments
                numbers = given[0], given[1], given[2], given[3], given[4], given[5], given[6], given[7]
                conclude(state, outbox, obey(own.law, stages.law, outbox, place, numbers))
                return AGAIN
        if parts & UP_TO_LAW:
            for part in range(0 if own.aims else 6):
                navigation[POSITION + part] -= state.shift_km[part]
            estimate.time_s, estimate.clock_error_s = state.time_s, state.clock_error_s
            if not 0.0 <= estimate.last_tick <= navigation[TICK]:  # it bounds the estimators' loops
                return FAILED
            if navigate is not None:
                columns = row[own.estimator_column : own.estimator_end]
                navigate(own.estimator, estimate, estimator_tables, navigation, counts, columns)
                estimate.last_tick = navigation[TICK]
                for part in range(6):
                    row[1 + part] = estimate.state_km[part]
                    if own.substitutes and estimate.valid:
                        navigation[POSITION + part] = estimate.state_km[part]
            if turn is not None:
                recall_angles(own.attitude, stages.attitude, counts)
        if steer is not None:
            columns = row[own.law_column : own.law_end]
            steer(own.law, stages.law, law_tables, navigation, estimate, counts, columns, outbox)
            if state.mode == SAFE or state.mode == STANDBY:
                outbox.count = reported
        if parts & AFTER_LAW:
            for part in range(6 if own.shifts_estimate else 0):
                row[1 + part] += state.shift_km[part]
            for index in range(len(counts)):
                if state.mode == SAFE and counts[index] != NO_COUNT:
                    counts[index] = 0
            if point is not None:  # noqa: SIM102
                if own.points or state.mode == SAFE:
                    angles_rad = own.safe_angles_rad if state.mode == SAFE else stages.law.angles_rad
                    point(own.attitude, stages.attitude, navigation, angles_rad, counts)
            if turn is not None:
                turn(
                    own.attitude, stages.attitude, state, row[own.attitude_column : own.attitude_end], outbox
                )
            for count in counts:
                if count == NO_COUNT:
                    return FAILED
        return DONE

    return direct(kernel(control))


def in_order(begin: Kernel, control: Kernel, finish: Kernel) -> Kernel:
    """The desk calls this from Python, so that the executive is compiled once for all laws."""

    def run(
        own: np.ndarray,
        state: np.ndarray,
        design: np.ndarray,
        memory: np.ndarray,
        mail: np.ndarray,
        tables: tuple[np.ndarray, Tables, Tables],
    ) -> int:
        status = begin(own, state, mail, tables[0])
        if status in (DONE, FOR_LAW):
            parts = WHOLE if status == DONE else OBEY
            status = control(design, memory, state, mail, tables[1], tables[2], parts)
        return finish(own, state, mail) if status == DONE else status

    return run


@cache
def entry(control: Kernel) -> Kernel:
    """The whole flight software as one kernel, for a board."""
    run = direct(helper(in_order(direct(begin), control, direct(finish))))

    def step(parameters: np.ndarray, state: np.ndarray, mail: np.ndarray, tables: Any) -> int:
        own, memory = parameters[0], state[0]
        return run(own.executive, memory.executive, own.stages, memory.stages, mail, tables)

    return kernel(step)
