"""`value` and `expect`."""

import json
import math
import sys
from typing import Annotated, Any

import typer

from sailbench.cli import _options as option
from sailbench.ground.formatting import pretty_unit
from sailbench.support.errors import BadInput
from sailbench.support.units import format_time

_SIGNAL = "One that reaches the ground, such as telemetry.off_reference_km."


def _limit(help: str) -> Any:
    return typer.Option(metavar="VALUE", help=help)


def _show(sample: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(sample | ({} if math.isfinite(sample["value"]) else {"value": None}), indent=2))
        return
    print(sample["words"] or f"{sample['value']:.10g} {pretty_unit(sample['unit'])}".strip())
    print(f"sampled at {format_time(sample['time_s'])}, {format_time(sample['age_s'])} ago", file=sys.stderr)


def value(
    signal: Annotated[str, typer.Argument(metavar="SIGNAL", help=_SIGNAL)],
    unit: Annotated[str | None, typer.Option("--unit", metavar="UNIT", help="Give it in this unit.")] = None,
    bench: option.LiveBench = None,
    as_json: option.AsJson = False,
) -> None:
    """Print the newest value that has reached the ground, from a bench that runs with --console."""
    from sailbench.testing.operator import connect

    _show(connect(bench).sample(signal, unit), as_json)


def expect(
    signal: Annotated[str | None, typer.Argument(metavar="[SIGNAL]", help=_SIGNAL)] = None,
    below: Annotated[str | None, _limit('At most this, such as "300 km".')] = None,
    above: Annotated[str | None, _limit("At least this.")] = None,
    near: Annotated[str | None, _limit("This, give or take --tolerance.")] = None,
    tolerance: Annotated[str | None, _limit("For --near.")] = None,
    equals: Annotated[str | None, _limit("Exactly this, or a state such as hold.")] = None,
    alarm: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="In place of a signal: this alarm, not yet acknowledged."),
    ] = None,
    within: Annotated[str, typer.Option(metavar="TIME", help="The simulated time to wait at most.")] = "0 s",
    throughout: Annotated[str, typer.Option(metavar="TIME", help="How long it must then stay so.")] = "0 s",
    bench: option.LiveBench = None,
) -> None:
    """Wait for a value or an alarm to reach the ground, on a bench that runs with --console.

    Exit status: 0 it came; 1 it did not; 2 bad input; 3 the bench does not answer.
    """
    from sailbench.testing.limits import ExpectationFailed
    from sailbench.testing.operator import connect

    limits = {"below": below, "above": above, "near": near, "tolerance": tolerance, "equals": equals}
    if (signal is None) == (alarm is None) or (alarm and (any(limits.values()) or throughout != "0 s")):
        raise BadInput("give a signal and its limits, or else --alarm NAME with no more than --within")
    operator = connect(bench)
    try:
        if signal is None:
            operator.expect_alarm(str(alarm), within=within)
            print(f"{alarm} is raised")
        else:
            met = operator.expect(signal, within=within, throughout=throughout, **limits)
            print(operator._signal(signal).words(met))
    except ExpectationFailed as miss:
        print(f"failed: {miss}", file=sys.stderr)
        raise typer.Exit(1) from None


def register(app: typer.Typer) -> None:
    app.command()(value)
    app.command()(expect)
