"""Catalogues of periodic orbits: JPL's, as its CSV or its API's JSON, and our CSV, which adds the sail."""

import csv
import json
import math
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from sailbench.astrodyn.orbits.flow import Dynamics
from sailbench.astrodyn.orbits.periodic import PeriodicOrbit
from sailbench.astrodyn.three_body import STATE_NAMES
from sailbench.support.errors import BadInput
from sailbench.support.text import plain_text, read_typed_file
from sailbench.support.units import split_quantity

STATE_COLUMNS = tuple(f"{name}0" for name in STATE_NAMES)
SHARE_COLUMNS = ("along_sun_share", "specular_share", "diffuse_share")
"""The sail's optics. An ideal mirror has no such columns."""
_NEEDED = (*STATE_COLUMNS, "period")
_FIGURES = ("mass_ratio", "jacobi_constant", "stability_index")
_SAIL_NUMBERS = ("lightness", "elevation_deg", "azimuth_deg", *SHARE_COLUMNS)
_KNOWN = ("id", *_NEEDED, *_FIGURES, *_SAIL_NUMBERS, "pointing")
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]+)?(?:[eE][+-]?[0-9]{1,2})?")
_OTHER_UNIT = re.compile(r"[(\[] ?(?:km|m|au|s|sec|h|d|yr|years?)\b|day")
_JSON_START = re.compile(r'\s*\{\s*["}]')
_API_FIELDS = {name: f"{name}0" for name in STATE_NAMES} | {
    "jacobi": "jacobi_constant",
    "stability": "stability_index",
}
_LARGEST = 1e6  # of a state or a period


class CatalogueSystem(NamedTuple):
    """What JPL's API says of the two bodies. Its CSV says nothing."""

    names: tuple[str, ...] | None
    length_km: float
    time_s: float
    radius_km: float | None
    """Of the smaller body."""


class Entry(NamedTuple):
    """One row, as listed. Without an Id column, rows are numbered from 1."""

    id: int
    state: tuple[float, ...]
    period: float
    mass_ratio: float | None
    jacobi: float | None
    stability_index: float | None
    sail: dict[str, Any]
    """By column. JPL's catalogue has none."""
    system: CatalogueSystem | None = None

    def dynamics(self, mass_ratio: float) -> Dynamics:
        sail = {name: value for name, value in self.sail.items() if value is not None}
        shares = tuple(sail.get(name, 0.0) for name in SHARE_COLUMNS)
        return Dynamics(
            mass_ratio,
            sail.get("lightness", 0.0),
            math.radians(sail.get("elevation_deg", 0.0)),
            math.radians(sail.get("azimuth_deg", 0.0)),
            sail.get("pointing", "sun"),
            shares if any(shares) else Dynamics.shares,
        )

    def as_row(self) -> dict[str, Any]:
        return {
            "id": self.id,
            **dict(zip(STATE_COLUMNS, self.state, strict=True)),
            "jacobi_constant": self.jacobi,
            "period": self.period,
            "stability_index": self.stability_index,
            "mass_ratio": self.mass_ratio,
            **self.sail,
        }


def catalogue_row(row_id: int, orbit: PeriodicOrbit) -> dict[str, Any]:
    """An orbit in the columns that `parse_catalogue` reads back."""
    dynamics = orbit.dynamics
    optics = dict(zip(SHARE_COLUMNS, dynamics.shares, strict=True))
    return {
        "id": row_id,
        **dict(zip(STATE_COLUMNS, orbit.state.tolist(), strict=True)),
        "jacobi_constant": orbit.jacobi,
        "period": orbit.period,
        "stability_index": orbit.stability_index,
        "largest_multiplier": orbit.largest_multiplier,
        "mass_ratio": dynamics.mass_ratio,
        "lightness": dynamics.lightness,
        "elevation_deg": math.degrees(dynamics.elevation_rad),
        "azimuth_deg": math.degrees(dynamics.azimuth_rad),
        "pointing": dynamics.pointing,
        **({} if dynamics.shares == Dynamics.shares else optics),
    }


def _column_name(heading: str) -> str:
    """ "Period (TU) " is "period". A column in other units, such as days, keeps them in its name."""
    name = plain_text(heading).lower().replace("_", " ")
    if not _OTHER_UNIT.search(name):
        name = re.sub(r"[(\[].*|\b[lt]u\d?\b", "", name)
    return name.strip(" #").replace(" ", "_")


def _column_names(headings: list[str], source: str) -> list[str]:
    names = [_column_name(heading) for heading in headings]
    if missing := [name for name in _NEEDED if name not in names]:
        raise BadInput(
            f"{source} has no column for {', '.join(missing)} in the three-body problem's units (LU and TU); "
            "download the catalogue's CSV again"
        )
    if twice := [name for name in _KNOWN if names.count(name) > 1]:
        raise BadInput(f"{source} has two columns for {twice[0]}; delete one")
    return names


def _number(cells: dict[str, str], column: str) -> float:
    cell = cells[column].strip()
    if _PLAIN_NUMBER.fullmatch(cell):  # nearly every cell, and much quicker
        return float(cell)
    if not cell:
        raise BadInput(f"{column} is empty")
    try:
        number, rest = split_quantity(cell)
    except BadInput as error:
        raise BadInput(f"{column}: {error}") from None
    if rest or not math.isfinite(float(number)):
        raise BadInput(f'{column}: "{cell}" is not a finite number')
    return float(number)


def _entry(cells: dict[str, str], position: int) -> Entry:
    def optional(column: str) -> float | None:
        return _number(cells, column) if cells.get(column, "").strip() else None

    row_id = _number(cells, "id") if "id" in cells else position
    if row_id != int(row_id):
        raise BadInput(f'id: "{cells["id"].strip()}" is not a whole number')
    needed = {name: _number(cells, name) for name in _NEEDED}
    for name, number in needed.items():
        if abs(number) >= _LARGEST:
            raise BadInput(
                f'{name}: "{cells[name].strip()}" is far too large; a spreadsheet may have taken its '
                "decimal point for a thousands separator, so use the file as it was downloaded"
            )
    *state, period = needed.values()
    mass_ratio, jacobi, stability_index = map(optional, _FIGURES)
    sail: dict[str, Any] = {name: optional(name) for name in _SAIL_NUMBERS if name in cells}
    if "pointing" in cells:
        sail["pointing"] = plain_text(cells["pointing"]).lower() or None
    return Entry(int(row_id), tuple(state), period, mass_ratio, jacobi, stability_index, sail)


def _numbered_rows(text: str, source: str) -> list[tuple[int, list[str]]]:
    """The header and the rows below it, each with its line."""
    lines = text.split("\n")
    header = re.compile(r"\bx0.*[,;\t|]|[,;\t|]\W*x0", re.IGNORECASE)
    top = next((at for at, line in enumerate(lines) if header.search(line[:10_000])), None)
    if top is None:
        raise BadInput(f'{source} is not a periodic orbit catalogue: no header names the column "x0 (LU)"')
    reader = csv.reader(lines[top:], delimiter=max(",;\t|", key=lines[top].count), skipinitialspace=True)
    try:
        return [(top + reader.line_num, row) for row in reader]
    except csv.Error as error:
        raise BadInput(f"{source}, line {top + reader.line_num}: {error}") from None


def _cells(table: dict[str, Any]) -> dict[str, str]:
    """JSON's values as a CSV would hold them. The API sends some numbers as text."""
    return {name: "" if value is None else str(value) for name, value in table.items()}


def _api_system(cells: dict[str, str]) -> CatalogueSystem | None:
    sizes = {key: _number(cells, key) for key in ("lunit", "tunit", "radius_secondary") if cells.get(key)}
    for key, size in sizes.items():
        if size <= 0.0:
            raise BadInput(f"{key} is {size:g}; it must be above zero")
    if "lunit" not in sizes or "tunit" not in sizes:
        return None
    names = tuple(plain_text(cells.get("name", "")).title().split("-"))
    return CatalogueSystem(
        names if len(names) == 2 else None, sizes["lunit"], sizes["tunit"], sizes.get("radius_secondary")
    )


def _parse_api_answer(text: str, source: str) -> list[Entry]:
    """The JSON of JPL's Three-Body Periodic Orbits API, version 1.0. Its rows have no Id."""
    try:
        answer = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{source} is not valid JSON: {error}; download it again") from None
    answer = answer if isinstance(answer, dict) else {}
    fields, rows, about = (answer.get(key) for key in ("fields", "data", "system"))
    if not rows and (said := answer.get("message") or answer.get("warning") or "count" in answer):
        why = "" if said is True else f' (JPL says "{said!s:.200}")'
        raise BadInput(f"{source} holds no orbits{why}; change the query, and download it again")
    if not (rows and isinstance(rows, list) and isinstance(fields, list) and isinstance(about, dict | None)):
        raise BadInput(
            f'{source} is not an answer of JPL\'s periodic orbit API, which has "system", "fields" and '
            '"data"; to save orbits from `sailbench orbit`, use --csv'
        )
    names = _column_names([_API_FIELDS.get(str(field), str(field)) for field in fields], source)
    about, entries, place = _cells(about or {}), [], "system"
    try:
        system = _api_system(about)
        for position, row in enumerate(rows, 1):
            place = f"orbit {position}"
            if not isinstance(row, list) or len(row) != len(names):
                raise BadInput(f'it is not a list of the {len(names)} values that "fields" names')
            cells = {"mass_ratio": about.get("mass_ratio", ""), **_cells(dict(zip(names, row, strict=True)))}
            entries.append(_entry(cells, position)._replace(system=system))
    except BadInput as error:
        raise BadInput(f"{source}, {place}: {error}") from None
    return entries


def parse_catalogue(text: str, source: str) -> list[Entry]:
    """The rows of a catalogue. Titles above the header, blank rows and a spreadsheet's separators pass."""
    if _JSON_START.match(text) or source.lower().endswith(".json"):
        return _parse_api_answer(text, source)
    (_, headings), *rows = _numbered_rows(text, source)
    names = _column_names(headings, source)
    width = max(index for index, name in enumerate(names) if name) + 1
    entries: list[Entry] = []
    for line, row in rows:
        if not "".join(row).strip() or row[0].lstrip().startswith(("#", "```")) or row == headings:
            continue
        if len(row) < width or "".join(row[width:]).strip():
            raise BadInput(f"{source}, line {line} has {len(row)} values, but the header names {width}")
        try:
            entries.append(_entry(dict(zip(names, row, strict=False)), len(entries) + 1))
        except BadInput as error:
            raise BadInput(f"{source}, line {line}: {error}") from None
    if not entries:
        raise BadInput(f"{source} has a header but no orbits")
    return entries


def read_catalogue(path: Path) -> list[Entry]:
    return parse_catalogue(read_typed_file(path), str(path))


def is_catalogue(path: Path) -> bool:
    """As against a scenario. An answer of JPL's API is known by its text too, since it comes with no name."""
    if path.suffix.lower() in (".csv", ".tsv", ".txt", ".json"):
        return True
    return os.path.isfile(path) and _JSON_START.match(read_typed_file(path)) is not None  # noqa: PTH113


def pick_entry(entries: list[Entry], row_id: int | None, how: str) -> Entry:
    """The row with this Id, or the only row. `how` is what a user types to give an Id."""
    ids = [entry.id for entry in entries]
    listed = f"its Ids run from {min(ids)} to {max(ids)}" if len(ids) > 1 else f"its one Id is {ids[0]}"
    if row_id is None:
        if len(entries) > 1:
            raise BadInput(f"the catalogue holds {len(entries)} orbits and {listed}; pick one with {how}")
        return entries[0]
    matches = [entry for entry in entries if entry.id == row_id]
    if not matches:
        nearest = min(ids, key=lambda other: abs(other - row_id))
        raise BadInput(f"the catalogue has no Id {row_id}; {listed}, and the nearest is {nearest}")
    if any(entry != matches[0] for entry in matches):
        raise BadInput(f"the catalogue has {len(matches)} orbits with Id {row_id}; give each its own")
    return matches[0]
