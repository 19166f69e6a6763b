"""From wanted values to whole counts."""

import math
from collections.abc import Sequence

import numpy as np

from sailbench.fsw.records import ABSENT, Record
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.support.compiled import direct, helper, kernel
from sailbench.support.errors import BenchFailure

NO_COUNT = -(2**63)
"""In a command: the demand was not finite. The flight software then fails, and sends nothing."""


@helper
def whole(counts: float) -> int:
    return int(counts) if abs(counts) < 2.0**31 else NO_COUNT


@helper
def round_counts(wanted: float, lowest: float, highest: float) -> tuple[float, float]:
    """The nearest count in range, and the remainder. What the range cuts off is dropped, not carried.

    What is not finite gives NaN, which `whole` turns into `NO_COUNT`.
    """
    if not math.isfinite(wanted):
        return math.nan, 0.0
    within = min(max(wanted, lowest), highest)
    counts = np.floor(within + 0.5)
    return counts, within - counts


@helper
def quantise(law: Record, state: Record, channel: int, value: float) -> float:
    """Round a value, from nominal, into `state.counts`, and carry `state.remainder` to the next command.

    `law` has the `channel_fields`. Returns +1 or -1 if the demand is out of range.
    """
    if law.place[channel] == ABSENT:
        return 0.0
    wanted = value / law.step[channel] + state.remainder[channel]
    lowest, highest = law.lowest[channel], law.highest[channel]
    state.counts[channel], state.remainder[channel] = round_counts(wanted, lowest, highest)
    return 1.0 if wanted > highest else -1.0 if wanted < lowest else 0.0


@helper
def place_counts(law: Record, wanted: np.ndarray, counts: np.ndarray) -> None:
    """Copy the counts of a law's own channels to their places in a command. The rest are nominal."""
    counts[:] = 0
    for channel in range(len(wanted)):
        if law.place[channel] != ABSENT:
            counts[int(law.place[channel])] = whole(wanted[channel])


@kernel
def _quantise(
    values: np.ndarray, table: np.ndarray, carry: bool, remainders: np.ndarray, counts: np.ndarray
) -> int:
    """Gives the place of a value that is not finite, or `ABSENT`."""
    for index in range(len(counts)):
        if not math.isfinite(values[index]):
            return index
        nominal, step, lowest, highest = table[index]
        rounded, remainder = round_counts(
            (values[index] - nominal) / step + remainders[index], lowest, highest
        )
        counts[index] = int(rounded)
        remainders[index] = remainder if carry else 0.0
    return ABSENT


class Quantiser:
    """Rounds a value for each channel. Carrying each remainder to the next command removes the dead band."""

    remembers = ("remainders",)

    def __init__(self, channels: Sequence[ActuatorChannel], carry: bool = True) -> None:
        rows = [(each.nominal, each.step, each.min_counts, each.max_counts) for each in channels]
        self._table = np.array(rows, dtype=np.float64).reshape(-1, 4)
        self._carry, self._names = carry, [each.name for each in channels]
        self.nominal = np.array([each.nominal for each in channels], np.float64)
        self._steps = np.array([each.step for each in channels], np.float64)
        self.remainders, self._quantise = np.zeros(len(channels)), direct(_quantise)

    def write(self, values: np.ndarray, counts: np.ndarray) -> None:
        """Fill `counts` from `values`, which are in each channel's own unit."""
        place = self._quantise(values, self._table, self._carry, self.remainders, counts)
        if place != ABSENT:
            raise BenchFailure(
                f"the law asked for {values[place]} on {self._names[place]}; it must be finite"
            )

    def values(self, counts: np.ndarray) -> np.ndarray:
        return self.nominal + counts * self._steps
