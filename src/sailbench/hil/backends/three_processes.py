"""A run as three processes under the launcher.

The plant reads and checks the scenario, and the ground makes the folder and the report. The launcher's own
process does either only when it must, since the numerical libraries would take a core from the others' start.
"""

import contextlib
import json
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from sailbench.ground.folder import RECORDING, SCENARIO, SUMMARY, new_folder, write_whole
from sailbench.hil.catalogue import locate
from sailbench.hil.launcher import Commands, Launcher, News
from sailbench.hil.plugins import own_plugins
from sailbench.hil.request import Progress, Request
from sailbench.support.errors import BadInput, BenchFailure, Interrupted, SailbenchError
from sailbench.support.system import on_stop_signal

_WATCHED_FLIGHT_S = 300


def _speed(request: Request) -> float | None:
    """With an operator and no --speed, it is a drill's own, or else the whole flight in five minutes.

    A gateway alone does not show that there is an operator, since a program may be all that listens.
    """
    if not (request.console or request.gateway) or request.speed is not None:
        return request.pace.speed
    scenario = request.loaded[0]
    suggested = scenario.resolved.get("drill", {}).get("speed")
    if not (suggested or request.console or request.paused):
        return None
    return float(suggested or f"{max(scenario.settings.duration_s / _WATCHED_FLIGHT_S, 1):.2g}")


def _flags(**options: object) -> list[str]:
    flags = {f"--{name.replace('_', '-')}": value for name, value in options.items()}
    return [
        flag if value is True else f"{flag}={value}"
        for flag, value in flags.items()
        if value is not None and value is not False
    ]


def _commands(request: Request, scenario: str, with_ground: bool) -> Commands:
    plant = [
        "plant",
        f"./{scenario}" if scenario.startswith("-") else scenario,
        *(f"--set={change}" for change in request.changes),
        *(f"--save-at={time}" for time in request.save_at),
        *_flags(seed=request.seed, duration=request.duration, resume=request.resume),
        *_flags(speed=_speed(request), free_run=request.free_run, paused=request.paused),
        *_flags(strict=request.strict),
        *(f"--plugin={each}" for each in request.plugins),
    ]
    adapter = ["bridge", request.board] if request.board is not None else ["fsw"]
    adapter += _flags(baud=request.baud, controller=request.controller, fsw=request.fsw)
    # A role runs no plug-in on the plant's word alone.
    adapter += [f"--plugin={each}" for each in (*own_plugins(scenario, request.changes), *request.plugins)]
    adapter += _flags(gdb_port=request.debugging.gdb_port, coverage=request.debugging.coverage)
    ground = ["ground", *_flags(out=request.out, publish=request.publish)]
    ground += _flags(console=request.console, console_address=request.console_address)
    ground += _flags(gateway=request.gateway, allow_unauthenticated_gateway=request.open_gateway)
    return Commands(plant, [adapter, ground] if with_ground else [adapter], timeout_s=request.timeout_s)


@contextlib.contextmanager
def commands_for(request: Request, with_ground: bool = True) -> Iterator[Commands]:
    """The roles' command lines. A scenario that is loaded, or comes through a pipe, is copied to a file."""
    if isinstance(request.scenario, str):
        path = locate(request.scenario)
        if path.is_file() and not path.absolute().is_relative_to("/dev"):
            yield _commands(request, request.scenario, with_ground)
            return
    with tempfile.TemporaryDirectory() as folder:
        scenario, copy = request.loaded[0], Path(folder, SCENARIO)
        write_whole(copy, tomli_w.dumps(scenario.resolved | {"overridden": scenario.overridden}))
        yield _commands(request, str(copy), with_ground)


def _salvage(request: Request, news: News, cause: SailbenchError) -> tuple[Path, dict[str, Any]]:
    """What can be left of a run whose ground gave no summary."""
    folder = Path(news["folder"]) if "folder" in news else None
    if folder is not None and (folder / SUMMARY).exists():
        return folder, json.loads((folder / SUMMARY).read_text("utf-8"))
    if folder is not None and (folder / RECORDING).exists():
        from sailbench.ground.report import write_report
        from sailbench.icd.session import End

        with contextlib.suppress(SailbenchError):
            return folder, write_report(folder, str(cause), End(**news["end"]) if "end" in news else None)[1]
    elif isinstance(cause, Interrupted):
        from sailbench.hil.backends.one_process import leave_unflown

        scenario = request.loaded[0]
        with new_folder(folder or request.out, scenario.settings.name) as folder:
            return folder, leave_unflown(
                replace(request, scenario=scenario, speed=_speed(request)), folder, cause
            )
    raise cause


def _launch(request: Request, commands: Commands, progress: Progress) -> tuple[Path, dict[str, Any]]:
    def show(news: News) -> None:
        if "progress" in news:
            progress(*news["progress"])

    launcher = Launcher(commands, show)
    with on_stop_signal(lambda: launcher.stop(Interrupted())):
        launcher.run()
    if "summary" in launcher.news:
        return Path(launcher.news["folder"]), launcher.news["summary"]
    cause = launcher.cause or BenchFailure("the ground process left no summary")
    if cause.exit_status == BadInput.exit_status:
        raise cause  # whatever is in the folder is some other run's
    return _salvage(request, launcher.news, cause)


def fly(request: Request, progress: Progress) -> tuple[Path, dict[str, Any]]:
    with commands_for(request) as commands, contextlib.ExitStack() as stack:
        if request.out is not None:
            stack.enter_context(new_folder(request.out, ""))  # to refuse it before anything starts
        return _launch(request, commands, progress)
