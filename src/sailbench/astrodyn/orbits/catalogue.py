"""The CSV that JPL's catalogue of periodic three-body orbits offers for download."""

import csv
import math
import re
from pathlib import Path
from typing import NamedTuple

from sailbench.astrodyn.text import read_typed_file
from sailbench.astrodyn.units import plain_text
from sailbench.errors import BadInput

_STATE = ("x0", "y0", "z0", "vx0", "vy0", "vz0")
_NEEDED = (*_STATE, "period")
_OPTIONAL = ("mass ratio", "jacobi constant", "stability index", "lightness", "elevation deg", "azimuth deg")


class Entry(NamedTuple):
    """One row, as listed. Without an Id column, rows are numbered from 1."""

    id: int
    state: tuple[float, ...]
    period: float
    mass_ratio: float | None
    jacobi: float | None
    stability_index: float | None
    lightness: float | None
    """This and the rest are in the CSV that `sailbench orbit` writes, and not in JPL's."""
    elevation_deg: float | None
    azimuth_deg: float | None
    pointing: str | None


def _column_name(heading: str) -> str:
    """ "Period (TU) " is "period". The period in days must not pass for it."""
    name = plain_text(heading).lower().replace("_", " ")
    return name if "day" in name else re.sub(r"[(\[].*|\b[lt]u\d?\b", "", name).strip(" #")


def _plain_number(text: str) -> str:
    """Of a comma and a point, the later is the decimal mark, and the other only groups digits."""
    grouping = "." if text.rfind(",") > text.rfind(".") else ","
    return re.sub(rf"(?<=\d)[{grouping} '’](?=\d{{3}}(?!\d))", "", text).replace(",", ".")


def _number(cell: str, column: str, where: str) -> float:
    text = plain_text(cell)
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise BadInput(
            f'{where}: {column} is "{text}", which is ambiguous, since a comma marks thousands in some '
            "countries and decimals in others; save the file with no thousands separators and every digit"
        )
    try:
        number = float(_plain_number(text))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise BadInput(f'{where}: {column} is "{cell.strip()[:40]}", which is not a finite number')
    return number


def parse_catalogue(text: str, source: str) -> list[Entry]:
    """The rows of a catalogue. Titles above the header, blank rows and a spreadsheet's separators pass."""
    lines = text.splitlines()
    top = next((at for at, line in enumerate(lines) if re.search(r"\bx0", line, re.IGNORECASE)), None)
    if top is None:
        raise BadInput(f'{source} is not a periodic orbit catalogue: no line names the column "x0 (LU)"')
    reader = csv.reader(lines[top:], delimiter=max(",;\t|", key=lines[top].count), skipinitialspace=True)
    try:
        rows = [(top + reader.line_num, row) for row in reader]
    except csv.Error as error:
        raise BadInput(f"{source}, line {top + reader.line_num}: {error}") from None
    names = [_column_name(heading) for heading in rows[0][1]]
    if missing := [name for name in _NEEDED if name not in names]:
        raise BadInput(f"{source} has no column for {', '.join(missing)}; download the catalogue's CSV again")
    if twice := [name for name in ("id", *_NEEDED, *_OPTIONAL) if names.count(name) > 1]:
        raise BadInput(f"{source} has two columns for {twice[0]}; delete one")
    width = max(index for index, name in enumerate(names) if name) + 1
    entries: list[Entry] = []
    for line, row in rows[1:]:
        if not "".join(row).strip() or row[0].lstrip().startswith("#") or row == rows[0][1]:
            continue
        where = f"{source}, line {line}"
        if len(row) < width or "".join(row[width:]).strip():
            raise BadInput(f"{where} has {len(row)} values, but the header names {width}")
        entries.append(_entry(dict(zip(names, row, strict=False)), len(entries) + 1, where))
    if not entries:
        raise BadInput(f"{source} has a header but no orbits")
    return entries


def _entry(cells: dict[str, str], position: int, where: str) -> Entry:
    *state, period = (_number(cells[name], name, where) for name in _NEEDED)
    mass_ratio, jacobi, index, lightness, elevation_deg, azimuth_deg = (
        _number(cells[name], name, where) if cells.get(name, "").strip() else None for name in _OPTIONAL
    )
    row_id = _number(cells["id"], "Id", where) if "id" in cells else position
    if row_id != int(row_id):
        raise BadInput(f'{where}: Id is "{cells["id"].strip()}", which is not a whole number')
    sail = lightness, elevation_deg, azimuth_deg, cells.get("pointing", "").strip().lower() or None
    return Entry(int(row_id), tuple(state), period, mass_ratio, jacobi, index, *sail)


def read_catalogue(path: Path) -> list[Entry]:
    return parse_catalogue(read_typed_file(path), str(path))


def pick_entry(entries: list[Entry], row_id: int | None, how: str) -> Entry:
    """The row with this Id, or the only row. `how` is what a user types to give an Id."""
    ids = [entry.id for entry in entries]
    listed = f"its Ids run from {min(ids)} to {max(ids)}" if len(ids) > 1 else f"its one Id is {ids[0]}"
    if row_id is None and len(entries) > 1:
        raise BadInput(f"the catalogue holds {len(entries)} orbits and {listed}; pick one with {how}")
    if row_id is not None and row_id not in ids:
        nearest = min(ids, key=lambda other: abs(other - row_id))
        raise BadInput(f"the catalogue has no Id {row_id}; {listed}, and the nearest is {nearest}")
    return entries[0 if row_id is None else ids.index(row_id)]
