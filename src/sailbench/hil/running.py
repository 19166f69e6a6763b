"""One whole run, from a scenario to a finished folder, in one process or three."""

import contextlib
import json
import logging
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import tomli_w

from sailbench.errors import BadInput, BenchFailure, Interrupted, SailbenchError
from sailbench.ground.checkpoint import read_checkpoint
from sailbench.ground.core import Summary
from sailbench.ground.folder import RECORDING, SCENARIO, SUMMARY, new_folder, write_whole
from sailbench.ground.report import ensure_report, write_report
from sailbench.ground.station import Station
from sailbench.hil.catalogue import locate
from sailbench.hil.launcher import Commands, Launcher
from sailbench.hil.loop import Loop, end_of_flight
from sailbench.hil.pacing import Pace
from sailbench.hil.pilots import pilot_maker
from sailbench.hil.resuming import save_ticks
from sailbench.hil.roles.process import DEFAULT_TIMEOUT_S
from sailbench.hil.scenario import Scenario
from sailbench.hil.wiring import header_for
from sailbench.icd.session import Failure, Ready
from sailbench.system import on_stop_signal

Progress = Callable[[int], None]
"""Is told the number of ticks flown so far."""


@dataclass(frozen=True)
class RunOptions:
    out: Path | None = None
    in_process: bool = False
    pace: Pace = field(default_factory=Pace)
    timeout_s: float = DEFAULT_TIMEOUT_S
    board: str | None = None
    baud: int | None = None
    controller: str | None = None
    console: bool = False
    console_address: str | None = None
    paused: bool = False
    publish: str | None = None
    resume: Path | None = None
    save_at: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("board", "controller", "publish"):
            if getattr(self, name) == "":  # as from a shell variable that is not set
                raise BadInput(f"--{name} is empty; give it a value, or leave it out")
        needs_processes = {
            "--free-run": self.pace.free_run,
            "--board": self.board,
            "--console": self.console,
            "--publish": self.publish,
        }
        for flag, given in needs_processes.items():
            if given and self.in_process:
                raise BadInput(f"{flag} needs separate processes; leave out --in-process")
        if self.paused and not self.console:
            raise BadInput("--paused needs someone to start the flight; add --console")
        if self.board and self.controller:
            raise BadInput("--board and --controller each name the flight software; give one of them")
        if self.baud is not None and not self.board:
            raise BadInput("--baud is the rate of a board's line; add --board URL")


def watching_speed(scenario: Scenario) -> float:
    """The speed for a console when none is given: a drill's own, or else the whole flight in five minutes."""
    suggested = scenario.resolved.get("drill", {}).get("speed")
    return float(suggested or f"{max(scenario.settings.duration_s / 300, 1):.2g}")


def _flags(**options: object) -> list[str]:
    flags = {f"--{name.replace('_', '-')}": value for name, value in options.items()}
    return [
        flag if value is True else f"{flag}={value}"
        for flag, value in flags.items()
        if value is not None and value is not False
    ]


def commands_for(scenario: Scenario, options: RunOptions, folder: Path) -> Commands:
    pace = _flags(
        speed=options.pace.speed, free_run=options.pace.free_run, paused=options.paused, resume=options.resume
    )
    pace += [f"--save-at={time}" for time in options.save_at]
    source = f"./{scenario.source}" if scenario.source.startswith("-") else scenario.source
    plant = ["plant", source, *(f"--set={change}" for change in scenario.changes), *pace]
    flies = (
        ["bridge", options.board, *_flags(baud=options.baud)]
        if options.board
        else ["fsw", *_flags(controller=options.controller)]
    )
    ground = [
        "ground",
        *_flags(
            out=folder,
            console=options.console,
            console_address=options.console_address,
            publish=options.publish,
        ),
    ]
    return Commands(plant, [flies, ground], timeout_s=options.timeout_s)


def _leave_unflown(scenario: Scenario, options: RunOptions, folder: Path, cause: BaseException) -> Summary:
    """A run that is stopped before its first tick still leaves a folder that says so."""
    station = Station(header_for(scenario, None, Ready(), options.pace), folder)
    return station.finish(end_of_flight(None, Failure.of(cause), 0.0))


def _in_one_process(scenario: Scenario, options: RunOptions, folder: Path, progress: Progress) -> Summary:
    resume, save_at = (
        read_checkpoint(options.resume) if options.resume else None,
        save_ticks(scenario, options.save_at),
    )
    try:
        loop = Loop(
            scenario,
            folder,
            pilot_maker(options.controller, options.timeout_s),
            options.pace,
            resume,
            save_at,
        )
    except KeyboardInterrupt as interrupt:
        if (folder / RECORDING).exists():
            raise
        return _leave_unflown(scenario, options, folder, interrupt)
    loop.observers.append(lambda batch: progress(loop.plant.tick))
    with on_stop_signal(lambda: setattr(loop, "failure", Failure.of(Interrupted()))):
        return loop.fly()


@contextlib.contextmanager
def _readable_again(scenario: Scenario) -> Iterator[Scenario]:
    """The plant reads the scenario for itself, and a pipe can be read only once."""
    path = locate(scenario.source)
    if path.is_file() and not path.absolute().is_relative_to("/dev"):
        yield scenario
        return
    with tempfile.TemporaryDirectory() as folder:
        write_whole(Path(folder, SCENARIO), tomli_w.dumps(scenario.resolved))
        yield replace(scenario, source=str(Path(folder, SCENARIO)))


def _in_three_processes(scenario: Scenario, options: RunOptions, folder: Path, progress: Progress) -> Summary:
    with _readable_again(scenario) as readable:
        commands = commands_for(readable, options, folder)
        launcher = Launcher(commands, lambda news: progress(news["progress"]) if "progress" in news else None)
        with on_stop_signal(lambda: launcher.stop(Interrupted())):
            launcher.run()
    cause = launcher.cause or BenchFailure("the ground process left no summary")
    if launcher.summary is not None:
        return launcher.summary
    if cause.exit_status == BadInput.exit_status:
        raise Failure.of(cause).error()  # whatever is in the folder is some other run's
    if (folder / SUMMARY).exists():
        summary: Summary = json.loads((folder / SUMMARY).read_text("utf-8"))
        return summary
    if (folder / RECORDING).exists():
        with contextlib.suppress(SailbenchError):
            return write_report(folder, str(cause))[1]
    elif isinstance(cause, Interrupted):
        return _leave_unflown(scenario, options, folder, cause)
    raise Failure.of(cause).error()


def doubts(scenario: Scenario, options: RunOptions) -> Iterator[str]:
    """What may make this run pass for the wrong reason."""
    for index, check in enumerate(scenario.settings.check):
        if check.signal.startswith("timing.") and options.pace.speed is None:
            yield f"check.{index} is on {check.signal}, which only a run with --speed has; it is not checked"
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        flown = json.loads(locate(scenario.source).with_name(SUMMARY).read_text("utf-8"))["flight_software"]
        if flown and not (flown.startswith("law ") or options.board or options.controller):
            yield f"this scenario's run was flown by {flown}; to repeat it, give its --controller or --board"


def run_scenario(
    scenario: Scenario, options: RunOptions, progress: Progress = lambda ticks: None
) -> tuple[Path, Summary]:
    """Fly, and return the run's folder and summary. Raises only if no run could be left behind."""
    for doubt in doubts(scenario, options):
        logging.getLogger("sailbench").warning("warning: %s", doubt)
    fly = _in_one_process if options.in_process else _in_three_processes
    with new_folder(options.out, scenario.settings.name) as folder:
        summary = fly(scenario, options, folder, progress)
    ensure_report(folder)
    return folder, summary
