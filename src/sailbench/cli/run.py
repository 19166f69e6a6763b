"""`run`."""

from pathlib import Path
from typing import Annotated

import typer

from sailbench.cli import _options as option
from sailbench.cli._result import print_result, progress_bar
from sailbench.hil.adapters.debugging import Debugging
from sailbench.hil.backends import fly
from sailbench.hil.request import Request
from sailbench.icd.silence import DEFAULT_TIMEOUT_S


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
    board: option.Board = None,
    baud: option.Baud = None,
    controller: option.Controller = None,
    fsw: option.Fsw = None,
    console: option.Console = False,
    console_address: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve the console here, not on a free port.")
    ] = None,
    paused: Annotated[bool, typer.Option("--paused", help="Wait for an operator to start it.")] = False,
    publish: option.Publish = None,
    gateway: option.GatewayAddress = None,
    open_gateway: option.OpenGateway = False,
    resume: option.Resume = None,
    plugins: option.Plugins = None,
    save_at: option.SaveAt = None,
    junit: option.JUnit = None,
    timeout: option.Timeout = DEFAULT_TIMEOUT_S,
    strict: option.Strict = False,
    gdb: option.Gdb = False,
    gdb_port: option.GdbPort = None,
    coverage: option.Coverage = None,
) -> None:
    """Fly a scenario as three processes in lockstep, and write its report."""
    request = Request(
        scenario,
        changes=tuple(changes or ()),
        seed=seed,
        duration=duration,
        resume=resume,
        save_at=tuple(save_at or ()),
        out=out,
        in_process=in_process,
        speed=speed,
        free_run=free_run,
        timeout_s=timeout,
        board=board,
        baud=baud,
        controller=controller,
        fsw=fsw,
        console=console or console_address is not None,
        console_address=console_address,
        paused=paused,
        publish=publish,
        gateway=gateway,
        open_gateway=open_gateway,
        strict=strict,
        plugins=tuple(plugins or ()),
        debugging=Debugging.of(gdb, gdb_port, coverage),
    )
    request.check_options()
    with progress_bar(Path(scenario).stem) as progress:
        folder, summary = fly(request, progress)
    try:
        if junit is not None:
            from sailbench.ground.junit import write_junit

            write_junit(junit, [(summary["scenario"], summary)])
    finally:
        print_result(folder, summary, as_json)
    raise typer.Exit(summary["exit_status"])
