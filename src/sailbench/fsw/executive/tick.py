"""The executive's two parts of a tick: before the stages, and after them.

These kernels take arrays of one record, which cross from Python far faster than records do.
"""

import math

import numpy as np

from sailbench.fsw.executive.commands import boot
from sailbench.fsw.executive.memory import (
    AGAIN,
    CLOCK_ERROR,
    CORRUPT,
    DONE,
    MODE,
    MOST_WAITING,
    OFF_REFERENCE,
    READY,
    REFERENCE,
    REPORTED,
)
from sailbench.fsw.executive.modes import ACQUIRE, SAFE, STANDBY, Trigger, trigger
from sailbench.fsw.executive.offset import shift_at
from sailbench.fsw.executive.protection import review
from sailbench.fsw.executive.screening import is_protected, screen
from sailbench.fsw.executive.sequencer import accept, run_first
from sailbench.fsw.outbox import report
from sailbench.fsw.records import int64
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.icd.events import Code
from sailbench.icd.samples import TICK
from sailbench.support.compiled import helper, kernel

_SPLIT = 2.0**27 + 1.0


@kernel
def begin(owns: np.ndarray, states: np.ndarray, mails: np.ndarray, schedule: np.ndarray) -> int:
    """Deal with one reset or telecommand, and return `AGAIN`. With none left, screen and protect."""
    own, state, mail = owns[0], states[0], mails[0]
    inbox, outbox, tick = mail.inbox, mail.outbox, int(mail.navigation[TICK])
    outbox.count = outbox.lost = 0
    if inbox.boot or not (STANDBY <= state.mode <= SAFE and 0 <= state.waiting <= MOST_WAITING):
        boot(own, state, outbox, inbox.boot - 1 if inbox.boot else CORRUPT)
        return AGAIN
    expected = schedule[tick % BLOCK_TICKS]
    state.row[TICK], state.clock_error_s = tick, expected[CLOCK_ERROR]
    state.time_s = tick * own.period_s + state.clock_error_s
    shift_at(state.offset, state.time_s, state.shift_km)
    lead_ticks = math.floor(state.clock_error_s / own.period_s)
    if inbox.has_command:
        accept(state, mail, tick, lead_ticks)
    if state.waiting and state.queue[0].execute_tick <= tick + lead_ticks:
        return run_first(own, state, mail)
    if inbox.more:
        return READY
    screen(own, state, mail.navigation, expected)
    if review(own, state, outbox):
        trigger(own, state, outbox, Trigger.FAULT.value, int64(0), int64(0))
    elif state.safe_reason == Code.BLIND_TOO_LONG and state.mode != STANDBY and is_protected(own, state):
        trigger(own, state, outbox, Trigger.FAULT.value, state.safe_reason, int64(0))
    state.safe_reason = 0
    for axis in range(3):
        origin_km = state.screened[own.origin + axis] if own.origin else 0.0
        state.reference_km[axis] = expected[REFERENCE + axis] + origin_km + state.shift_km[axis]
        if own.sun_column:  # the craft is taken to be as far from the reference as at its last good fix
            craft_km = expected[REFERENCE + axis] + origin_km + state.sensors[own.position].last[axis]
            state.from_sun_km[axis] = craft_km - expected[own.sun_column + axis]
            state.azimuth_origin_rad = expected[own.sun_column + 3]
    return DONE


@helper
def _square(value: float) -> tuple[float, float]:
    """Rounded, and what the rounding left out (Dekker, 1971)."""
    high = _SPLIT * value - (_SPLIT * value - value)
    low, square = value - high, value * value
    return square, high * high - square + 2.0 * high * low + low * low


@helper
def _distance(first: np.ndarray, second: np.ndarray) -> float:
    """Between two points, to the last bit."""
    total = left = 0.0
    for axis in range(3):
        square, rest = _square(first[axis] - second[axis])
        larger, smaller = max(total, square), min(total, square)
        total += square
        left += rest + (larger - total + smaller)
    root = math.sqrt(total)
    square, rest = _square(root)
    return root + (total - square - rest + left) / (2.0 * root) if 0.0 < root < 1e150 else root


@kernel
def finish(owns: np.ndarray, states: np.ndarray, mails: np.ndarray) -> int:
    """Let the mode and the overrides have their say in the command, and see whether the craft is acquired."""
    own, state, outbox = owns[0], states[0], mails[0].outbox
    health, fix = state.row[own.health_column :], state.sensors[own.position]
    if own.estimates and (fix.off or fix.missed):
        health[OFF_REFERENCE] = _distance(state.row[1:], state.reference_km)
    for index in range(own.channel_count):
        channel = state.channels[index]
        if state.mode == STANDBY:
            state.counts[index] = 0
        if state.row[TICK] < channel.override_end_tick:
            state.counts[index] = np.int32(channel.override_counts)
        elif channel.override_end_tick:
            channel.override_end_tick = 0
            report(outbox, Code.OVERRIDE_ENDED, index)
    if state.mode == ACQUIRE:
        acquired = health[OFF_REFERENCE] <= own.capture_km
        for index in range(own.sensor_count):
            sensor = state.sensors[index]
            if sensor.acquired < own.acquire_samples and not (sensor.off or own.sensors[index].intermittent):
                acquired = False
        if acquired:
            trigger(own, state, outbox, Trigger.ACQUIRED.value, Code.ACQUIRED.value, int64(0))
    health[MODE] = state.mode
    return REPORTED if outbox.count else DONE
