"""CSV: one file a channel, with numbers at full precision, and `about.json` for the frame and units."""

import csv
import itertools
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

import numpy as np
from pydantic_core import to_json

from sailbench.ground.exports._tables import Stretch, provenance, stretches
from sailbench.ground.folder import json_text
from sailbench.ground.recording.reader import Recording
from sailbench.ground.spreadsheet import safe_cell


def _numeric_lines(part: Stretch) -> str:
    """By way of JSON, whose writer finds the shortest exact digits several times faster than Python does."""
    text = to_json(list(part.rows()), inf_nan_mode="constants").decode()[2:-2]
    return text and f"{text}\n".replace("],[", "\n").replace("NaN", "nan").replace("Infinity", "inf")


def export(recording: Recording, folder: Path) -> list[Path]:
    files: dict[Path, TextIO] = {}
    units = {}
    with ExitStack() as stack:
        for part in itertools.chain.from_iterable(stretches(recording)):
            if is_new := (path := folder / f"{part.channel}.csv") not in files:
                files[path] = stack.enter_context(path.open("w", encoding="utf-8", newline=""))
            writer = csv.writer(files[path], lineterminator="\n")
            if is_new:
                writer.writerow(field.name for field in part.fields)
                units[path.name] = {field.name: field.unit for field in part.fields}
            if all(isinstance(column, np.ndarray) for column in part.columns):
                files[path].write(_numeric_lines(part))
            else:
                writer.writerows(map(safe_cell, row) for row in part.rows())
    about = folder / "about.json"
    about.write_text(json_text(provenance(recording.header) | {"units": units}), encoding="utf-8")
    return [*files, about]
