"""`orbit equilibria`, `correct`, `catalogue` and `family`."""

from pathlib import Path

import numpy as np

from sailbench.astrodyn.equilibria import POINTS
from sailbench.astrodyn.orbits.correction import correct_orbit
from sailbench.astrodyn.orbits.family import continue_family, quantity
from sailbench.astrodyn.orbits.periodic import PeriodicOrbit
from sailbench.astrodyn.orbits.points import equilibrium
from sailbench.cli._result import progress_bar
from sailbench.cli.orbit import _figures
from sailbench.cli.orbit._options import Guess, Setting
from sailbench.cli.orbit._result import Result, Row, cell, tabulate
from sailbench.cli.orbit._subject import Subject, angle_rad
from sailbench.ground.report.html import Html
from sailbench.mission.orbit_catalogue import (
    SHARE_COLUMNS,
    STATE_COLUMNS,
    Entry,
    catalogue_row,
    read_catalogue,
)
from sailbench.support.errors import BadInput
from sailbench.support.units import DAY_S

_UNITS = {"x": "km", "y": "km", "z": "km", "vx": "km/s", "vy": "km/s", "vz": "km/s", "period": "s"}


def _described(orbit: PeriodicOrbit) -> Row:
    """An orbit in the JSON."""
    left_out = ("id", "jacobi_constant", *STATE_COLUMNS, *SHARE_COLUMNS)
    rest = {key: value for key, value in catalogue_row(0, orbit).items() if key not in left_out}
    first = {"state": orbit.state, "period": orbit.period, "jacobi": orbit.jacobi}
    return first | rest | {"multipliers": orbit.multipliers}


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

    table = tabulate(points, [*rows[0], "periods"], ("x", "y", "z", "jacobi"))
    data = {
        "mass_ratio": subject.dynamics.mass_ratio,
        "lightness": subject.dynamics.lightness,
        "points": points,
    }
    return Result("Equilibria", data, rows, table, lambda: _figures.equilibria(rows, subject.bodies), notes)


def correct(guess: Guess) -> Result:
    subject = Subject(guess)
    orbit = subject.orbit(guess)
    data = _described(orbit)
    jacobi = "none: the sail does not face the Sun" if orbit.jacobi is None else cell(orbit.jacobi, 13)
    period = ["period", cell(orbit.period, 13)]
    table = [
        ["state", ",".join(cell(part, 13) for part in orbit.state)],
        period,
        ["jacobi", jacobi],
        ["stability index", cell(orbit.stability_index, 9)],
        ["multipliers", cell(orbit.multipliers)],
    ]
    if (system := subject.system) is not None:
        data |= {
            "period_days": orbit.period * system.time_s / DAY_S,
            "closest_km": orbit.closest[1] * system.length_km,
        }
        period[-1] += f" ({data['period_days']:.6g} d)"
        table.append(["closest", f"{data['closest_km']:,.0f} km from the centre of {system.names[1]}"])
    rows = [catalogue_row(1, orbit)]
    return Result("Periodic orbit", data, rows, table, lambda: _figures.one_orbit(orbit, subject.bodies))


def _as_orbit(entry: Entry) -> PeriodicOrbit:
    if entry.mass_ratio is None:
        raise BadInput('the catalogue has no "Mass ratio"; add that column, or give --mu to `orbit correct`')
    return PeriodicOrbit(entry.dynamics(entry.mass_ratio), np.array(entry.state), entry.period)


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
    rows = [entry.as_row() for entry in entries]
    columns = ["id", *_used(rows, STATE_COLUMNS), "jacobi_constant", "period", "stability_index"]
    if check:
        with progress_bar("correcting", len(rows), "orbits") as progress:
            for done, (row, entry) in enumerate(zip(rows, entries, strict=True)):
                row |= _checked(entry)
                progress(done + 1)
        columns += ["state_off", "period_off", "index_off"]
    notes = [f"Id {row['id']}: {row['problem']}." for row in rows if row.get("problem")]

    def figures() -> list[Html]:
        return _figures.catalogue([_as_orbit(entry) for entry in entries])

    table = tabulate(rows, columns, (*STATE_COLUMNS, "jacobi_constant", "period"))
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
    name = (along or first.family_parameter).lower()
    if keep is not None and name not in ("lightness", "elevation"):
        raise BadInput(
            "--keep is for a family along lightness or elevation; with a fixed sail nothing can be kept"
        )
    if to is None:
        target = None
    elif name == "elevation":
        target = angle_rad("--to", to)
    else:
        target = subject.scaled("--to", to, _UNITS.get(name, ""))
    found = continue_family(first, name, target, keep and keep.lower(), members, step, falling)

    orbits = [member.orbit for member in found.members]
    rows = [
        catalogue_row(number, member.orbit) | {"fold": member.is_fold}
        for number, member in enumerate(found.members, 1)
    ]
    values, label = np.array([quantity(orbit, name) for orbit in orbits]), name
    if name == "elevation":
        values, label = np.degrees(values), "elevation (deg)"
    notes = [
        f"Fold at {label} = {value:.9g} (id {row['id']})."
        for row, value in zip(rows, values, strict=True)
        if row["fold"]
    ]
    notes.append(f"The family: {found.ending}.")

    def figures() -> list[Html]:
        return _figures.family(orbits, rows, values, label, subject.bodies)

    columns = [
        "id",
        *_used(rows, (*STATE_COLUMNS, "period", "jacobi_constant", "lightness", "elevation_deg")),
    ]
    table = tabulate(rows, [*columns, "stability_index", "largest_multiplier"], (*STATE_COLUMNS, "period"))
    described = [_described(member.orbit) | {"fold": member.is_fold} for member in found.members]
    data = {"along": name, "reached": found.reached, "ending": found.ending, "members": described}
    falls_short = to is not None and not found.reached
    return Result("Family of orbits", data, rows, table, figures, notes, falls_short)
