"""`export`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from sailbench.cli._options import RunFolder
from sailbench.support.errors import BadInput

_FORMATS = "csv, parquet, oem, foxglove or ccsds."


def export(
    run: RunFolder,
    kind: Annotated[str, typer.Option("--format", metavar="FORMAT", help=_FORMATS)] = "csv",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. [default: RUN/FORMAT]")
    ] = None,
) -> None:
    """Write a run's channels for other tools, even if the run was cut short."""
    from sailbench.ground.exports import staged
    from sailbench.ground.folder import recording_path
    from sailbench.ground.recording.reader import Recording
    from sailbench.ground.station import end_of
    from sailbench.support.registry import part_module

    try:
        exporter = part_module("sailbench.ground.exports", kind.lower())
    except BadInput as error:
        raise BadInput(f"--format: {error}") from None
    recording = Recording(recording_path(run))
    folder = out or recording.path.parent / kind.lower()
    try:
        was_there = folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"cannot make the folder {folder}: {error.strerror}; choose another --out") from None
    try:
        with staged(folder, keep=recording.path) as stage:
            paths = [folder / path.name for path in exporter.export(recording, stage)]
    except BaseException:
        if not was_there:
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise
    if not recording.complete:
        print(f"warning: {end_of(recording).reason}", file=sys.stderr)
    print("\n".join(map(str, paths)))
