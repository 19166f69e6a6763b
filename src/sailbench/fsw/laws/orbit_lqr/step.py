"""One sample of the time-varying LQR: coast, take the fix, trim, steer. In the problem's units."""

import math
from typing import Any

import numpy as np

from sailbench.astrodyn.actuation import POINTING_FRAME
from sailbench.astrodyn.orbits.inversion import TOO_SIDEWAYS
from sailbench.astrodyn.radiation import Vector, pointed_push
from sailbench.astrodyn.runge_kutta import STAGES, add_slope, probe_stage, take_step
from sailbench.astrodyn.three_body import natural_acceleration
from sailbench.fsw.laws._orbit_step import (
    LIMITS,
    LOST,
    OWN_SCHEDULE,
    OWN_TELEMETRY,
    PUSH_CHANNEL,
    REFERENCE,
    SENSED_REFERENCE,
    SHARED_MEMORY,
    SHARED_PARAMETERS,
    SHARED_TELEMETRY,
    command,
    delivered_drive,
    fresh_sensors,
)
from sailbench.fsw.records import record
from sailbench.icd.layout import Column
from sailbench.icd.samples import FRESH_POSITION, FRESH_VELOCITY, POSITION, TICK
from sailbench.support.compiled import helper, kernel

GAIN = OWN_SCHEDULE
TELEMETRY = (
    *SHARED_TELEMETRY,
    Column(name="lightness_bias", doc="Estimated push over the designed push, less one"),
)
PARAMETERS = record(**SHARED_PARAMETERS, controls=(3,), most_sine=(), trim_rate=())
MEMORY = record(**SHARED_MEMORY, state=(6,), bias=())

_LONGEST_SUBSTEP = 0.01
_MOST_BIAS = 0.5


@helper
def _modelled_push(mass_ratio: float, drive: np.ndarray, state: np.ndarray) -> Vector:
    return pointed_push(POINTING_FRAME, drive, 1.0 - mass_ratio, state[0] + mass_ratio, state[1], state[2])


@helper
def _coast(mass_ratio: float, drive: np.ndarray, bias: float, span: float, state: np.ndarray) -> None:
    """Carry the state through `span`, by the classical Runge-Kutta rule."""
    substeps = max(1, math.ceil(span / _LONGEST_SUBSTEP))
    substep, work = span / substeps, np.empty((3, 6))
    probe, slope, slope_sum = work[0], work[1], work[2]
    for _ in range(substeps):
        for stage in range(STAGES):
            probe_stage(stage, substep, state, slope, probe)
            natural = natural_acceleration(mass_ratio, probe[0], probe[1], probe[2], probe[3], probe[4])
            push = _modelled_push(mass_ratio, drive, probe)
            for axis in range(3):
                slope[axis], slope[3 + axis] = probe[3 + axis], natural[axis] + (1.0 + bias) * push[axis]
            add_slope(stage, slope, slope_sum)
        take_step(substep, slope_sum, state)


@helper
def _take_fix(law: Any, memory: Any, row: np.ndarray, navigation: np.ndarray, drive: np.ndarray) -> None:
    """Take each fresh measurement as it is. The velocity's surprise along the push trims the bias."""
    state, fresh = memory.state, fresh_sensors(law, navigation)
    push = _modelled_push(law.mass_ratio, drive, state)
    along_push, push_squared = 0.0, 0.0
    for part in range(5, -1, -1):  # the velocity first, since it brings a late position up to date
        unit, bit = (law.length_km, FRESH_POSITION) if part < 3 else (law.speed_km_s, FRESH_VELOCITY)
        error = navigation[POSITION + part] / unit - row[SENSED_REFERENCE + part]
        if not (fresh & bit and abs(error) < LOST):
            continue
        if part < 3:
            error += law.latency * (state[3 + part] - row[REFERENCE + 3 + part])
        else:
            along_push += (row[REFERENCE + part] + error - state[part]) * push[part - 3]
            push_squared += push[part - 3] ** 2
        state[part] = row[REFERENCE + part] + error
    if fresh & FRESH_VELOCITY:
        if memory.started and push_squared > 0.0 and memory.since_fix > 0.0:
            change = min(law.trim_rate, 1.0 / memory.since_fix) * along_push / push_squared
            memory.bias = min(max(memory.bias + change, -_MOST_BIAS), _MOST_BIAS)
        memory.started, memory.since_fix = 1.0, 0.0


@kernel
def step(
    parameters: np.ndarray,
    memories: np.ndarray,
    row: np.ndarray,
    navigation: np.ndarray,
    counts: np.ndarray,
    telemetry: np.ndarray,
) -> int:
    law, memory = parameters[0], memories[0]
    state, span = memory.state, (navigation[TICK] - memory.last_tick) * law.tick
    drive = delivered_drive(law, navigation)
    memory.last_tick = navigation[TICK]
    if memory.started:
        _coast(law.mass_ratio, drive, memory.bias, span, state)
        memory.since_fix += span
    for part in range(6):
        if not (memory.started and abs(state[part] - row[REFERENCE + part]) < LOST):
            state[part] = row[REFERENCE + part]
    _take_fix(law, memory, row, navigation, drive)

    ny, nz = law.controls[0] + law.feed[0], law.controls[1] + law.feed[1]
    lightness = law.controls[2] + law.feed[2]
    for part in range(6):
        error = state[part] - row[REFERENCE + part]
        ny -= row[GAIN + part] * error
        nz -= row[GAIN + 6 + part] * error
        lightness -= row[GAIN + 12 + part] * error
        telemetry[part] = state[part] * (law.length_km if part < 3 else law.speed_km_s)
    sine, limits = math.sqrt(ny * ny + nz * nz), 0
    if sine > law.most_sine:
        ny, nz, limits = ny * law.most_sine / sine, nz * law.most_sine / sine, TOO_SIDEWAYS
    azimuth = math.atan2(ny, math.sqrt(max(1.0 - ny * ny - nz * nz, 0.0)))
    change = lightness / (1.0 + memory.bias) / law.controls[2] - 1.0
    limits |= command(law, memory, (law.nominal[PUSH_CHANNEL] + change, azimuth, math.asin(nz)), counts)
    telemetry[LIMITS], telemetry[OWN_TELEMETRY] = limits, memory.bias
    return limits
