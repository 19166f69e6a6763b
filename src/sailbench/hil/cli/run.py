"""`run`."""

from pathlib import Path
from typing import Annotated

import typer

from sailbench.errors import BadInput
from sailbench.hil.cli import _options as option
from sailbench.hil.cli._result import print_result, progress_bar
from sailbench.hil.roles.process import DEFAULT_TIMEOUT_S


def run(
    scenario: option.ScenarioName,
    out: option.Out = None,
    seed: option.Seed = None,
    duration: option.Duration = None,
    changes: option.Changes = None,
    as_json: option.AsJson = False,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="Fly in this one process, which is faster.")
    ] = False,
    speed: option.Speed = None,
    free_run: option.FreeRun = False,
    board: Annotated[
        str | None,
        typer.Option(metavar="URL|qemu", help="Fly a board on a serial line, or the emulated one."),
    ] = None,
    baud: option.Baud = None,
    controller: option.Controller = None,
    console: option.Console = False,
    console_address: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve the console here, not on a free port.")
    ] = None,
    paused: Annotated[bool, typer.Option("--paused", help="Wait to be started from the console.")] = False,
    publish: option.Publish = None,
    resume: option.Resume = None,
    save_at: option.SaveAt = None,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the checks as JUnit XML.")
    ] = None,
    timeout: option.Timeout = DEFAULT_TIMEOUT_S,
) -> None:
    """Fly a scenario as three processes in lockstep, and write its report."""
    from sailbench.ground.junit import write_junit
    from sailbench.hil.pacing import Pace
    from sailbench.hil.pilots import prints_to_stderr
    from sailbench.hil.resuming import load_flight
    from sailbench.hil.running import RunOptions, run_scenario, watching_speed

    if junit is not None and junit.is_dir():
        raise BadInput(f"--junit {junit} is a folder; name a file, such as {junit / 'junit.xml'}")
    loaded, _ = load_flight(scenario, changes or (), seed, duration, resume)
    console = console or console_address is not None
    if console and speed is None:
        speed = watching_speed(loaded)
    options = RunOptions(
        out=out,
        in_process=in_process,
        pace=Pace(speed, free_run),
        timeout_s=timeout,
        board=board,
        baud=baud,
        controller=controller,
        console=console,
        console_address=console_address,
        paused=paused,
        publish=publish,
        resume=resume,
        save_at=tuple(save_at or ()),
    )
    with progress_bar(loaded.settings.name, loaded.settings.cycles) as progress, prints_to_stderr():
        folder, summary = run_scenario(loaded, options, progress)
    print_result(folder, summary, as_json)
    if junit is not None:
        write_junit(junit, [(summary["scenario"], summary)])
    raise typer.Exit(summary["exit_status"])


def register(app: typer.Typer) -> None:
    app.command()(run)
