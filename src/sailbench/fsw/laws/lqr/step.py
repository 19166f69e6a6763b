"""One tick of the orbit loop, in the three-body problem's own units. Its table is the feeds."""

import numpy as np

from sailbench.fsw.quantise import place_counts, quantise
from sailbench.fsw.records import Record, Tables, channel_fields, record
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.icd.layout import columns
from sailbench.icd.samples import TICK
from sailbench.support.compiled import helper

CHANNELS = ("lightness", "azimuth", "elevation")
"""What steers x, y and z, in the order of every field of three."""
PARAMETERS = record(
    orbit_ticks=(),
    position_gain=(3,),
    velocity_gain=(3,),
    angle_limit_rad=(),
    **channel_fields(3),
)
STATE = record(next_orbit_tick=(), angles_rad=(2,), counts=(3,), remainder=(3,))
TELEMETRY = columns(
    "wanted_azimuth_rad wanted_elevation_rad", "rad", "The orbit loop's sail angle, from nominal"
)
_LEAST_TRIM = 0.1  # a sail that seems to have no push left must not divide by zero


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
    error, tick = estimate.error, navigation[TICK]
    if estimate.valid and tick >= state.next_orbit_tick:
        state.next_orbit_tick = tick + law.orbit_ticks
        for axis in range(3):
            wanted = -law.position_gain[axis] * error[axis] - law.velocity_gain[axis] * error[3 + axis]
            wanted += tables[0][int(tick) % BLOCK_TICKS, axis]
            if axis == 0:
                wanted = (1.0 + wanted) / max(1.0 + estimate.lightness_bias, _LEAST_TRIM) - 1.0
            else:
                wanted = min(max(wanted, -law.angle_limit_rad), law.angle_limit_rad)
                state.angles_rad[axis - 1] = wanted
            quantise(law, state, axis, wanted)
    place_counts(law, state.counts, counts)
    telemetry[0], telemetry[1] = state.angles_rad[0], state.angles_rad[1]
