"""`orbit equilibria`, `correct`, `catalogue` and `family`."""

import math
from pathlib import Path

import numpy as np

from sailbench.astrodyn.equilibria import POINTS
from sailbench.astrodyn.orbits.catalogue import Entry, read_catalogue
from sailbench.astrodyn.orbits.correction import correct_orbit
from sailbench.astrodyn.orbits.family import continue_family, quantity
from sailbench.astrodyn.orbits.periodic import PeriodicOrbit
from sailbench.astrodyn.orbits.points import equilibrium
from sailbench.astrodyn.units import DAY_S
from sailbench.errors import BadInput
from sailbench.ground.report.html import BLUE, GREEN, GREY, RED, Html, figure, grid, line, marker
from sailbench.ground.report.orbit_figures import curve, from_side, spot
from sailbench.hil.cli._result import progress_bar
from sailbench.hil.cli.orbit._options import Guess, Setting
from sailbench.hil.cli.orbit._result import Result, Row, cell, outline, tabulate, views
from sailbench.hil.cli.orbit._subject import Subject, angle_rad, body_spots, dynamics_of

_STATE = ("x0", "y0", "z0", "vx0", "vy0", "vz0")
_MOST_DRAWN = 30
_UNITS = {"x": "km", "y": "km", "z": "km", "vx": "km/s", "vy": "km/s", "vz": "km/s", "period": "s"}


def _row(row_id: int, orbit: PeriodicOrbit) -> Row:
    """An orbit in the columns of a catalogue, so that the CSV can be read back."""
    dynamics = orbit.dynamics
    return {
        "id": row_id,
        **dict(zip(_STATE, orbit.state.tolist(), strict=True)),
        "jacobi_constant": orbit.jacobi,
        "period": orbit.period,
        "stability_index": orbit.stability_index,
        "largest_multiplier": orbit.largest_multiplier,
        "mass_ratio": dynamics.mass_ratio,
        "lightness": dynamics.lightness,
        "elevation_deg": math.degrees(dynamics.elevation_rad),
        "azimuth_deg": math.degrees(dynamics.azimuth_rad),
        "pointing": dynamics.pointing,
    }


def _described(orbit: PeriodicOrbit) -> Row:
    row = _row(0, orbit)
    rest = {key: value for key, value in row.items() if key not in ("id", "jacobi_constant", *_STATE)}
    return {
        "state": orbit.state,
        "period": orbit.period,
        "jacobi": orbit.jacobi,
        **rest,
        "multipliers": orbit.multipliers,
    }


def _used(rows: list[Row], names: tuple[str, ...]) -> list[str]:
    """Those of `names` that are more than rounding in some row."""
    return [name for name in names if any(abs(row[name] or 0.0) > 1e-11 for row in rows)]


def equilibria(setting: Setting) -> Result:
    subject = Subject(setting)
    rows: list[Row] = []
    points, notes = [], []
    for name in POINTS:
        try:
            point = equilibrium(subject.dynamics, name)
        except BadInput as error:
            notes.append(f"No {name}: {error}.")
            continue
        row: Row = {"point": name, **dict(zip("xyz", point.state[:3].round(15) + 0.0, strict=True))}
        if subject.system is not None:
            row["distance_km"] = subject.dynamics.body_distances(point.state)[1] * subject.system.length_km
        row |= {
            "jacobi": PeriodicOrbit(subject.dynamics, point.state, 1.0).jacobi,
            "growth_rate": point.growth_rate,
        }
        periods = [2.0 * np.pi / point.eigenvalues[mode].imag for mode in point.oscillations]
        rows.append(row)
        points.append(row | {"periods": periods, "eigenvalues": point.eigenvalues})
    if not rows:
        raise BadInput(" ".join(notes))

    def figures() -> list[Html]:
        labels = {"L1": "top left", "L2": "top right"}
        spots = [
            spot([row[axis] for axis in "xyz"], row["point"], RED if row["growth_rate"] else GREEN)
            | {"mode": "markers+text", "text": [row["point"]], "showlegend": False}
            | {"textposition": labels.get(row["point"], "top center")}
            for row in rows
        ]
        larger, smaller = subject.bodies
        near = [each for each in spots if each["name"] in labels]
        above = from_side("From the north; stable points are green", [*spots, larger, smaller], "", "x", "y")
        return [grid(above, from_side("L1 and L2, from the side", [*near, smaller], "", "x", "z"))]

    table = tabulate(points, [*rows[0], "periods"], ("x", "y", "z", "jacobi"))
    data = {
        "mass_ratio": subject.dynamics.mass_ratio,
        "lightness": subject.dynamics.lightness,
        "points": points,
    }
    return Result("Equilibria", data, rows, table, figures, notes)


def correct(guess: Guess) -> Result:
    subject = Subject(guess)
    orbit = subject.orbit(guess)
    data = _described(orbit)
    table = [
        ["state", ",".join(cell(part, 13) for part in orbit.state)],
        ["period", cell(orbit.period, 13)],
        [
            "jacobi",
            cell(orbit.jacobi, 13) if orbit.jacobi is not None else "none: the sail does not face the Sun",
        ],
        ["stability index", cell(orbit.stability_index, 9)],
        ["multipliers", cell(orbit.multipliers)],
    ]
    if (system := subject.system) is not None:
        data |= {
            "period_days": orbit.period * system.time_s / DAY_S,
            "closest_km": orbit.closest[1] * system.length_km,
        }
        table[1][1] += f" ({data['period_days']:.6g} d)"
        table.append(["closest", f"{data['closest_km']:,.0f} km from the centre of {system.names[1]}"])

    def figures() -> list[Html]:
        return views(
            [curve(outline(orbit, 1000), "orbit"), spot(orbit.state, "start", GREEN)], subject.bodies
        )

    return Result("Periodic orbit", data, [_row(1, orbit)], table, figures)


def _listed(entry: Entry) -> Row:
    figures = {
        "jacobi_constant": entry.jacobi,
        "period": entry.period,
        "stability_index": entry.stability_index,
    }
    sail = {} if entry.lightness is None else {name: getattr(entry, name) for name in Entry._fields[-4:]}
    return {
        "id": entry.id,
        **dict(zip(_STATE, entry.state, strict=True)),
        **figures,
        "mass_ratio": entry.mass_ratio,
        **sail,
    }


def _as_orbit(entry: Entry) -> PeriodicOrbit:
    if entry.mass_ratio is None:
        raise BadInput('the catalogue has no "Mass ratio"; add that column, or give --mu to `orbit correct`')
    return PeriodicOrbit(dynamics_of(entry, entry.mass_ratio), np.array(entry.state), entry.period)


def _checked(entry: Entry) -> Row:
    """How far the corrected orbit is from its listing."""
    listed = _as_orbit(entry)
    try:
        orbit = correct_orbit(listed.dynamics, entry.state, entry.period, symmetric=None)
    except BadInput as error:
        return dict.fromkeys(("state_off", "period_off", "index_off")) | {"problem": str(error)}
    return {
        "state_off": np.abs(orbit.state - entry.state).max(),
        "period_off": orbit.period - entry.period,
        "index_off": orbit.stability_index - entry.stability_index if entry.stability_index else None,
        "problem": "",
    }


def catalogue(file: Path, check: bool, every: int) -> Result:
    entries = read_catalogue(file)[::every]
    rows = [_listed(entry) for entry in entries]
    columns = ["id", *_used(rows, _STATE), "jacobi_constant", "period", "stability_index"]
    if check:
        with progress_bar("correcting", len(rows), "orbits") as progress:
            for done, (row, entry) in enumerate(zip(rows, entries, strict=True)):
                row |= _checked(entry)
                progress(done + 1)
        columns += ["state_off", "period_off", "index_off"]
    notes = [f"Id {row['id']}: {row['problem']}." for row in rows if row.get("problem")]

    def figures() -> list[Html]:
        orbits = [_as_orbit(entry) for entry in entries[:: -(-len(entries) // _MOST_DRAWN)]]
        curves = [curve(outline(orbit), "orbits", showlegend=orbit is orbits[0]) for orbit in orbits]
        return views(curves, body_spots(orbits[0].dynamics.mass_ratio, None))

    table = tabulate(rows, columns, (*_STATE, "jacobi_constant", "period"))
    return Result("Catalogue", {"orbits": rows}, rows, table, figures, notes, falls_short=bool(notes))


def family(
    guess: Guess,
    along: str | None,
    to: str | None,
    falling: bool,
    keep: str | None,
    members: int,
    step: float,
) -> Result:
    subject = Subject(guess)
    first = subject.orbit(guess)
    name = (along or ("period" if not first.is_symmetric else "x" if first.is_planar else "z")).lower()
    if keep is not None and name not in ("lightness", "elevation"):
        raise BadInput(
            "--keep is for a family along lightness or elevation; with a fixed sail nothing can be kept"
        )
    target = None
    if to is not None:
        target = (
            angle_rad("--to", to) if name == "elevation" else subject.scaled("--to", to, _UNITS.get(name, ""))
        )
    found = continue_family(first, name, target, keep, members, step, falling)
    rows = [_row(number, each.orbit) | {"fold": each.is_fold} for number, each in enumerate(found.members, 1)]
    described = [_described(each.orbit) | {"fold": each.is_fold} for each in found.members]
    values = np.array([quantity(each.orbit, name) for each in found.members])
    values, label = (np.degrees(values), "elevation (deg)") if name == "elevation" else (values, name)
    folds = [index for index, each in enumerate(found.members) if each.is_fold]
    notes = [f"Fold at {label} = {values[index]:.9g} (id {index + 1})." for index in folds]
    notes.append(f"The family: {found.ending}.")

    def figures() -> list[Html]:
        orbits = [each.orbit for each in found.members]
        between = orbits[1 : -1 : -(-len(orbits) // _MOST_DRAWN)]
        curves = [
            curve(outline(each), "between", GREY, 1.5, showlegend=each is between[0]) for each in between
        ]
        curves += [
            curve(outline(orbits[0]), "first", GREEN, 4.0),
            curve(outline(orbits[-1]), "last", BLUE, 4.0),
        ]
        charts = []
        period_tells = name != "period" and rows[0]["period"] != rows[-1]["period"]
        for column in ("period" if period_tells else "x0", "largest_multiplier"):
            heights = np.array([row[column] for row in rows])
            traces = [
                line(values, heights, "family"),
                *([marker(values[folds], heights[folds], "fold", RED)] if folds else []),
            ]
            words, scale = column.replace("_", " "), "log" if column == "largest_multiplier" else "linear"
            charts.append(figure(f"Along the family: {words}", traces, label, words, yaxis={"type": scale}))
        return [*views(curves, subject.bodies), grid(*charts)]

    columns = ["id", *_used(rows, (*_STATE, "period", "jacobi_constant", "lightness", "elevation_deg"))]
    table = tabulate(rows, [*columns, "stability_index", "largest_multiplier"], (*_STATE, "period"))
    data = {"along": name, "reached": found.reached, "ending": found.ending, "members": described}
    return Result(
        "Family of orbits",
        data,
        rows,
        table,
        figures,
        notes,
        falls_short=to is not None and not found.reached,
    )
