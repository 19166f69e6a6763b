"""How well a paced run kept time."""

from typing import Any

import numpy as np

from sailbench.icd.samples import TIMING

_EDGES_US = np.geomspace(0.1, 1e9, 2315)  # 1% apart


class Percentiles:
    """Percentiles to within 1%, in memory that does not grow."""

    remembers = ("counts", "largest")

    def __init__(self) -> None:
        self.counts = np.zeros(len(_EDGES_US), np.int64)
        self.largest = 0.0

    def add(self, values_us: np.ndarray) -> None:
        np.add.at(self.counts, np.searchsorted(_EDGES_US[:-1], values_us), 1)
        self.largest = float(values_us.max(initial=self.largest))

    def result(self) -> dict[str, float]:
        below = np.cumsum(self.counts)
        found = {
            name: _EDGES_US[np.searchsorted(below, share * below[-1])]
            for name, share in (("p50", 0.5), ("p99", 0.99))
        }
        return {
            name: round(min(float(value), self.largest), 1)
            for name, value in (found | {"max": self.largest}).items()
        }


class TimingTally:
    remembers = ("misses", "stalls", "lateness", "round_trip")

    def __init__(self) -> None:
        self.misses = self.stalls = 0
        self.lateness, self.round_trip = Percentiles(), Percentiles()

    @property
    def ticks(self) -> int:
        """How many were timed: only those that were paced."""
        return int(self.lateness.counts.sum())

    def add(self, rows: np.ndarray) -> None:
        self.lateness.add(rows[:, TIMING.index("lateness_us")])
        self.round_trip.add(rows[:, TIMING.index("round_trip_us")])
        self.misses += int(rows[:, TIMING.index("missed")].sum())
        self.stalls += int(rows[:, TIMING.index("reanchored")].sum())

    def result(self) -> dict[str, Any]:
        return {
            "deadline_misses": self.misses,
            "stalls": self.stalls,
            "lateness_us": self.lateness.result(),
            "round_trip_us": self.round_trip.result(),
        }
