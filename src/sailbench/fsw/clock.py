"""The onboard computer's clock, which may run fast or slow. Its error reaches flight code in the schedule."""

from typing import Any

import numpy as np


class OnboardClock:
    remembers = ("rate", "since_tick", "first_error_s")

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self.rate, self.since_tick, self.first_error_s = 0.0, 0, 0.0

    def error_s(self, ticks: Any) -> Any:
        """How far it is ahead of the true time."""
        return self.first_error_s + self.rate * self._period_s * np.maximum(ticks - self.since_tick, 0)

    def time_s(self, ticks: Any) -> Any:
        return ticks * self._period_s + self.error_s(ticks)

    def drift(self, tick: int, rate: float) -> None:
        """From this tick on it gains `rate` seconds a second. A rate of zero sets it right."""
        self.first_error_s = float(self.error_s(tick)) if rate else 0.0
        self.rate, self.since_tick = rate, tick
