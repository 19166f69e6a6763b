"""A recording as flat tables, one a channel, a stretch at a time."""

import json
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from sailbench.ground.exports import EXPORT_FORMAT
from sailbench.ground.recording.reader import Recording
from sailbench.icd.layout import Layout, times_s
from sailbench.icd.notes import Note
from sailbench.icd.notes.event import EventNote
from sailbench.icd.samples import TICK
from sailbench.icd.session import Header

_ONLY_IF_SENT = ("timing", "telemetry", "target")


class TableField(NamedTuple):
    name: str
    type: Literal["integer", "number", "boolean", "string"]
    """As JSON Schema names it. Whatever is nested becomes a string of JSON."""
    unit: str = ""
    doc: str = ""


class Stretch(NamedTuple):
    channel: str
    doc: str
    fields: tuple[TableField, ...]
    columns: Sequence[np.ndarray | list[Any]]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        lists = (each.tolist() if isinstance(each, np.ndarray) else each for each in self.columns)
        return zip(*lists, strict=True)


_TIME = (TableField("tick", "integer"), TableField("time_s", "number", "s", "Simulated time since tick 0"))


def provenance(header: Header) -> dict[str, str]:
    """What a reader needs beside the numbers."""
    return {
        "sailbench.format": str(EXPORT_FORMAT),
        "sailbench.release": header.sailbench,
        "sailbench.scenario": header.name,
        "sailbench.seed": str(header.seed),
        "sailbench.frame": header.frame,
        "sailbench.period_ns": str(header.period_ns),
    }


def _samples(layout: Layout, rows: np.ndarray, period_ns: int) -> Stretch:
    fields = [
        TableField(column.name, "number" if column.type == "f64" else "integer", column.unit, column.doc)
        for column in layout.columns
    ]
    values = [
        rows[:, place].astype(np.int64) if field.type == "integer" else rows[:, place]
        for place, field in enumerate(fields, start=1)
    ]
    time = rows[:, TICK].astype(np.int64), times_s(rows[:, TICK], period_ns)
    return Stretch(layout.name, layout.doc, (*_TIME, *fields), (*time, *values))


@cache
def _note_fields(kind: type[Note]) -> tuple[TableField, ...]:
    fields = []
    for name, schema in kind.model_json_schema()["properties"].items():
        types: Any = {each.get("type") for each in schema.get("anyOf", [schema])} - {"null"}
        plain = len(types) == 1 and types <= {"integer", "number", "boolean"}
        unit = "s" if name.endswith("_s") else ""
        fields.append(
            TableField(name, types.pop() if plain else "string", unit, schema.get("description", ""))
        )
    return tuple(field for field in fields if field.name != "tick")


def _notes(kind: type[Note], notes: Sequence[Note], period_ns: int) -> Stretch:
    def cell(value: Any, field: TableField) -> Any:
        as_it_is = field.type != "string" or value is None or isinstance(value, str)
        return value if as_it_is else json.dumps(value, ensure_ascii=False)

    fields, dumped = _note_fields(kind), [note.model_dump() for note in notes]
    ticks = np.array([note.tick for note in notes], np.int64)
    values = [[cell(each[field.name], field) for each in dumped] for field in fields]
    doc = (kind.__doc__ or "").partition("\n")[0]
    return Stretch(kind.topic, doc, (*_TIME, *fields), (ticks, times_s(ticks, period_ns), *values))


def stretches(recording: Recording) -> Iterator[list[Stretch]]:
    """Every channel's part of each stretch. The first has no rows: it names the channels of every run."""
    layouts, period_ns = recording.header.layouts, recording.header.period_ns
    always = [layout for name, layout in sorted(layouts.items()) if name not in _ONLY_IF_SENT]
    yield [
        *(_samples(layout, np.empty((0, layout.width)), period_ns) for layout in always),
        _notes(EventNote, [], period_ns),
    ]
    for batch in recording.batches():
        yield [
            *(_samples(layouts[name], rows, period_ns) for name, rows in batch.rows.items()),
            *(
                _notes(kind, [note for note in batch.notes if type(note) is kind], period_ns)
                for kind in dict.fromkeys(map(type, batch.notes))
            ),
        ]
