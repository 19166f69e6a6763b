"""The event log's entries."""

from typing import ClassVar, Literal

from pydantic import Field

from sailbench.icd.notes import Note

Severity = Literal["info", "warning", "critical"]


class EventNote(Note):
    """Something that happened, for people to read and for tests to wait on."""

    topic: ClassVar[str] = "events"
    source: Literal["plant", "fsw", "ground", "bench"]
    severity: Severity = "info"
    code: str = Field(max_length=64)
    """A short name that stays the same, such as "saturated"."""
    text: str = Field(max_length=2000)
