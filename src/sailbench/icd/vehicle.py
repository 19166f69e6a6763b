"""What the flight software is told about its actuators and sensors."""

import numpy as np

from sailbench.icd.layout import Name
from sailbench.icd.record import Record


class ActuatorChannel(Record):
    """One integer of a command. Its value is `nominal + counts * step`, so zero counts is nominal."""

    name: Name
    unit: str
    doc: str = ""
    step: float
    min_counts: int
    max_counts: int
    nominal: float = 0.0
    lag_s: float = 0.0
    """The time constant of a first-order lag."""
    rate_limit_per_s: float | None = None
    effects: dict[str, float]
    """By drive slot: what one `unit` above nominal adds to it."""

    def saturated(self, counts: np.ndarray) -> np.ndarray:
        """Which commands are at an end of the range. Resting at nominal never counts."""
        return ((counts <= self.min_counts) | (counts >= self.max_counts)) & (counts != 0)


class SensorSheet(Record):
    """A sensor's data sheet. Its bias is not on it."""

    noise: float
    """One standard deviation per axis, in the unit of its navigation columns (rad for attitude)."""
    period_ticks: int
    latency_ticks: int
