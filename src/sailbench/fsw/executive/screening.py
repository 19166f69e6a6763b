"""Screening: fault detection that needs nothing of the law. It follows from the sensors' data sheets.

A sample of the craft's state, less the reference, is compared with the straight line through the last two
good ones. It may miss by the noise, by what the craft's own actuators could have done meanwhile, and by a
multiple of the recent misses, which stands for the natural motion that the line leaves out. A sample of
anything else may differ from the last good one by the noise and by its sheet's fastest change.
"""

import math

import numpy as np

from sailbench.fsw.executive.memory import GAP, OFF_REFERENCE, REJECTED_SENSORS, STALLED_ACTUATORS
from sailbench.fsw.records import Record
from sailbench.icd.samples import FRESH, TICK
from sailbench.support.compiled import helper

JUMPED, FROZEN, NOT_FINITE = range(3)  # a rejected sample's `trouble`
_ROUGHNESS_MARGIN, _ROUGHNESS_KEPT, _NOISE_SIGMAS = 4.0, 0.95, 3.0
_STEADY_TOLERANCES = 10.0
_ROUNDING, _RESOLVED = 1e-15, 1e-12  # of a value: its last digits, and the least noise that clears them


@helper
def is_protected(own: Record, state: Record) -> bool:
    return state.protection > 0 or (state.protection == 0 and own.protected != 0)


@helper
def use_sensor(sensor: Record, use: bool) -> None:
    """A sensor that is switched on is believed afresh."""
    sensor.off = not use
    sensor.settling = sensor.good = sensor.acquired = sensor.missed = sensor.rejected = sensor.trouble = 0
    sensor.last_tick = sensor.span = sensor.roughness = 0.0


@helper
def trust_channel(channel: Record) -> None:
    channel.anchor, channel.still, channel.stalled = channel.expected, 0, 0


@helper
def _judge(sheet: Record, sensor: Record, gate: float, navigation: np.ndarray, expected: np.ndarray) -> bool:
    """Whether a new, finite sample is believed. If so, the line moves to it. A `gate` of 0 believes any."""
    steps, miss, change, scale = navigation[TICK] - sensor.last_tick, 0.0, 0.0, 0.0
    for axis in range(sheet.width):
        value = navigation[sheet.place + axis] - (navigation[sheet.origin + axis] if sheet.origin else 0.0)
        change = max(change, abs(value - sensor.seen[axis]))
        scale = max(scale, abs(navigation[sheet.place + axis]))
        sensor.seen[axis] = value
        value -= expected[sheet.reference + axis] if sheet.reference else 0.0
        miss = max(miss, abs(value - sensor.last[axis] - sensor.slope[axis] * steps))
    sensor.repeats = sensor.repeats + 1 if change <= _ROUNDING * scale else 0
    if sensor.good >= 2:
        ratio = steps / sensor.span if sheet.on_line else 0.0
        sigma = sheet.noise * math.sqrt(1.0 + (1.0 + ratio) ** 2 + ratio**2) + _RESOLVED * scale
        growth = steps * (steps + sensor.span) / (2.0 * float(sheet.period) ** 2)
        if gate and sensor.good >= sheet.warm_up:
            frozen = sensor.repeats > sheet.chance_repeats and sheet.noise > _RESOLVED * scale
            sensor.trouble = FROZEN if frozen else JUMPED
            motion = (sheet.authority + _ROUGHNESS_MARGIN * sensor.roughness) * growth
            if frozen or miss > gate * sigma + (motion if sheet.on_line else sheet.fastest * steps):
                return False
        sensor.roughness = max(_ROUGHNESS_KEPT * sensor.roughness, (miss - _NOISE_SIGMAS * sigma) / growth)
    for axis in range(sheet.width):
        value = sensor.seen[axis] - (expected[sheet.reference + axis] if sheet.reference else 0.0)
        sensor.slope[axis] = (value - sensor.last[axis]) / steps if sensor.good and sheet.on_line else 0.0
        sensor.kept[axis], sensor.last[axis] = sensor.seen[axis], value
    sensor.last_tick, sensor.span = navigation[TICK], steps
    sensor.good += 1
    sensor.acquired += 1
    return True


@helper
def _follow(sheet: Record, channel: Record, patience: float, commanded: int, readback: float) -> None:
    """A channel has stalled if its readback has stood still while it should have moved."""
    gap = min(max(commanded, sheet.lowest), sheet.highest) - channel.expected
    channel.expected += min(max(gap * sheet.closing, -sheet.most_move), sheet.most_move)
    if math.isfinite(readback) and readback != channel.readback:
        channel.readback, channel.anchor = readback, channel.expected
        channel.still = channel.stalled = 0
        return
    channel.readback = readback
    # A small, steady miss is let pass: it is what a few stuck cells of an array look like.
    miss, asked = abs(channel.expected - readback), abs(channel.expected - channel.anchor)
    if not miss <= _STEADY_TOLERANCES * sheet.tolerance or min(miss, asked) > sheet.tolerance:
        channel.still += 1
        channel.stalled = channel.still >= patience


@helper
def screen(own: Record, state: Record, navigation: np.ndarray, expected: np.ndarray) -> None:
    """Fill `state.screened`, in which all is finite, and the health columns. `expected` is a schedule's row.

    A sensor that is off or not believed repeats its last good sample.
    """
    screened, health, protected = state.screened, state.row[own.health_column :], is_protected(own, state)
    screened[FRESH] = 0.0
    for place in range(own.navigation_width):
        if math.isfinite(navigation[place]):
            screened[place] = navigation[place]
    gap_s, rejected, stalled, gate = 0.0, 0, 0, own.outlier_gate if protected else 0.0
    for index in range(own.sensor_count):
        sheet, sensor = own.sensors[index], state.sensors[index]
        place, origin = sheet.place, sheet.origin
        finite, good, in_use = True, False, not (sensor.off or sensor.settling)
        for axis in range(sheet.width):
            finite &= math.isfinite(navigation[place + axis] - (navigation[origin + axis] if origin else 0.0))
        if in_use and int(screened[FRESH]) & sheet.fresh:
            good = finite and _judge(sheet, sensor, gate, navigation, expected)
            sensor.missed, sensor.rejected = (0, 0) if good else (sensor.missed + 1, sensor.rejected + 1)
            if not finite:
                sensor.trouble = NOT_FINITE
        elif in_use and not sheet.intermittent:
            sensor.missed += int(navigation[TICK]) % sheet.period == 0
        if sensor.rejected or not (in_use and finite):
            for axis in range(sheet.width):
                screened[place + axis] = sensor.kept[axis] + (screened[origin + axis] if origin else 0.0)
            screened[FRESH] = int(screened[FRESH]) & ~sheet.fresh
        if good and index == own.position:
            squares = 0.0
            for axis in range(3):
                squares += (sensor.last[axis] - state.shift_km[axis]) ** 2
            health[OFF_REFERENCE] = math.sqrt(squares)
        sensor.settling = 0
        gap_s = max(gap_s, sensor.missed * sheet.period_s)
        rejected |= sheet.fresh if sensor.rejected else 0
    patience = own.patience if protected else math.inf
    for index in range(own.channel_count):
        channel, place = state.channels[index], own.channels[index].readback_place
        _follow(own.channels[index], channel, patience, state.counts[index], navigation[place])
        stalled += channel.stalled != 0
        if not math.isfinite(channel.readback):
            screened[place] = np.rint(channel.expected)
    health[GAP], health[REJECTED_SENSORS], health[STALLED_ACTUATORS] = gap_s, rejected, stalled
