"""What both compiled steps share: the fields of their records, and their ways in and out."""

from typing import Any

import numpy as np

from sailbench.astrodyn.actuation import ELEVATION
from sailbench.astrodyn.orbits.inversion import TOO_LITTLE, TOO_MUCH, TOO_SIDEWAYS
from sailbench.fsw.quantise import round_counts
from sailbench.fsw.records import ABSENT, channel_fields
from sailbench.icd.layout import Column
from sailbench.icd.samples import ESTIMATE, FRESH, FRESH_POSITION, FRESH_VELOCITY, TICK
from sailbench.support.compiled import helper

# A law's three channels, in the order of every table here.
PUSH_CHANNEL, AZIMUTH_CHANNEL, ELEVATION_CHANNEL = range(3)
DRIVEN = ELEVATION + 1  # the drive's slots that matter: three of lightness and two angles
# A schedule row starts with the reference state now, and as the sensors' latency leaves it.
REFERENCE, SENSED_REFERENCE, OWN_SCHEDULE = 0, 6, 12
# Telemetry starts with the estimate and the limits met.
LIMITS, OWN_TELEMETRY = 6, 7
SHARED_TELEMETRY = (
    *ESTIMATE,
    Column(
        name="limits", type="i32", doc="What the demand is beyond: 1 least push, 2 most push, 4 sail angle"
    ),
)
SHARED_PARAMETERS: dict[str, tuple[int, ...]] = {
    "mass_ratio": (),
    "length_km": (),
    "speed_km_s": (),
    "tick": (),  # in the problem's units, as are all times here
    "latency": (),  # of the position
    "first_fix_ticks": (2,),  # of the position and the velocity
    "carry": (),
    "feed": (3,),  # what a commanded offset adds to the law's outputs
    "nominal_drive": (DRIVEN,),
    "drive_per_count": (3, DRIVEN),
    "readback": (3,),  # places in a navigation row
    "nominal": (3,),
    **channel_fields(3),
}
SHARED_MEMORY: dict[str, tuple[int, ...]] = {
    "started": (),
    "last_tick": (),
    "since_fix": (),
    "remainders": (3,),
}
LOST = 10.0
"""An estimate this far out means that the craft is lost. Holding it there keeps every number finite."""


@helper
def fresh_sensors(law: Any, navigation: np.ndarray) -> int:
    """The `fresh` bits, less those of late sensors whose sample is from before the flight began."""
    position = FRESH_POSITION * (navigation[TICK] >= law.first_fix_ticks[0])
    velocity = FRESH_VELOCITY * (navigation[TICK] >= law.first_fix_ticks[1])
    return int(navigation[FRESH]) & (position + velocity)


@helper
def delivered_drive(law: Any, navigation: np.ndarray) -> np.ndarray:
    """The drive through the last hold, from the actuators' readback."""
    drive = np.empty(DRIVEN)
    for slot in range(DRIVEN):
        drive[slot] = law.nominal_drive[slot]
        for channel in range(3):
            if law.place[channel] != ABSENT:
                drive[slot] += navigation[int(law.readback[channel])] * law.drive_per_count[channel, slot]
    return drive


@helper
def command(law: Any, memory: Any, wanted: tuple[float, float, float], counts: np.ndarray) -> int:
    """Round each channel's wanted value to counts; any other is nominal. Gives the limits that were met."""
    counts[:] = 0
    limits = 0
    for channel in range(3):
        if law.place[channel] == ABSENT:
            continue
        exact = (wanted[channel] - law.nominal[channel]) / law.step[channel]
        lowest, highest = law.lowest[channel], law.highest[channel]
        whole, remainder = round_counts(exact + memory.remainders[channel], lowest, highest)
        counts[int(law.place[channel])] = int(whole)
        memory.remainders[channel] = law.carry * remainder
        if not lowest - 0.5 <= exact <= highest + 0.5:
            limits |= TOO_SIDEWAYS if channel != PUSH_CHANNEL else TOO_LITTLE if exact < lowest else TOO_MUCH
    return limits
