"""A request flown in this process."""

import contextlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sailbench.ground.core import Summary
from sailbench.ground.folder import RECORDING, new_folder
from sailbench.ground.station import Station
from sailbench.hil.adapters.choice import open_choice, prints_to_stderr
from sailbench.hil.backends.buffer import BufferingStation
from sailbench.hil.flight import end_of_flight
from sailbench.hil.request import Progress, Request
from sailbench.hil.runner import Runner
from sailbench.hil.wiring import header_for
from sailbench.icd.exchange import Adapter
from sailbench.icd.notes import Note
from sailbench.icd.session import Failure, Ready, Welcome
from sailbench.support.errors import Interrupted
from sailbench.support.system import on_stop_signal

Condition = tuple[str, Callable[[np.ndarray], bool]]
"""A channel's name, and a test of one of its rows."""


class OneProcess(Runner):
    """It opens the flight software that the request names, and closes it when the run is finished.

    `before_adapter` is called once the plant is set up, before any of that software is loaded.
    """

    def __init__(
        self, request: Request, folder: Path | None, before_adapter: Callable[[], None] = lambda: None
    ) -> None:
        def make_adapter(welcome: Welcome) -> Adapter:
            before_adapter()
            return opened.enter_context(open_choice(request.opening))(welcome)

        scenario, checkpoint, save_at = request.loaded
        with contextlib.ExitStack() as opened:
            super().__init__(
                scenario, folder, make_adapter, request.pace, checkpoint, save_at, request.strict
            )
            self._opened = opened.pop_all()
        if request.paused:
            self.station = BufferingStation(self.station)

    def approach(self, ticks: int, condition: Condition | None) -> None:
        """Fly one tick or more, but not beyond the first that logs a note or meets the condition."""
        log = self.plant.log  # read in place, since handing it over costs more than a tick does

        def has_news() -> bool:
            if log.notes or not log.row:  # an empty log has just been handed over, with whatever it held
                return True
            if condition is None:
                return False
            channel, is_met = condition
            if (block := log.blocks.get(channel)) is not None:
                return is_met(block[log.row - 1])
            return any(map(is_met, log.loose.get(channel, [])[-1:]))  # type: ignore[arg-type]

        self.advance(ticks, until=has_news)

    def tell(self, note: Note) -> None:
        self.plant.receive(note)
        self.flush()

    def close(self) -> None:
        """Stop the flight software of a run that will not be finished."""
        self._opened.close()

    def finish(self) -> Summary:
        with self._opened:
            return super().finish()


def leave_unflown(request: Request, folder: Path, cause: BaseException) -> Summary:
    """A run that is stopped before its first tick still leaves a folder that says so."""
    station = Station(header_for(request.loaded[0], None, Ready(), request.pace), folder)
    return station.finish(end_of_flight(None, Failure.of(cause), 0.0))


def fly(request: Request, progress: Progress) -> tuple[Path, Summary]:
    with new_folder(request.out, request.loaded[0].settings.name) as folder, prints_to_stderr():
        try:
            runner = OneProcess(request, folder)
        except KeyboardInterrupt as interrupt:
            if (folder / RECORDING).exists():
                raise
            return folder, leave_unflown(request, folder, interrupt)
        runner.observers.append(lambda batch: progress(runner.plant.tick, runner.header.cycles))
        with on_stop_signal(lambda: runner.abort(Failure.of(Interrupted()))):
            return folder, runner.fly()
