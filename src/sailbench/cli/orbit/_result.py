"""A command's result, as a table, JSON or CSV, and as a page of plots."""

import csv
import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import typer

from sailbench.cli.orbit._options import Output
from sailbench.ground.folder import write_whole
from sailbench.ground.report import html

FORMAT = 1
Row = dict[str, Any]


def _for_json(value: Any) -> Any:
    """A complex number is its real and imaginary parts; anything else that JSON lacks is numpy's."""
    return [value.real, value.imag] if isinstance(value, complex) else value.tolist()


def cell(value: Any, digits: int = 6) -> str:
    """A value as people read it."""
    if isinstance(value, np.ndarray | list | tuple):
        return ", ".join(cell(item, digits) for item in value)
    if isinstance(value, complex):
        return cell(value.real, digits) + (f"{value.imag:+.{digits}g}i" if value.imag else "")
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"
    return "-" if value is None else str(value)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Columns that never wrap or cut a number, so that a row can be copied."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def tabulate(
    rows: Sequence[Row], columns: Sequence[str] = (), precise: Sequence[str] = ()
) -> list[list[str]]:
    """A heading and then the rows, in words. The `precise` columns keep 12 digits."""
    names = list(columns or rows[0])
    return [names, *([cell(row[name], 12 if name in precise else 6) for name in names] for row in rows)]


@dataclass
class Result:
    title: str
    data: dict[str, Any]
    """The JSON."""
    rows: list[Row]
    """The CSV."""
    table: list[list[str]]
    """What people see; its first row is the heading."""
    figures: Callable[[], list[html.Html]]
    notes: list[str] = field(default_factory=list)
    falls_short: bool = False

    def show(self, output: Output) -> None:
        if output.as_json:
            print(json.dumps({"format": FORMAT, **self.data}, indent=2, allow_nan=False, default=_for_json))
        elif output.as_csv and self.rows:
            writer = csv.DictWriter(sys.stdout, list(self.rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(self.rows)
        elif not output.as_csv and self.table:
            print("\n".join(aligned(self.table)))
        for note in self.notes:
            print(note, file=sys.stderr if output.as_json or output.as_csv else sys.stdout)
        if output.plot is not None:
            shown = [html.table(self.table[0], self.table[1:])] if self.table else []
            body = html.section(self.title, " ".join(self.notes), *self.figures(), *shown)
            write_whole(output.plot, html.page(self.title, body))
            print(f"plot: {output.plot}", file=sys.stderr)
        if self.falls_short:
            raise typer.Exit(1)
