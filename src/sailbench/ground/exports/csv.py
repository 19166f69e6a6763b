"""CSV: one file a channel, with numbers at full precision, and `about.json` for the frame and units."""

import csv
import itertools
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from sailbench.ground.exports._tables import provenance, stretches
from sailbench.ground.folder import json_text
from sailbench.ground.recording.reader import Recording
from sailbench.ground.spreadsheet import safe_cell


def export(recording: Recording, folder: Path) -> list[Path]:
    writers: dict[Path, Any] = {}
    units = {}
    with ExitStack() as files:
        for part in itertools.chain.from_iterable(stretches(recording)):
            if (path := folder / f"{part.channel}.csv") not in writers:
                file = files.enter_context(path.open("w", encoding="utf-8", newline=""))
                writers[path] = csv.writer(file, lineterminator="\n")
                writers[path].writerow(field.name for field in part.fields)
                units[path.name] = {field.name: field.unit for field in part.fields}
            has_text = any(field.type == "string" for field in part.fields)
            writers[path].writerows((map(safe_cell, row) for row in part.rows()) if has_text else part.rows())
    about = folder / "about.json"
    about.write_text(json_text(provenance(recording.header) | {"units": units}), encoding="utf-8")
    return [*writers, about]
