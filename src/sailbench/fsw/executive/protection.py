"""Fault protection: it reports each change in a sensor's or channel's health, and calls for safe mode."""

import math

from sailbench.fsw.executive.memory import LOST, OFF, REJECTED, SILENT, STALLED, WELL
from sailbench.fsw.executive.screening import is_protected, trust_channel, use_sensor
from sailbench.fsw.outbox import report
from sailbench.fsw.records import ABSENT, Record
from sailbench.icd.events import Code
from sailbench.support.compiled import helper

_COAST_SAMPLES = 100
_RECOVERED = -1  # a `finding` that lasts only through a review


@helper
def rearm(own: Record, state: Record) -> None:
    """The operator has asked for control again. What is still wrong is a new reason for safe mode."""
    for index in range(own.channel_count):
        if state.channels[index].finding != WELL:
            trust_channel(state.channels[index])
    for index in range(own.sensor_count):
        if state.sensors[index].finding == LOST:
            state.sensors[index].finding = SILENT


@helper
def missing_fix(own: Record, state: Record) -> int:
    """A sensor that is off, and that a law needs in order to start, or `ABSENT`."""
    if state.sensors[own.position].off:
        return own.position
    return own.velocity if state.sensors[own.velocity].off else ABSENT


@helper
def review(own: Record, state: Record, outbox: Record) -> bool:
    """Whether there are new reasons for safe mode. It reports them."""
    unsafe, protected = False, is_protected(own, state)
    for index in range(own.sensor_count):
        sheet, sensor = own.sensors[index], state.sensors[index]
        before, gap_s = sensor.finding, sensor.missed * sheet.period_s
        too_long = sensor.missed > _COAST_SAMPLES if own.coast_limit_s < 0 else gap_s > own.coast_limit_s
        if protected and sensor.rejected >= own.outlier_limit:
            report(outbox, Code.SWITCHED_OFF, index, sensor.trouble, own.outlier_limit)
            use_sensor(sensor, False)
            unsafe = True
        if sensor.off:
            sensor.finding = OFF
        elif protected and too_long and not sheet.intermittent:
            sensor.finding = LOST
            if before != LOST:
                report(outbox, Code.SENSOR_LOST, index, gap_s)
                unsafe = True
        elif sensor.rejected or sensor.missed:
            sensor.finding = REJECTED if sensor.rejected else SILENT
            if before != sensor.finding:
                code = Code.SAMPLE_REJECTED if sensor.rejected else Code.SENSOR_GAP
                report(outbox, code, index, sensor.trouble)
        elif before != WELL:
            sensor.finding = _RECOVERED
    for index in range(own.channel_count):
        channel = state.channels[index]
        if channel.stalled:
            if channel.finding != STALLED:
                report(outbox, Code.NO_RESPONSE, index)
                report(outbox, Code.STALLED, index, channel.readback, state.counts[index])
                channel.finding, unsafe = STALLED, True
        elif not math.isfinite(channel.readback):
            if channel.finding == WELL:
                report(outbox, Code.READBACK_REJECTED, index)
            channel.finding = REJECTED
        elif channel.finding != WELL:
            channel.finding = _RECOVERED
    for index in range(own.sensor_count):
        if state.sensors[index].finding == _RECOVERED:
            state.sensors[index].finding = WELL
            report(outbox, Code.SENSOR_RECOVERED, index)
    for index in range(own.channel_count):
        if state.channels[index].finding == _RECOVERED:
            state.channels[index].finding = WELL
            report(outbox, Code.CHANNEL_RECOVERED, index)
    return unsafe
