"""The operator's answer to an alarm."""

from typing import ClassVar

from pydantic import Field

from sailbench.icd.notes import Note

EVERY_ALARM = "*"


class Acknowledge(Note):
    """The operator has seen an alarm."""

    topic: ClassVar[str] = "acknowledge"
    alarm: str = Field(default=EVERY_ALARM, max_length=200)
    """Its name, or "*" for all that are raised."""
    scripted: bool = False
    """Whether it came from the scenario."""
