"""One sample of the structure-preserving law: predict, correct, push, invert. In the problem's units."""

import math
from typing import Any

import numpy as np

from sailbench.astrodyn.actuation import ALONG_SUN, POINTING_SUN, SPECULAR
from sailbench.astrodyn.orbits.inversion import Surface, invert
from sailbench.astrodyn.radiation import Vector, pointed_normal, sail_push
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
from sailbench.fsw.sunlight import sun_line
from sailbench.icd.layout import columns
from sailbench.icd.samples import FRESH_POSITION, POSITION, TICK
from sailbench.support.compiled import helper, kernel

HESSIAN, GAIN = OWN_SCHEDULE, OWN_SCHEDULE + 9  # of the last hold's middle, and of the next's
TELEMETRY = (
    *SHARED_TELEMETRY,
    *columns("demand_x_km_s2 demand_y_km_s2 demand_z_km_s2", "km/s2", "Wanted change of the push"),
)
PARAMETERS = record(**SHARED_PARAMETERS, surface=(5,), damping=(), bandwidth=(), is_plain=())
MEMORY = record(**SHARED_MEMORY, error=(6,))

_OBSERVER_DAMPING = 1.4
# Bandwidth times the gap between fixes. Above this the observer would overshoot its measurement.
_MOST_TURN = 0.7
_LONGEST_SUBSTEP = 0.02


@helper
def _sunlight(mass_ratio: float, row: np.ndarray, error: np.ndarray) -> tuple[Vector, float]:
    """The Sun line and the Sun's pull, at the estimated position."""
    x, y, z = row[REFERENCE] + error[0], row[REFERENCE + 1] + error[1], row[REFERENCE + 2] + error[2]
    sun_hat, distance = sun_line(mass_ratio, x, y, z)
    return sun_hat, (1.0 - mass_ratio) / (distance * distance)


@helper
def _predict(law: Any, row: np.ndarray, navigation: np.ndarray, span: float, error: np.ndarray) -> None:
    """Carry the error through `span` under the delivered push, by the midpoint rule."""
    drive = delivered_drive(law, navigation)
    sun_hat, pull = _sunlight(law.mass_ratio, row, error)
    push = sail_push(drive, pull, sun_hat, pointed_normal(POINTING_SUN, drive, sun_hat))
    nominal = pull * (law.nominal_drive[ALONG_SUN] + law.nominal_drive[SPECULAR])
    substeps = max(1, math.ceil(span / _LONGEST_SUBSTEP))
    start, rates = np.empty(6), np.empty(6)
    for _ in range(substeps):
        for part in range(6):
            start[part] = error[part]
        for share in (0.5, 1.0):
            coriolis = 2.0 * error[4], -2.0 * error[3], 0.0
            for axis in range(3):
                rates[axis] = error[3 + axis]
                rates[3 + axis] = push[axis] - nominal * sun_hat[axis] + coriolis[axis]
                for other in range(3):
                    rates[3 + axis] += row[HESSIAN + 3 * axis + other] * error[other]
            for part in range(6):
                error[part] = min(max(start[part] + share * span / substeps * rates[part], -LOST), LOST)


@helper
def _correct(law: Any, memory: Any, row: np.ndarray, navigation: np.ndarray) -> None:
    error, gap = memory.error, memory.since_fix
    turn = min(law.bandwidth * gap, _MOST_TURN)
    for axis in range(3):
        measured = navigation[POSITION + axis] / law.length_km - row[SENSED_REFERENCE + axis]
        if not abs(measured) < LOST:
            continue
        if law.is_plain or not memory.started:
            error[axis] = measured
        elif gap > 0.0:
            surprise = measured - (error[axis] - law.latency * error[3 + axis])
            error[axis] += _OBSERVER_DAMPING * turn * surprise
            error[3 + axis] += turn * turn / gap * surprise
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
    error, ticks = memory.error, navigation[TICK] - memory.last_tick
    before = error[0], error[1], error[2]
    predicts = memory.started != 0.0 and law.is_plain == 0.0 and ticks > 0.0
    memory.last_tick = navigation[TICK]
    if predicts:
        _predict(law, row, navigation, ticks * law.tick, error)
        memory.since_fix += ticks * law.tick
    if fresh_sensors(law, navigation) & FRESH_POSITION:
        _correct(law, memory, row, navigation)

    # The push is held, so it is set for the error in the middle of the coming hold.
    lead = 0.5 / ticks if predicts else 0.0
    sun_hat, pull = _sunlight(law.mass_ratio, row, error)
    nominal, wanted = law.nominal_drive[ALONG_SUN] + law.nominal_drive[SPECULAR], np.empty(3)
    for axis in range(3):
        demand = -law.damping * error[3 + axis]
        for other in range(3):
            demand += row[GAIN + 3 * axis + other] * (error[other] + lead * (error[other] - before[other]))
        demand += law.feed[axis]
        wanted[axis] = nominal * sun_hat[axis] + demand / pull
        telemetry[axis] = (row[REFERENCE + axis] + error[axis]) * law.length_km
        telemetry[3 + axis] = (row[REFERENCE + 3 + axis] + error[3 + axis]) * law.speed_km_s
        telemetry[OWN_TELEMETRY + axis] = demand * law.speed_km_s**2 / law.length_km

    sizes = law.surface
    surface = Surface(sizes[0], sizes[1], sizes[2], sizes[3], sizes[4])
    mirror, azimuth, elevation, limits = invert(surface, (wanted[0], wanted[1], wanted[2]), sun_hat)
    exact = law.lowest[PUSH_CHANNEL] + mirror / law.drive_per_count[PUSH_CHANNEL, SPECULAR]
    value = law.nominal[PUSH_CHANNEL] + exact * law.step[PUSH_CHANNEL]
    limits |= command(law, memory, (value, azimuth, elevation), counts)
    telemetry[LIMITS] = limits
    return limits
