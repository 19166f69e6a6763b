"""Wall time, laid over the ticks: absolute deadlines on the monotonic clock."""

import math
import time
from dataclasses import dataclass

from sailbench.support.errors import BadInput

FLUSH_S = 0.25
"""The longest that the plant keeps its log from the ground."""
# A sleep wakes late by a tenth of a millisecond or so; the last stretch of each wait is spun instead.
_SPIN_NS = 300_000
# Ticks this close are spun between throughout: on a virtual machine, an idle core may take as long to wake.
_TIGHT_NS = 10_000_000


@dataclass(frozen=True)
class Pace:
    speed: float | None = None
    """Simulated seconds per wall second. None is as fast as the bench goes."""
    free_run: bool = False
    """Whether the plant goes on without a late command, rather than waiting for it."""

    def __post_init__(self) -> None:
        if self.speed is not None and not 1e-9 <= self.speed < math.inf:
            raise BadInput(
                f"--speed {self.speed:g} is not a speed; 1 is real time, and 3600 is an hour a second"
            )
        if self.free_run and self.speed is None:
            raise BadInput("--free-run needs a clock to keep to; add --speed 1 for real time")


class Pacer:
    def __init__(self, period_ns: int, speed: float) -> None:
        self._wall_period_ns = period_ns / speed
        self.tight = self._wall_period_ns <= _TIGHT_NS
        self._anchor: tuple[int, int] | None = None  # a tick, and its deadline
        self._started_ns = self._lateness_ns = 0
        self._stalled = False

    def restart(self) -> None:
        """The next tick is due at once, as after a pause."""
        self._anchor = None

    def deadline_ns(self, tick: int) -> int:
        if self._anchor is None:
            self._anchor = tick, time.perf_counter_ns()
        return self._anchor[1] + round((tick - self._anchor[0]) * self._wall_period_ns)

    def seconds_until(self, tick: int) -> float:
        return (self.deadline_ns(tick) - time.perf_counter_ns()) / 1e9

    def begin(self, tick: int) -> None:
        """Block until the tick's deadline. A tick that is a whole period late restarts the schedule."""
        deadline_ns = self.deadline_ns(tick)
        if not self.tight and (sleep_ns := deadline_ns - time.perf_counter_ns() - _SPIN_NS) > 0:
            time.sleep(sleep_ns / 1e9)
        while (now_ns := time.perf_counter_ns()) < deadline_ns:
            pass
        self._started_ns, self._lateness_ns = now_ns, now_ns - deadline_ns
        self._stalled = self._lateness_ns > self._wall_period_ns
        if self._stalled:
            self._anchor = tick, now_ns

    def finish(self, tick: int, answered: bool = True) -> tuple[float, ...]:
        """The tick's row of the timing channel."""
        now_ns = time.perf_counter_ns()
        missed = not answered or now_ns > self.deadline_ns(tick + 1)
        return tick, self._lateness_ns / 1e3, (now_ns - self._started_ns) / 1e3, missed, self._stalled
