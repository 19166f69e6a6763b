"""Exports: one a module, picked by `--format`. Each has `export(recording, folder) -> list[Path]`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sailbench.ground.folder import writing
from sailbench.support.errors import BadInput

EXPORT_FORMAT = 1


@contextmanager
def staged(folder: Path, keep: Path | None = None) -> Iterator[Path]:
    """An empty folder, whose files move into `folder` once all are whole. None may replace `keep`."""
    with writing(folder), tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as stage:
        yield Path(stage)
        targets = {path: folder / path.name for path in Path(stage).iterdir()}
        for target in targets.values():
            if keep is not None and target.exists() and target.samefile(keep):
                raise BadInput(f"{target} is the recording itself, and it is kept; choose another --out")
        for path, target in targets.items():
            path.replace(target)
