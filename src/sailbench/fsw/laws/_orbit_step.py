"""What the kernels of the laws that follow a periodic orbit share: record fields, and the way out."""

import numpy as np

from sailbench.astrodyn.orbits.inversion import TOO_LITTLE, TOO_MUCH, TOO_SIDEWAYS
from sailbench.fsw.outbox import log_event
from sailbench.fsw.quantise import place_counts, quantise
from sailbench.fsw.records import ABSENT, Record, channel_fields
from sailbench.icd.layout import Column
from sailbench.support.compiled import helper

PUSH_CHANNEL = 0  # a law's three channels are this, the azimuth and the elevation
LIMITS = Column(
    name="limits",
    type="i32",
    doc="What the demand is beyond: 1 least push, 2 most push, 4 sail angle",
    bits=("least push", "most push", "sail angle"),
)
SHARED_PARAMETERS: dict[str, tuple[int, ...]] = {
    "carry": (),
    "nominal": (3,),
    "quiet_ticks": (),  # a limit is reported when it is met, and again only after this long without it
    **channel_fields(3),
}
SHARED_STATE: dict[str, tuple[int, ...]] = {"counts": (3,), "remainder": (3,), "limited_at": (3,)}


@helper
def command(law: Record, state: Record, wanted: tuple[float, float, float], counts: np.ndarray) -> int:
    """Round each channel's wanted value to counts; any other is nominal. Gives the limits that were met."""
    limits = 0
    for channel in range(3):
        if law.place[channel] == ABSENT:
            continue
        change = wanted[channel] - law.nominal[channel]
        quantise(law, state, channel, change)
        state.remainder[channel] *= law.carry
        exact, lowest = change / law.step[channel], law.lowest[channel]
        if not lowest - 0.5 <= exact <= law.highest[channel] + 0.5:
            limits |= TOO_SIDEWAYS if channel != PUSH_CHANNEL else TOO_LITTLE if exact < lowest else TOO_MUCH
    place_counts(law, state.counts, counts)
    return limits


@helper
def report_limits(law: Record, state: Record, tick: float, limits: int, outbox: Record) -> None:
    """The law's events are in the order of the limits' bits."""
    for index in range(3):
        if limits >> index & 1:
            if tick - state.limited_at[index] > law.quiet_ticks:
                log_event(outbox, index)
            state.limited_at[index] = tick
