"""What the three cores hand one another, in one process or across links."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from sailbench.icd.layout import Column
from sailbench.icd.notes import Note


class Answer(NamedTuple):
    """The flight software's reply to one navigation message. The arrays are valid until its next step."""

    counts: np.ndarray
    """One int64 for each actuator channel."""
    telemetry: np.ndarray | None = None
    """A row of the telemetry layout."""
    notes: Sequence[Note] = ()


class Pilot(Protocol):
    """Whatever flies the craft: the built-in flight software, or a user's controller."""

    name: str
    telemetry: tuple[Column, ...]

    def step(self, navigation: np.ndarray, notes: Sequence[Note]) -> Answer: ...


class Batch(NamedTuple):
    """A stretch of the log: rows by channel, in tick order, and the notes of the same stretch."""

    rows: dict[str, np.ndarray]
    notes: Sequence[Note] = ()

    @property
    def messages(self) -> int:
        return sum(map(len, self.rows.values())) + len(self.notes)
