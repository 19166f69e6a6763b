"""The two ways to fly a `Request`: in this process, or across three. Either gives the same digest.

`fly` flies it whole. `open_backend` leaves it waiting at its first tick, for a script to step.
"""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from sailbench.ground.folder import REPORT
from sailbench.hil.backends import three_processes
from sailbench.hil.request import Progress, Request

if TYPE_CHECKING:  # the launcher's process loads no numerical library
    import numpy as np

    from sailbench.ground.station import Station
    from sailbench.icd.exchange import Batch
    from sailbench.icd.notes import Note
    from sailbench.icd.session import Failure, Header

Condition = tuple[str, Callable[["np.ndarray"], bool]]
"""A channel's name, and a test of one of its rows."""


class Backend(Protocol):
    """When a method returns, the observers have been shown all that the plant has logged."""

    header: "Header"
    station: "Station"
    observers: list[Callable[["Batch"], None]]

    @property
    def flying(self) -> bool: ...

    def advance(self, ticks: int) -> None:
        """Fly this many ticks, or until the flight ends."""

    def approach(self, ticks: int, condition: Condition | None) -> None:
        """Fly one tick or more, but not beyond the first that logs a note or meets the condition."""

    def tell(self, note: "Note") -> None:
        """Hand the plant a note from the ground."""

    def abort(self, failure: "Failure") -> None:
        """Stop flying. The run is still to be finished."""

    def finish(self) -> dict[str, Any]:
        """End the flight where it stands, close the run, and return its summary."""


def open_backend(request: Request, folder: Path) -> Backend:
    from sailbench.hil.backends.one_process import OneProcess
    from sailbench.hil.backends.stepped import SteppedProcesses

    return OneProcess(request, folder) if request.in_process else SteppedProcesses(request, folder)


def fly(request: Request, progress: Progress) -> tuple[Path, dict[str, Any]]:
    """The run's folder and summary. Raises only if no run could be left behind."""
    if flown := request.missing_adapter():
        logging.getLogger("sailbench").warning(
            "warning: this scenario's run was flown by %s; to repeat it, give its --controller or --board",
            flown,
        )
    if request.in_process:
        from sailbench.hil.backends import one_process

        folder, summary = one_process.fly(request, progress)
    else:
        folder, summary = three_processes.fly(request, progress)
    if not (folder / REPORT).exists():
        from sailbench.ground.report import ensure_report

        ensure_report(folder)
    return folder, summary
