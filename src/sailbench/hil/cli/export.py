"""`export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from sailbench.errors import BadInput
from sailbench.hil.cli._options import RunFolder

_EXPORTS = "sailbench.ground.exports"


def export(
    run: RunFolder,
    kind: Annotated[str, typer.Option("--format", metavar="FORMAT", help="csv")] = "csv",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. [default: RUN/FORMAT]")
    ] = None,
) -> None:
    """Write a run's channels for other tools, even if the run was cut short."""
    from sailbench.astrodyn.settings import part_module
    from sailbench.ground.folder import recording_path, writing
    from sailbench.ground.recording.reader import Recording
    from sailbench.ground.station import end_of

    try:
        exporter = part_module(_EXPORTS, kind.lower())
    except BadInput as error:
        raise BadInput(f"--format: {error}") from None
    recording = Recording(recording_path(run))
    folder = out or recording.path.parent / kind.lower()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"cannot make the folder {folder}: {error.strerror}; choose another --out") from None
    with writing(folder):
        paths = exporter.export(recording, folder)
    if not recording.complete:
        print(f"warning: {end_of(recording).reason}", file=sys.stderr)
    print("\n".join(map(str, paths)))


def register(app: typer.Typer) -> None:
    app.command()(export)
