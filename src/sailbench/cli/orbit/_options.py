"""The options that every `orbit` command shares, and how they reach it as two objects."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from sailbench.cli._options import AsJson, Changes, number
from sailbench.support.errors import BadInput


def option(metavar: str, help_text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=help_text)


def number_option(metavar: str, help_text: str, *names: str) -> Any:
    return Option(*names, parser=number, metavar=metavar, help=help_text)


@dataclass
class Setting:
    """The two bodies and the sail."""

    source: Annotated[
        str | None,
        Argument(metavar="SOURCE", help="A scenario, or a catalogue (CSV or JSON). Options override it."),
    ] = None
    changes: Changes = None
    row_id: Annotated[int | None, option("N", "The Id of the catalogue's row.", "--id")] = None
    mu: Annotated[str | None, option("M", "The mass ratio, or sun-earth, or earth-moon.", "--mu")] = None
    lightness: Annotated[str | None, option("BETA", "The sail's lightness number. [default: no sail]")] = None
    elevation: Annotated[str | None, option("ANGLE", 'The sail normal\'s tilt north, such as "31 deg".')] = (
        None
    )
    azimuth: Annotated[str | None, option("ANGLE", "Its turn about z.")] = None
    pointing: Annotated[
        str | None, option("FROM", "The angles are from the sun line, or the frame. [default: sun]")
    ] = None
    length: Annotated[str | None, option("DISTANCE", "Between the bodies, in an unknown system.")] = None
    time: Annotated[str | None, option("SPAN", "In which they turn one radian, likewise.")] = None
    radius: Annotated[str | None, option("DISTANCE", "Of the smaller body, likewise.")] = None


@dataclass
class Guess(Setting):
    """An orbit in that setting."""

    state: Annotated[str | None, option("x,y,z,vx,vy,vz", "A guess, in the three-body problem's units.")] = (
        None
    )
    period: Annotated[str | None, option("T", "A guess, in the same units, or with a unit of time.")] = None
    hold: Annotated[str | None, option("NAME", "x, z, vy or period. [default: z; x if planar]")] = None
    asymmetric: Annotated[bool, Option("--asymmetric", help="Close an orbit that starts anywhere.")] = False
    around: Annotated[str | None, option("L1..L5", "Or else a small orbit about this point.")] = None
    mode: Annotated[str, option("NAME", "With --around: planar, slow or vertical.")] = "planar"


@dataclass
class Output:
    as_json: AsJson = False
    as_csv: Annotated[bool, Option("--csv", help="Print the table as CSV, at full precision.")] = False
    plot: Annotated[Path | None, option("FILE.html", "Also draw the result, on a self-contained page.")] = (
        None
    )

    def __post_init__(self) -> None:
        if self.as_json and self.as_csv:
            raise BadInput("--json and --csv both print to standard output; choose one")
        if self.plot is not None and (self.plot.suffix.lower() != ".html" or not self.plot.parent.is_dir()):
            raise BadInput(f"--plot: {self.plot} must be a .html file, in a folder that exists")


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass parameter as options of the command, after its own."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in parameters.items() if is_dataclass(each.annotation)
    }
    shown = [each for name, each in parameters.items() if name not in groups]
    shown += [each for group in groups.values() for each in inspect.signature(group).parameters.values()]

    @wraps(command)
    def run(**values: Any) -> None:
        built = {
            name: group(**{field.name: values.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        command(**built, **values)

    run.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in shown])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in shown}
    return run
