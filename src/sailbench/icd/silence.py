"""Telling a quiet peer from a dead one."""

from sailbench.support.stopwatch import Stopwatch

DEFAULT_TIMEOUT_S = 5.0
"""How long a peer may be silent."""
BEAT_S = 0.5
"""How often a peer that has a heartbeat sends it."""


class Silence(Stopwatch):
    """How long a peer has been quiet. Time in which this process did not run is not held against it."""

    heard = Stopwatch.reset
