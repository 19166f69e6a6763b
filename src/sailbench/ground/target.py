"""What the flight software cost on its target, for the summary."""

from typing import Any

import numpy as np

from sailbench.ground.timing import Percentiles
from sailbench.icd.samples import TARGET

_SIZES = ("stack_bytes", "flash_bytes", "ram_bytes")


class TargetTally:
    remembers = ("instructions", "cycles", "sizes")

    def __init__(self) -> None:
        self.instructions, self.cycles = Percentiles(), Percentiles()
        self.sizes: dict[str, int] = {}

    def add(self, rows: np.ndarray) -> None:
        for name, tally in (("instructions", self.instructions), ("cycles", self.cycles)):
            counts = rows[:, TARGET.index(name)]
            tally.add(counts[np.isfinite(counts)])
        for name in _SIZES:
            sizes = rows[:, TARGET.index(name)]
            self.sizes[name] = int(sizes[np.isfinite(sizes)].max(initial=self.sizes.get(name, 0)))

    def result(self) -> dict[str, Any]:
        """Empty if nothing was measured."""
        counted = {
            name: {key: round(tally.result()[key]) for key in ("p50", "max")}
            for name, tally in (("instructions", self.instructions), ("cycles", self.cycles))
            if tally.counts.any()
        }
        return counted | self.sizes if counted else {}
