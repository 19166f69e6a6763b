"""What the three cores hand one another, in one process or across links."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from sailbench.icd.capabilities import Capabilities
from sailbench.icd.layout import Column
from sailbench.icd.menu import Menu
from sailbench.icd.notes import Note
from sailbench.icd.session import Ready
from sailbench.icd.telemetry_limit import check_telemetry_count
from sailbench.support.errors import BadInput


class Answer(NamedTuple):
    """The flight software's reply to one navigation message. The arrays are valid until its next step."""

    counts: np.ndarray
    """One int64 for each actuator channel."""
    telemetry: np.ndarray | None = None
    """A row of the telemetry layout."""
    notes: Sequence[Note] = ()
    target: np.ndarray | None = None
    """A row of the target layout."""


class Adapter(Protocol):
    """The flight software as the bench sees it: the built-in one, a user's controller, or a board.

    One that declares `checkpoints` has `remembers` (see `support.state`) and a `restore(state)` method.
    One that knows which code it is has `code`, and one that knows which it has read, `parameters_read`.
    """

    name: str
    telemetry: tuple[Column, ...]
    capabilities: Capabilities

    def step(self, navigation: np.ndarray, notes: Sequence[Note]) -> Answer: ...


def ready_from(adapter: Adapter, state: dict[str, Any] | None = None) -> Ready:
    """Describe an adapter to the plant, and restore the state that it saved at a checkpoint, if any."""
    check_telemetry_count(adapter.name, adapter.telemetry)
    declared: Capabilities | None = getattr(adapter, "capabilities", None)
    saves = declared is not None and declared.checkpoints
    if saves and state is not None:
        try:
            adapter.restore(state)  # type: ignore[attr-defined]
        except (KeyError, TypeError, ValueError) as error:
            raise BadInput(
                f"the checkpoint does not fit {adapter.name} ({error}); resume with what flew it"
            ) from None
    plugins = getattr(adapter, "plugins", {})
    return Ready(
        name=adapter.name,
        telemetry=adapter.telemetry,
        saves=saves,
        capabilities=declared,
        plugins=plugins,
        menu=getattr(adapter, "menu", Menu()),
        computer_faults=getattr(adapter, "computer_faults", None),
        code=getattr(adapter, "code", None),
        parameters_read=getattr(adapter, "parameters_read", None),
    )


class Batch(NamedTuple):
    """A stretch of the log: rows by channel, in tick order, and the notes of the same stretch."""

    rows: dict[str, np.ndarray]
    notes: Sequence[Note] = ()

    @property
    def messages(self) -> int:
        return sum(map(len, self.rows.values())) + len(self.notes)
