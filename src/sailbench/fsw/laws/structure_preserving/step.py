"""One tick of the structure-preserving law: find the push, and invert it. In the problem's units."""

import numpy as np

from sailbench.astrodyn.orbits.inversion import Surface, invert
from sailbench.fsw.laws._orbit_step import (
    LIMITS,
    PUSH_CHANNEL,
    SHARED_PARAMETERS,
    SHARED_STATE,
    command,
    report_limits,
)
from sailbench.fsw.records import Record, Tables, record
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.fsw.sunlight import sun_line
from sailbench.icd.layout import columns
from sailbench.icd.samples import TICK
from sailbench.support.compiled import helper

TELEMETRY = (
    LIMITS,
    *columns("demand_x_km_s2 demand_y_km_s2 demand_z_km_s2", "km/s2", "Wanted change of the push"),
)
PARAMETERS = record(
    **SHARED_PARAMETERS,
    mass_ratio=(),
    length_km=(),
    speed_km_s=(),
    lightness=(),  # nominal
    mirror_per_count=(),
    surface=(5,),
    damping=(),
    is_plain=(),
)
STATE = record(started=(), last_tick=(), last_error=(3,), **SHARED_STATE)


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
    tick, error, before = navigation[TICK], estimate.error, state.last_error
    gain, ticks = tables[0][int(tick) % BLOCK_TICKS], tick - state.last_tick
    # The push is held, so it is set for the error in the middle of the coming hold.
    lead = 0.5 / ticks if state.started and not law.is_plain and ticks > 0.0 else 0.0
    sun_hat, distance = sun_line(law.mass_ratio, estimate.state[0], estimate.state[1], estimate.state[2])
    pull, wanted = (1.0 - law.mass_ratio) / (distance * distance), np.empty(3)
    for axis in range(3):
        demand = -law.damping * error[3 + axis]
        for other in range(3):
            demand += gain[axis, other] * (error[other] + lead * (error[other] - before[other]))
        demand += tables[1][int(tick) % BLOCK_TICKS, axis]
        wanted[axis] = law.lightness * sun_hat[axis] + demand / pull
        telemetry[1 + axis] = demand * law.speed_km_s**2 / law.length_km
    state.started, state.last_tick = estimate.valid, tick
    before[0], before[1], before[2] = error[0], error[1], error[2]

    sizes = law.surface
    surface = Surface(sizes[0], sizes[1], sizes[2], sizes[3], sizes[4])
    mirror, azimuth, elevation, limits = invert(surface, (wanted[0], wanted[1], wanted[2]), sun_hat)
    exact = law.lowest[PUSH_CHANNEL] + mirror / law.mirror_per_count
    value = law.nominal[PUSH_CHANNEL] + exact * law.step[PUSH_CHANNEL]
    limits |= command(law, state, (value, azimuth, elevation), counts)
    telemetry[0] = limits
    report_limits(law, state, tick, limits, outbox)
