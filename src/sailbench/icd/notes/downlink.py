"""What the space link has brought down. The log holds every sample; these notes say when each arrives."""

from typing import ClassVar

from sailbench.icd.notes import Note, Tick

DOWNLINKED = ("navigation", "command", "telemetry")
"""The channels that are made on board."""


class Downlink(Note):
    """The link from this tick on. In contact, at tick t all that was made up to t − `delay_ticks` is down."""

    topic: ClassVar[str] = "downlink"
    contact: bool
    scheduled: bool
    """Whether the plan has contact now."""
    change_tick: Tick = 0
    """When the plan's window next opens or closes; zero if it never does."""
    light_time_s: float
    """One way."""
    delay_ticks: Tick
    """The light time, rounded up."""
    store_ticks: Tick
    """A sample that is older than this before it can arrive has been overwritten on board."""


class FrameLost(Note):
    """The samples of this tick never arrive."""

    topic: ClassVar[str] = "frame_lost"
