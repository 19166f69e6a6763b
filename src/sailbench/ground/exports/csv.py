"""CSV: one file a channel, with numbers at full precision."""

import csv
import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from sailbench.ground.recording.reader import Recording
from sailbench.icd.layout import times_s
from sailbench.icd.samples import TICK


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a quote in front."""
    text = json.dumps(value) if isinstance(value, dict | list | tuple) else value
    return f"'{text}" if isinstance(text, str) and text.lstrip().startswith(("=", "+", "-", "@")) else text


def export(recording: Recording, folder: Path) -> list[Path]:
    header = recording.header
    writers: dict[str, Any] = {}
    with ExitStack() as files:

        def writer(name: str, columns: list[str]) -> Any:
            if name not in writers:
                file = files.enter_context((folder / f"{name}.csv").open("w", encoding="utf-8", newline=""))
                writers[name] = csv.writer(file, lineterminator="\n")
                writers[name].writerow(["tick", "time_s", *columns])
            return writers[name]

        for name in sorted(header.layouts.keys() - {"timing", "telemetry"}):
            writer(name, list(header.layouts[name].names[1:]))
        writer("events", ["source", "severity", "code", "text"])
        for batch in recording.batches():
            for name, rows in batch.rows.items():
                layout = header.layouts[name]
                values = [
                    (rows[:, place] if column.type == "f64" else rows[:, place].astype(int)).tolist()
                    for place, column in enumerate(layout.columns, start=1)
                ]
                ticks, time_s = (
                    rows[:, TICK].astype(int).tolist(),
                    times_s(rows[:, TICK], header.period_ns).tolist(),
                )
                writer(name, list(layout.names[1:])).writerows(zip(ticks, time_s, *values, strict=True))
            for note in batch.notes:
                fields = note.model_dump(exclude={"tick"})
                row = [note.tick, note.tick * header.period_ns / 10**9, *map(_cell, fields.values())]
                writer(note.topic, list(fields)).writerow(row)
    return [folder / f"{name}.csv" for name in writers]
