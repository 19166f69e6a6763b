"""`icd` and `firmware`."""

import shlex
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sailbench.errors import BadInput
from sailbench.hil.cli import _options as option

if TYPE_CHECKING:
    from sailbench.icd.session import Welcome

Vehicle = Annotated[str, typer.Argument(metavar="[SCENARIO]", help="The scenario whose vehicle it is for.")]
_DEFAULT_SCENARIO = "l1-hold"
_DEFAULT_FOLDER = Path("firmware")


class Format(StrEnum):
    c = "c"
    xtce = "xtce"
    markdown = "markdown"


class Target(StrEnum):
    stm32f405 = "stm32f405"
    host = "host"


def _welcome(scenario: str, changes: list[str] | None) -> "Welcome":
    from sailbench.hil.pacing import Pace
    from sailbench.hil.scenario import load_scenario
    from sailbench.hil.wiring import welcome_for
    from sailbench.plant.core import Plant

    loaded = load_scenario(scenario, changes or ())
    return welcome_for(loaded, Plant(loaded.settings), Pace())


def _document(kind: Format, scenario: str, changes: list[str] | None) -> str:
    from sailbench.fsw.firmware.law import LAW, firmware_header
    from sailbench.hil.loop import Loop
    from sailbench.hil.scenario import load_scenario
    from sailbench.icd.documents.markdown import markdown
    from sailbench.icd.documents.xtce import xtce
    from sailbench.icd.line.messages import SESSION_PACKETS
    from sailbench.icd.packets import sample_codecs

    if kind is Format.c:
        return firmware_header(_welcome(scenario, changes))
    loop = Loop(load_scenario(scenario, changes or ()))
    if kind is Format.markdown:
        return markdown(loop.welcome, loop.header, LAW)
    codecs = sample_codecs(loop.header.layouts.values(), loop.header.period_ns)
    return xtce([*SESSION_PACKETS, *(codec.type for codec in codecs.values())])


def icd(
    scenario: Vehicle = _DEFAULT_SCENARIO,
    kind: Annotated[
        Format, typer.Option("--format", help="A C header, an XTCE file or a document.")
    ] = Format.markdown,
    changes: option.Changes = None,
) -> None:
    """Print the interface that flight software meets, for one vehicle."""
    sys.stdout.buffer.write(_document(kind, scenario, changes).encode())


def firmware(
    scenario: Vehicle = _DEFAULT_SCENARIO,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the program and its sources.")
    ] = _DEFAULT_FOLDER,
    target: Annotated[Target, typer.Option(help="What it is to run on.")] = Target.stm32f405,
    controller: Annotated[
        Path | None,
        typer.Option(metavar="FILE.c", help="Your own controller, in place of the built-in laws."),
    ] = None,
    baud: option.Baud = None,
    changes: option.Changes = None,
) -> None:
    """Build the C firmware to flash on a board, and write out its sources to port."""
    from sailbench.fsw.firmware.build import recipe_for, write_folder
    from sailbench.icd.line.messages import DEFAULT_BAUD

    if baud is not None and target is Target.host:
        raise BadInput("the host build has no baud rate; leave out --baud")
    recipe = recipe_for(_welcome(scenario, changes), target.value, controller, baud or DEFAULT_BAUD)
    programs = write_folder(recipe, out)
    print(f"in {out}: {shlex.join([Path(recipe.command[0]).name, *recipe.command[1:]])}", file=sys.stderr)
    print(*programs, sep="\n")


def register(app: typer.Typer) -> None:
    app.command()(icd)
    app.command()(firmware)
