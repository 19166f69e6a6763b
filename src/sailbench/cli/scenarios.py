"""`list`, `show` and `validate`."""

import json
import sys
from typing import Annotated

import typer

from sailbench.cli._options import AsJson, Changes, Duration, ScenarioName, Speed, Strict
from sailbench.ground.formatting import counted
from sailbench.hil.catalogue import describe_built_in, scenario_text
from sailbench.procedures import script_of
from sailbench.support.units import format_time


def list_scenarios(as_json: AsJson = False) -> None:
    """List the built-in scenarios."""
    scenarios = describe_built_in()
    width = max(len(scenario["name"]) for scenario in scenarios)
    lines = [f"{scenario['name']:<{width}}  {scenario['description']}" for scenario in scenarios]
    print(json.dumps(scenarios, indent=2) if as_json else "\n".join(lines))


def show(
    scenario: ScenarioName,
    whole: Annotated[bool, typer.Option("--whole", help="Merge in what it extends; no comments.")] = False,
    procedure: Annotated[
        bool, typer.Option("--procedure", help="Print a drill's procedure, as a Python script.")
    ] = False,
) -> None:
    """Print a scenario's commented TOML, to copy and change."""
    import tomli_w

    from sailbench.hil.bases import read_layers
    from sailbench.hil.plugins import joined

    if procedure:
        text = script_of(scenario)
    else:
        text = tomli_w.dumps(joined(read_layers(scenario))) if whole else scenario_text(scenario)
    sys.stdout.buffer.write(text.encode())


def validate(
    scenario: ScenarioName,
    changes: Changes = None,
    duration: Duration = None,
    speed: Speed = None,
    strict: Strict = False,
) -> None:
    """Check a scenario, its reference and its law, and list the caveats that are known without flying."""
    from sailbench.fsw.core import FlightSoftware
    from sailbench.hil.pacing import Pace
    from sailbench.hil.runner import Runner
    from sailbench.hil.scenario import load_scenario

    loaded = load_scenario(scenario, changes or (), duration=duration)
    loop, settings = Runner(loaded, pace=Pace(speed)), loaded.settings
    assert isinstance(loop.adapter, FlightSoftware)
    caveats = loop.foreseen_caveats()
    for warning in loop.adapter.law.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    for caveat in caveats:
        print(f"caveat: {caveat.text}", file=sys.stderr)
    print(
        f"{scenario} is valid: {format_time(settings.duration_s)} in {settings.cycles:,} ticks of "
        f"{format_time(settings.period_s)}, law {settings.fsw.law}, {len(settings.check)} checks"
        + (f", {counted(len(caveats), 'caveat')}" if caveats else "")
    )
    print(f"frame: {settings.environment.frame}")  # with the epoch as it was understood, if it has one
    if caveats and strict:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command("list")(list_scenarios)
    app.command()(show)
    app.command()(validate)
