"""A command's result, as a table, JSON or CSV, and as a page of plots."""

import csv
import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import typer

from sailbench.astrodyn.orbits.periodic import PeriodicOrbit
from sailbench.errors import BadInput
from sailbench.ground.folder import write_whole
from sailbench.ground.report import html
from sailbench.ground.report.orbit_figures import from_side, in_space
from sailbench.hil.cli.orbit._options import Output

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
    if isinstance(value, float) and 10**digits <= abs(value) < 1e12:
        return f"{value:.0f}"
    return "-" if value is None else f"{value + 0.0:.{digits}g}" if isinstance(value, float) else str(value)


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
        if output.as_json and output.as_csv:
            raise BadInput("--json and --csv both print to standard output; choose one")
        if output.plot is not None and (
            output.plot.suffix.lower() != ".html" or not output.plot.parent.is_dir()
        ):
            raise BadInput(f"--plot: {output.plot} must be a .html file, in a folder that exists")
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


def outline(orbit: PeriodicOrbit, points: int = 400) -> np.ndarray:
    return orbit.track.at(orbit.track.spread(points))[:, :3]


def views(curves: list[html.Trace], bodies: list[html.Trace]) -> list[html.Html]:
    """Curves in the problem's units, in space and flat, with each body that is near them."""
    points = np.column_stack([np.concatenate([curve[axis] for curve in curves]) for axis in "xyz"])
    reach = 1.5 * np.ptp(points, axis=0).max()
    near = [body for body in bodies if np.linalg.norm(points - [*body["x"], 0.0, 0.0], axis=1).min() < reach]
    traces = curves + near
    above = from_side("From the north", traces, "", "x", "y")
    if not points[:, 2].any():
        return [above]
    flat = above, from_side("From the side", traces, "", "x", "z"), from_side("Along x", traces, "", "y", "z")
    return [in_space("In the rotating frame", traces, ""), html.grid(*flat)]
