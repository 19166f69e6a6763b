"""What the three cores hand one another, in one process or across links."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from sailbench.icd.layout import Column
from sailbench.icd.notes import Note
from sailbench.icd.session import Ready
from sailbench.icd.telemetry_limit import check_telemetry_count
from sailbench.support.errors import BadInput
from sailbench.support.state import restore


class Answer(NamedTuple):
    """The flight software's reply to one navigation message. The arrays are valid until its next step."""

    counts: np.ndarray
    """One int64 for each actuator channel."""
    telemetry: np.ndarray | None = None
    """A row of the telemetry layout."""
    notes: Sequence[Note] = ()


class Adapter(Protocol):
    """Whatever flies the craft: the built-in flight software, or a user's controller.

    One that has `remembers` (see `support.state`), and perhaps its own `restore`, can be checkpointed.
    """

    name: str
    telemetry: tuple[Column, ...]

    def step(self, navigation: np.ndarray, notes: Sequence[Note]) -> Answer: ...


def ready_from(adapter: Adapter, memory: dict[str, Any] | None = None) -> Ready:
    """Give an adapter what it remembered at a checkpoint, if anything, and describe it to the plant."""
    check_telemetry_count(adapter.name, adapter.telemetry)
    saves = hasattr(adapter, "remembers")
    if saves and memory is not None:
        try:
            getattr(adapter, "restore", partial(restore, adapter))(memory)
        except (KeyError, TypeError, ValueError) as error:
            raise BadInput(
                f"the checkpoint does not fit {adapter.name} ({error}); resume with what flew it"
            ) from None
    plugins = getattr(adapter, "plugins", {})
    return Ready(name=adapter.name, telemetry=adapter.telemetry, saves=saves, plugins=plugins)


class Batch(NamedTuple):
    """A stretch of the log: rows by channel, in tick order, and the notes of the same stretch."""

    rows: dict[str, np.ndarray]
    notes: Sequence[Note] = ()

    @property
    def messages(self) -> int:
        return sum(map(len, self.rows.values())) + len(self.notes)
