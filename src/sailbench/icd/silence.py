"""Telling a quiet peer from a dead one."""

import time

DEFAULT_TIMEOUT_S = 5.0
"""How long a peer may be silent."""
BEAT_S = 0.5
"""How often a peer that has a heartbeat sends it."""


class Silence:
    """How long a peer has been quiet. Time in which this process did not run is not held against it."""

    def __init__(self) -> None:
        self._quiet_s = 0.0
        self._checked_s = time.monotonic()

    def heard(self) -> None:
        self._quiet_s = 0.0

    def seconds(self) -> float:
        """Ask at least twice a second."""
        now_s = time.monotonic()
        self._quiet_s += min(now_s - self._checked_s, BEAT_S)
        self._checked_s = now_s
        return self._quiet_s
