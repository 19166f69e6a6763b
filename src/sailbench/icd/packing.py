"""The msgpack codec of ZeroMQ links. Decoders raise one of `maps.MALFORMED` for what does not fit."""

from collections.abc import Sequence

import numpy as np

from sailbench.icd.exchange import Answer, Batch
from sailbench.icd.layout import Layout
from sailbench.icd.maps import Map
from sailbench.icd.notes import Note, note_from_map
from sailbench.icd.samples import TARGET, TICK
from sailbench.icd.session import Header

MOST_COUNTS = 2**31 - 1


def with_notes(message: Map, notes: Sequence[Note]) -> Map:
    if notes:
        message["notes"] = [note.to_map() for note in notes]
    return message


def notes_of(message: Map) -> list[Note]:
    return [note_from_map(fields) for fields in message["notes"]] if "notes" in message else []


def navigation_map(layout: Layout, row: np.ndarray, period_ns: int, notes: Sequence[Note]) -> Map:
    message = layout.to_map(row, period_ns)
    message["type"] = "navigation"
    return with_notes(message, notes)


def answer_map(tick: int, answer: Answer) -> Map:
    message: Map = {"type": "command", "tick": tick, "counts": answer.counts.tolist()}
    if answer.telemetry is not None:
        message["telemetry"] = answer.telemetry.tolist()[1:]
    if answer.target is not None:
        message["target"] = answer.target.tolist()[1:]
    return with_notes(message, answer.notes)


def answer_of(message: Map, channels: int, telemetry_columns: int, target_figures: bool = False) -> Answer:
    counts, values = message["counts"], message.get("telemetry")
    if type(counts) is not list or len(counts) != channels:
        raise ValueError(f"counts must be a list of {channels} integers, one for each actuator channel")
    for count in counts:
        if type(count) is not int or not -MOST_COUNTS <= count <= MOST_COUNTS:
            raise ValueError(f"counts must be 32-bit integers, and {count!r} is not")
    if values is not None and (type(values) is not list or len(values) != telemetry_columns):
        raise ValueError(f"telemetry must be a list of {telemetry_columns} numbers, as declared")
    telemetry = None if values is None else np.fromiter([message["tick"], *values], np.float64)
    costs = message.get("target") if target_figures else None
    if costs is not None and (type(costs) is not list or len(costs) != len(TARGET.columns)):
        raise ValueError(f"target must be a list of {len(TARGET.columns)} numbers")
    target = None if costs is None else np.fromiter([message["tick"], *costs], np.float64)
    return Answer(np.array(counts, np.int64), telemetry, notes_of(message), target)


def batch_map(sequence: int, batch: Batch) -> Map:
    """Rows travel as little-endian float64, a block a channel."""
    rows = {name: block.astype("<f8", copy=False).tobytes() for name, block in batch.rows.items()}
    return with_notes({"type": "batch", "sequence": sequence, "rows": rows}, batch.notes)


def batch_of(message: Map, layouts: dict[str, Layout]) -> Batch:
    blocks = dict(message["rows"])
    rows = {
        name: np.frombuffer(data, "<f8").reshape(-1, layouts[name].width) for name, data in blocks.items()
    }
    return Batch(rows, notes_of(message))


def check_ticks(batch: Batch, header: Header) -> None:
    """Raises ValueError for a batch that cannot be part of this flight."""
    for name, rows in batch.rows.items():
        ticks = rows[:, TICK]
        if not ((ticks >= 0) & (ticks < header.cycles) & (ticks == np.floor(ticks))).all():
            raise ValueError(f"{name} has a tick outside the flight")
        if name == "truth" and (np.diff(ticks) != 1).any():
            raise ValueError("the truth skips a tick")
    if any(note.tick * header.period_ns >= 2**63 for note in batch.notes):
        raise ValueError("a note is dated beyond any flight")
