"""Says how long work is getting on. Work that is soon done says nothing."""

import logging
import time

QUIET_S = 2.0


class Progress:
    def __init__(self, work: str) -> None:
        self._work, self._said_s = work, time.monotonic()

    def __call__(self, state: str) -> None:
        """Log the state, unless the last line is recent."""
        if time.monotonic() - self._said_s >= QUIET_S:
            self._said_s = time.monotonic()
            logging.getLogger("sailbench").info("%s: %s", self._work, state)
