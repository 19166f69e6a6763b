"""`icd` and `firmware`."""

import os
import shlex
import sys
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sailbench.cli import _options as option
from sailbench.ground.gateway.address import gateway_address
from sailbench.icd.silence import DEFAULT_TIMEOUT_S
from sailbench.support.errors import BadInput

if TYPE_CHECKING:
    from sailbench.icd.session import Header, Welcome

Vehicle = Annotated[str, typer.Argument(metavar="[SCENARIO]", help="The scenario whose vehicle it is for.")]
_DEFAULT_SCENARIO = "l1-hold"
_DEFAULT_FOLDER = Path("firmware")


class Format(StrEnum):
    c = "c"
    xtce = "xtce"
    markdown = "markdown"
    yamcs = "yamcs"


class Target(StrEnum):
    stm32f405 = "stm32f405"
    host = "host"
    library = "library"


def _welcome(scenario: str, changes: list[str] | None) -> "Welcome":
    from sailbench.hil.flight import Flight
    from sailbench.hil.pacing import Pace
    from sailbench.hil.scenario import load_scenario

    return Flight(load_scenario(scenario, changes or ()), Pace()).welcome


def _recording_in(source: str) -> Path | None:
    """If `source` names a run. A built-in scenario's name goes before a folder's."""
    from sailbench.hil.catalogue import built_in
    from sailbench.support.text import typed_path

    path = typed_path(source)
    if path.suffix == ".mcap":
        return path
    return path / "run.mcap" if source not in built_in() and (path / "run.mcap").is_file() else None


def _document(kind: Format, header: Callable[[], "Header"], welcome: Callable[[], "Welcome"]) -> str:
    """The header has the telemetry of what flies, and the welcome the vehicle. Each is made if needed."""
    from sailbench.fsw.firmware.released import LAW, firmware_header
    from sailbench.ground.gateway.dictionary import dictionary
    from sailbench.hil.adapters.conversion import converted
    from sailbench.icd.documents.markdown import markdown

    if kind is Format.c:
        return firmware_header(converted(welcome()))
    flown = header()
    if kind is Format.markdown:
        return markdown(welcome(), flown, LAW)
    return dictionary(flown)


def _write_yamcs(
    header: Callable[[], "Header"], gateway: str | None, out: Path | None, http_port: int | None
) -> None:
    from sailbench.ground.gateway.yamcs import DEFAULT_HTTP_PORT, write_configuration

    address, port = gateway_address(gateway, gateway is not None), http_port or DEFAULT_HTTP_PORT
    if address is None or out is None:
        raise BadInput("--format yamcs needs --gateway HOST:PORT, for Yamcs to dial, and --out DIR")
    etc = write_configuration(header(), address, out, port)
    print(f"start Yamcs with: {shlex.join(['yamcsd', '--etc-dir', str(etc)])}")
    print(f"then open http://127.0.0.1:{port}")


def _recorded_header(recording: Path) -> "Header":
    from sailbench.ground.recording.reader import Recording

    header = Recording(recording).header
    if not header.layouts:
        raise BadInput(f"{recording} ended before its flight software was set up; name its scenario instead")
    return header


def icd(
    scenario: Annotated[
        str, typer.Argument(metavar="[SCENARIO|RUN]", help="A scenario, or the folder of a run that flew.")
    ] = _DEFAULT_SCENARIO,
    kind: Annotated[
        Format, typer.Option("--format", help="A C header, XTCE, a document, or a Yamcs configuration.")
    ] = Format.markdown,
    changes: option.Changes = None,
    controller: Annotated[
        str | None, typer.Option(metavar="FILE_OR_MODULE:CLASS", help="Describe this controller's telemetry.")
    ] = None,
    board: Annotated[
        str | None, typer.Option(metavar="URL|qemu", help="Ask this board for its telemetry.")
    ] = None,
    fsw: Annotated[
        str | None, typer.Option(metavar="KIND:WHAT", help="Ask this code for its telemetry.")
    ] = None,
    baud: option.Baud = None,
    timeout: option.Timeout = DEFAULT_TIMEOUT_S,
    gateway: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="For yamcs: the bench's --gateway, to dial.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(parser=option.folder, metavar="DIR", help="For yamcs: where to write it.")
    ] = None,
    http_port: Annotated[
        int | None,
        typer.Option(parser=option.count, metavar="PORT", help="For yamcs: its page's port. [default: 8090]"),
    ] = None,
) -> None:
    """Print the interface that flight software meets, for one vehicle and what flies it."""
    from sailbench.hil.adapters.choice import open_adapter, prints_to_stderr
    from sailbench.hil.runner import Runner
    from sailbench.hil.scenario import load_scenario

    def header() -> "Header":
        if recording is not None:
            return _recorded_header(recording)
        loaded = load_scenario(scenario, changes or ())
        with prints_to_stderr(), open_adapter(controller, board, baud, timeout, fsw=fsw) as make_adapter:
            return Runner(loaded, make_adapter=make_adapter).header

    if (recording := _recording_in(scenario)) is not None:
        if changes or (controller, board, fsw, baud) != (None,) * 4:
            raise BadInput(
                "a run is described as it flew; leave out --set, --controller, --board, --fsw and --baud"
            )
        scenario = str(recording.with_name("scenario.toml"))
    if kind is Format.yamcs:
        _write_yamcs(header, gateway, out, http_port)
    elif out or http_port or (gateway and kind is not Format.xtce):  # the XTCE describes any gateway
        raise BadInput("--gateway, --out and --http-port are for --format yamcs; other formats are printed")
    else:
        sys.stdout.buffer.write(_document(kind, header, lambda: _welcome(scenario, changes)).encode())


def firmware(
    scenario: Vehicle = _DEFAULT_SCENARIO,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the program and its sources.")
    ] = _DEFAULT_FOLDER,
    target: Annotated[Target, typer.Option(help="What it is to run on.")] = Target.stm32f405,
    controller: Annotated[
        Path | None,
        typer.Option(metavar="FILE.c|DIR", help="Your own C file or CMake project, in place of the law."),
    ] = None,
    executive: Annotated[
        bool,
        typer.Option("--executive", help="Give the controller modes, fault protection and telecommands."),
    ] = False,
    sources_only: Annotated[
        bool, typer.Option("--sources-only", help="Write the C, and build nothing. It needs no compiler.")
    ] = False,
    cmake_package: Annotated[
        bool,
        typer.Option("--cmake-package", help="Write a CMake package for this vehicle, and build nothing."),
    ] = False,
    baud: option.Baud = None,
    changes: option.Changes = None,
) -> None:
    """Build the C firmware to flash on a board, and write out its sources to read or to port."""
    from sailbench.fsw.firmware import build
    from sailbench.fsw.firmware.project import ProjectBuild, package_files
    from sailbench.hil.adapters.conversion import converted
    from sailbench.hil.plugins import plugins_in
    from sailbench.icd.line.messages import DEFAULT_BAUD
    from sailbench.support.registry import allowing

    is_own = controller is not None or cmake_package
    is_project = controller is not None and os.path.isdir(controller)  # noqa: PTH112 - it never raises
    if baud is not None and target is not Target.stm32f405:
        raise BadInput(f"the {target.value} build has no baud rate; leave out --baud")
    if executive and not is_own:
        raise BadInput("the scenario's law always has the executive; give --controller, or no --executive")
    if cmake_package and (controller or sources_only or target is not Target.stm32f405):
        raise BadInput(
            "a CMake package serves any project; leave out --controller, --target and --sources-only"
        )
    if target is Target.library and not is_project:
        raise BadInput("--target library builds a CMake project; give its folder as --controller")
    welcome, baud = _welcome(scenario, changes), baud or DEFAULT_BAUD
    welcome = converted(welcome) if is_own and not executive else welcome
    with allowing(plugins_in({"fsw": welcome.fsw})):
        if cmake_package:
            build.write_sources(package_files(welcome, executive, baud), out)
            written = [out]
        elif sources_only:
            build.write_sources(build.sources_for(welcome, is_own, executive), out)
            written = [out]
        elif controller is not None and is_project:
            program = ProjectBuild(controller, welcome, target.value, executive, baud).in_folder(out, "--out")
            written = [program, build.write_image(program)] if target is Target.stm32f405 else [program]
        else:
            board: build.Target = "host" if target is Target.host else "stm32f405"
            recipe = build.recipe_for(welcome, board, controller, baud, executive)
            written = build.write_folder(recipe, out)
            command = shlex.join([Path(recipe.command[0]).name, *recipe.command[1:]])
            print(f"in {out}: {command}", file=sys.stderr)
    print(*written, sep="\n")


def register(app: typer.Typer) -> None:
    app.command()(icd)
    app.command()(firmware)
