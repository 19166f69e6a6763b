"""Every change of mode that there can be."""

from enum import IntEnum
from typing import Any, NamedTuple, cast

import numpy as np

from sailbench.fsw.executive.protection import rearm
from sailbench.fsw.outbox import report
from sailbench.fsw.records import Record
from sailbench.icd.events import Code
from sailbench.icd.samples import MODES
from sailbench.support.compiled import helper

STANDBY, ACQUIRE, HOLD, SAFE = map(MODES.index, ("standby", "acquire", "hold", "safe"))


class Transition(NamedTuple):
    mode: str
    sources: tuple[str, ...] = MODES
    """In any other mode, its trigger does nothing."""
    restarts: bool = False
    """Whether the stages start afresh, and the sensors' good samples are counted again."""
    rearms: bool = False
    """Whether a fault that still stands is a new reason for safe mode."""


TRANSITIONS = {
    "acquired": Transition("hold", sources=("acquire",)),
    "fault": Transition("safe"),
    "command standby": Transition("standby"),  # these four are in the order of the modes
    "command acquire": Transition("acquire", restarts=True, rearms=True),
    "command hold": Transition("hold", rearms=True),
    "command safe": Transition("safe"),
    "reset to standby": Transition("standby", restarts=True),
    "reset to acquire": Transition("acquire", restarts=True),
    "reset to safe": Transition("safe", restarts=True),
}
"""By trigger."""
Trigger = cast(Any, IntEnum)(
    "Trigger", [name.upper().replace(" ", "_") for name in TRANSITIONS], start=0, module=__name__
)
_TRANSITIONS = np.array(
    [
        (MODES.index(mode), sum(1 << MODES.index(each) for each in sources), restarts, rearms)
        for mode, sources, restarts, rearms in TRANSITIONS.values()
    ]
)


@helper
def restart_stages(state: Record, outbox: Record) -> None:
    state.restart = 1
    report(outbox, Code.RESTART_LAW)


@helper
def trigger(own: Record, state: Record, outbox: Record, cause: int, reason: int, value: int) -> None:
    """Make the transition that a `Trigger` has, if any. Its event gives `reason`, unless that is zero."""
    mode, sources, restarts, rearms = _TRANSITIONS[cause]
    if not sources >> state.mode & 1:
        return
    if restarts:
        restart_stages(state, outbox)
        for index in range(own.sensor_count):
            state.sensors[index].acquired = 0
    if rearms:
        rearm(own, state)
    if state.announce_hold or cause != Trigger.ACQUIRED:
        if reason:
            report(outbox, reason, value)
        report(outbox, Code.SAFE_MODE if mode == SAFE else Code.MODE, mode)
    state.mode, state.announce_hold = mode, 1
