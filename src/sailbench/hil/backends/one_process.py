"""A run in the command's own process."""

from pathlib import Path

from sailbench.ground.checkpoint import Checkpoint
from sailbench.ground.core import Summary
from sailbench.ground.folder import RECORDING, new_folder
from sailbench.ground.station import Station
from sailbench.hil.adapters.choice import adapter_maker, prints_to_stderr
from sailbench.hil.request import Progress, Request
from sailbench.hil.resuming import load_flight, save_ticks
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import LoadedScenario
from sailbench.hil.wiring import end_of_flight, header_for
from sailbench.icd.session import Failure, Ready
from sailbench.support.errors import Interrupted
from sailbench.support.system import on_stop_signal


def load(request: Request) -> tuple[LoadedScenario, Checkpoint | None]:
    return load_flight(request.scenario, request.changes, request.seed, request.duration, request.resume)


def leave_unflown(scenario: LoadedScenario, request: Request, folder: Path, cause: BaseException) -> Summary:
    """A run that is stopped before its first tick still leaves a folder that says so."""
    station = Station(header_for(scenario, None, Ready(), request.pace), folder)
    return station.finish(end_of_flight(None, Failure.of(cause), 0.0))


def fly(request: Request, progress: Progress) -> tuple[Path, Summary]:
    scenario, checkpoint = load(request)
    save_at = save_ticks(scenario, request.save_at)
    with new_folder(request.out, scenario.settings.name) as folder, prints_to_stderr():
        try:
            make_adapter = adapter_maker(request.controller, request.timeout_s)
            loop = Runner(scenario, folder, make_adapter, request.pace, checkpoint, save_at, request.strict)
        except KeyboardInterrupt as interrupt:
            if (folder / RECORDING).exists():
                raise
            return folder, leave_unflown(scenario, request, folder, interrupt)
        loop.observers.append(lambda batch: progress(loop.plant.tick, loop.header.cycles))
        with on_stop_signal(lambda: setattr(loop, "failure", Failure.of(Interrupted()))):
            return folder, loop.fly()
