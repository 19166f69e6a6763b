"""Changes to how the bench is paced."""

from typing import ClassVar

from sailbench.icd.notes import Note


class Pacing(Note):
    """The bench was paused, resumed or given another speed. `tick` is the next one to be flown."""

    topic: ClassVar[str] = "pacing"
    paused: bool
    speed: float | None
    """Simulated seconds per wall second; none is as fast as the bench goes."""
