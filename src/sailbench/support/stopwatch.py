"""The clock for timeouts: it stands still while this process does."""

import time

_PAUSE_S = 0.6  # a longer gap between two readings is taken for a pause
_PAUSE_COUNTS_S = 0.1  # not zero, so that a timeout still comes to a process that is starved of time


class Stopwatch:
    """The time for which this process has been running. Read it at least twice a second.

    A pause (SIGSTOP, Ctrl-Z, a debugger, a laptop's sleep) does not count, since whatever this process is
    waiting for has probably been paused too.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._counted_s, self._read_s = 0.0, time.monotonic()

    def seconds(self) -> float:
        now_s = time.monotonic()
        gap_s, self._read_s = now_s - self._read_s, now_s
        self._counted_s += gap_s if gap_s < _PAUSE_S else _PAUSE_COUNTS_S
        return self._counted_s
