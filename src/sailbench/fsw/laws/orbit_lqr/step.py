"""One tick of the time-varying regulator, in the three-body problem's units."""

import math

import numpy as np

from sailbench.astrodyn.orbits.inversion import TOO_SIDEWAYS
from sailbench.fsw.laws._orbit_step import (
    PUSH_CHANNEL,
    SHARED_PARAMETERS,
    SHARED_STATE,
    command,
    report_limits,
)
from sailbench.fsw.records import Record, Tables, record
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.icd.samples import TICK
from sailbench.support.compiled import helper

PARAMETERS = record(**SHARED_PARAMETERS, controls=(3,), most_sine=())
STATE = record(**SHARED_STATE)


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
    row = int(navigation[TICK]) % BLOCK_TICKS
    gain, feed = tables[0][row], tables[1][row]
    ny, nz = law.controls[0] + feed[0], law.controls[1] + feed[1]
    lightness = law.controls[2] + feed[2]
    for part in range(6):
        ny -= gain[0, part] * estimate.error[part]
        nz -= gain[1, part] * estimate.error[part]
        lightness -= gain[2, part] * estimate.error[part]
    sine, limits = math.sqrt(ny * ny + nz * nz), 0
    if sine > law.most_sine:
        ny, nz, limits = ny * law.most_sine / sine, nz * law.most_sine / sine, TOO_SIDEWAYS
    azimuth = math.atan2(ny, math.sqrt(max(1.0 - ny * ny - nz * nz, 0.0)))
    change = lightness / (1.0 + estimate.lightness_bias) / law.controls[2] - 1.0
    limits |= command(law, state, (law.nominal[PUSH_CHANNEL] + change, azimuth, math.asin(nz)), counts)
    telemetry[0] = limits
    report_limits(law, state, navigation[TICK], limits, outbox)
