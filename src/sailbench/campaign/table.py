"""The table of runs, a row each, in CSV or Parquet."""

import csv
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from sailbench.campaign.plan import CAMPAIGN_FORMAT
from sailbench.campaign.results import Results
from sailbench.campaign.row import EVENTS
from sailbench.ground.exports import staged
from sailbench.ground.spreadsheet import safe_cell
from sailbench.support.errors import import_extra

_GROUP_ROWS = 4096


class _Column(NamedTuple):
    name: str
    type: str
    unit: str = ""


def _columns(results: Results) -> list[_Column]:
    return [
        _Column("run", "int64"),
        _Column("seed", "int64"),
        _Column("verdict", "string"),
        _Column("reason", "string"),
        *(
            _Column(f"{key} [{unit}]" if unit else key, "string" if unit is None else "float64", unit or "")
            for key, unit in results.units.items()
        ),
        *(
            _Column(name, "int64" if name.startswith(EVENTS) else "float64", figure.unit)
            for name, figure in results.about.items()
        ),
        _Column("cycles", "int64"),
        _Column("sim_seconds", "float64", "s"),
        _Column("wall_seconds", "float64", "s"),
        _Column("digest", "string"),
        _Column("command", "string"),
    ]


def _rows(results: Results, columns: list[_Column]) -> Iterator[list[Any]]:
    for place, row in enumerate(results.store.rows()):
        cells = [
            row.run,
            *(row.summary[key] for key in ("seed", "verdict", "reason")),
            *(
                float(results.inputs[key][place]) if key in results.inputs else row.values[key]
                for key in results.units
            ),
            *(None if math.isnan(each[place]) else float(each[place]) for each in results.figures.values()),
            *(row.summary[key] for key in ("cycles", "sim_seconds", "wall_seconds", "digest")),
            results.store.command(row),
        ]
        yield [
            int(cell) if column.type == "int64" and cell is not None else cell
            for cell, column in zip(cells, columns, strict=True)
        ]


def _write_csv(path: Path, columns: list[_Column], rows: Iterator[list[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        lines = itertools.chain([[column.name for column in columns]], rows)
        csv.writer(file, lineterminator="\n").writerows(map(safe_cell, line) for line in lines)


def _write_parquet(path: Path, columns: list[_Column], rows: Iterator[list[Any]]) -> None:
    arrow, parquet = (import_extra(name, "parquet", "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    fields = [arrow.field(column.name, column.type, metadata={"unit": column.unit}) for column in columns]
    schema = arrow.schema(fields, metadata={"sailbench.format": str(CAMPAIGN_FORMAT)})
    with parquet.ParquetWriter(path, schema, compression="zstd") as writer:
        while group := list(itertools.islice(rows, _GROUP_ROWS)):
            by_column = [list(cells) for cells in zip(*group, strict=True)]
            writer.write_batch(arrow.record_batch(by_column, schema=schema))


WRITERS = {"csv": _write_csv, "parquet": _write_parquet}


def write_table(results: Results, kind: str) -> Path:
    path, columns = results.store.folder / f"runs.{kind}", _columns(results)
    with staged(path.parent) as stage:
        WRITERS[kind](stage / path.name, columns, _rows(results, columns))
    return path
