"""How every actuator channel follows its command: range, rate limit and first-order lag."""

import math
from collections.abc import Sequence

import numpy as np

from sailbench.astrodyn.actuation import SAIL_SLOTS, SLOTS
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.support.compiled import helper, lean_kernel

# The columns of the servo table, which has a row for each channel. Positions are in counts.
# The readback shows POSITION. What is delivered is GAIN * POSITION + OFFSET, which no sensor shows.
POSITION, TARGET, GAIN, OFFSET, LOWEST, HIGHEST, LAG_S, RATE_PER_S, STEP, NOMINAL, EFFECTS = range(11)
SERVO_COLUMNS = EFFECTS + SAIL_SLOTS


def servo_table(channels: Sequence[ActuatorChannel]) -> np.ndarray:
    table = np.zeros((len(channels), SERVO_COLUMNS))
    for row, channel in zip(table, channels, strict=True):
        row[GAIN] = 1.0
        row[LOWEST], row[HIGHEST] = channel.min_counts, channel.max_counts
        row[LAG_S] = channel.lag_s
        row[RATE_PER_S] = (
            math.inf if channel.rate_limit_per_s is None else channel.rate_limit_per_s / channel.step
        )
        row[STEP], row[NOMINAL] = channel.step, channel.nominal
        row[EFFECTS:] = [channel.effects.get(slot, 0.0) * channel.step for slot in SLOTS[:SAIL_SLOTS]]
    return table


@lean_kernel
def aim(servos: np.ndarray, counts: np.ndarray) -> None:
    """Take a command, within each channel's range."""
    for index in range(len(servos)):
        servos[index, TARGET] = min(max(counts[index], servos[index, LOWEST]), servos[index, HIGHEST])


@helper
def _follow(gap: float, lag_s: float, rate_per_s: float, span_s: float) -> tuple[float, float]:
    """A gap closes at min(gap / lag, rate). Returns its mean over the span, and what is left at the end."""
    if rate_per_s == 0.0:
        return gap, gap
    size, area, slew_s = abs(gap), 0.0, 0.0
    if rate_per_s < math.inf and size > rate_per_s * lag_s:
        slew_s = min(size / rate_per_s - lag_s, span_s)
        area = (size - 0.5 * rate_per_s * slew_s) * slew_s
        size -= rate_per_s * slew_s
    if lag_s > 0.0:
        closed = -size * math.expm1((slew_s - span_s) / lag_s)
        area, size = area + closed * lag_s, size - closed
    elif slew_s < span_s:
        size = 0.0
    return math.copysign(area / span_s, gap), math.copysign(size, gap)


@helper
def move(servos: np.ndarray, span_s: float, sail: np.ndarray, delivered: np.ndarray, foresee: bool) -> None:
    """Move each channel through the span. Its means go to `delivered`, and its mean effect to the sail.

    To `foresee` them leaves it where it is.
    """
    for index in range(len(servos)):
        target = servos[index, TARGET]
        mean_gap, gap = _follow(
            target - servos[index, POSITION], servos[index, LAG_S], servos[index, RATE_PER_S], span_s
        )
        if not foresee:
            servos[index, POSITION] = target - gap
        counts = servos[index, GAIN] * (target - mean_gap) + servos[index, OFFSET]
        delivered[index] = servos[index, NOMINAL] + counts * servos[index, STEP]
        delivered[len(servos) + index] = counts
        for slot in range(SAIL_SLOTS):
            sail[slot] += counts * servos[index, EFFECTS + slot]
