"""`orbit manifold`, `transfer` and `coverage`."""

import math
from typing import Any

import numpy as np

from sailbench.astrodyn.orbits.manifolds import Manifold, Strand
from sailbench.astrodyn.three_body import STATE_NAMES
from sailbench.cli.orbit import _figures
from sailbench.cli.orbit._options import Guess
from sailbench.cli.orbit._result import Result, Row, tabulate
from sailbench.cli.orbit._subject import Subject, quantity
from sailbench.ground.report.html import Html, grid
from sailbench.ground.report.orbit_figures import coverage_figures, covered_poles
from sailbench.mission.environments import three_body
from sailbench.mission.references import periodic
from sailbench.support.errors import BadInput
from sailbench.support.settings import read_table
from sailbench.support.units import AU_KM, DAY_S

_OFFSET = 200.0 / AU_KM  # as Ceriotti and McInnes (2012) take it
_MONTHS, _SAMPLES_A_ROW = 12, 8


def _manifold(
    subject: Subject, guess: Guess, stable: bool, offset: str | None, span: str | None, furled: bool
) -> Manifold:
    distance = _OFFSET if offset is None else subject.scaled("--offset", offset, "km")
    time = 2.0 * math.pi if span is None else subject.scaled("--span", span, "s")
    return Manifold(subject.orbit(guess), stable, distance, time, furled)


def _named(state: np.ndarray) -> Row:
    return dict(zip(STATE_NAMES, state.tolist(), strict=True))


def _approach(strand: Strand, system: three_body.Settings | None) -> Row:
    row = {
        "phase": strand.phase,
        "side": strand.side,
        "closest": strand.closest,
        "closest_time": strand.closest_time,
    }
    if system is None:
        return row
    return row | {
        "closest_km": strand.closest * system.length_km,
        "closest_days": strand.closest_time * system.time_s / DAY_S,
    }


def manifold(
    guess: Guess, stable: bool, arcs: int, offset: str | None, span: str | None, furled: bool, states: bool
) -> Result:
    subject = Subject(guess)
    tube = _manifold(subject, guess, stable, offset, span, furled)
    strands = tube.strands(arcs)
    rows = [{"arc": number, **_approach(each, subject.system)} for number, each in enumerate(strands, 1)]
    listed = [
        row
        | {"start": each.states[0], "end": each.states[-1]}
        | ({"times": each.times, "states": each.states} if states else {})
        for row, each in zip(rows, strands, strict=True)
    ]
    if states:
        rows = [
            {"arc": number, "time": float(time), **_named(state)}
            for number, each in enumerate(strands, 1)
            for time, state in zip(each.times, each.states, strict=True)
        ]

    def figures() -> list[Html]:
        return _figures.manifold(tube.orbit, strands, subject.bodies)

    kind = "stable" if stable else "unstable"
    data = {"manifold": kind, "multiplier": tube.multiplier, "offset": tube.offset, "arcs": listed}
    return Result(f"{kind.capitalize()} manifold", data, rows, tabulate(rows, precise=STATE_NAMES), figures)


def _departure(strand: Strand, system: three_body.Settings) -> Row:
    """A transfer, from its perigee: the burn is the speed there, in space, less that of a circular orbit."""
    position, speed_km_s = strand.closest_state[:3], system.length_km / system.time_s
    velocity = strand.closest_state[3:] + np.cross([0.0, 0.0, 1.0], position)
    momentum = np.cross(position, velocity)
    return {
        "days": -strand.closest_time * system.time_s / DAY_S,
        "phase": strand.phase,
        "side": strand.side,
        "altitude_km": strand.closest * system.length_km - system.radii_km[1],
        "burn_km_s": (np.linalg.norm(velocity) - math.sqrt(system.mass_ratio / strand.closest)) * speed_km_s,
        "inclination_deg": math.degrees(math.acos(momentum[2] / np.linalg.norm(momentum))),
        **_named(strand.closest_state + np.array([1.0 - system.mass_ratio, 0, 0, 0, 0, 0])),
    }


def transfer(
    guess: Guess, altitude: str, offset: str | None, span: str | None, furled: bool, scan: int
) -> Result:
    subject = Subject(guess)
    system, altitude_km = subject.units_with_radius("a transfer"), quantity("--altitude", altitude, "km")
    if altitude_km < 0.0:
        raise BadInput(f"--altitude: {altitude} is below the surface")
    tube = _manifold(subject, guess, True, offset, span, furled)
    strands = tube.transfers((system.radii_km[1] + altitude_km) / system.length_km, scan)
    rows, notes = [_departure(strand, system) for strand in strands], []
    if not rows:
        nearest_km = min(each.closest for each in tube.strands(scan)) * system.length_km - system.radii_km[1]
        notes.append(
            f"No arc of the stable manifold has its lowest point at {altitude_km:g} km within "
            f"{tube.span * system.time_s / DAY_S:.0f} d; the lowest of those tried is at "
            f"{nearest_km:,.0f} km. Raise --altitude, --span or --scan."
        )

    def figures() -> list[Html]:
        return _figures.transfers(tube.orbit, strands, rows, subject.bodies)

    table = tabulate(rows, [name for name in rows[0] if name not in STATE_NAMES]) if rows else []
    return Result("Transfers", {"transfers": rows}, rows, table, figures, notes, falls_short=not rows)


def _constellation(subject: Subject, given: dict[str, Any]) -> periodic.Constellation:
    """The scenario's, if it has one, changed by the options that were given."""
    reference, typed = subject.scenario and subject.scenario.reference, {}
    if isinstance(reference, periodic.Settings) and reference.coverage:
        typed = reference.coverage.as_typed()
    typed |= {key: value for key, value in given.items() if value is not None}
    return read_table(periodic.Constellation, typed, "option")


def coverage(guess: Guess, given: dict[str, Any]) -> Result:
    subject = Subject(guess)
    system, constellation = subject.units_with_radius("coverage"), _constellation(subject, given)
    found, days_a_unit = constellation.cover(subject.orbit(guess).track, system), system.time_s / DAY_S
    poles = covered_poles(found)

    def latitude_deg(radians: float) -> float | None:
        return math.degrees(radians) if radians < math.pi / 2 else None

    highest_deg, lowest_deg = np.degrees(
        [found.declinations_rad.max(axis=1), found.declinations_rad.min(axis=1)]
    )
    rows: list[Row] = [
        {
            "day": found.times[index] * days_a_unit,
            "north_deg": latitude_deg(found.north_rad[index]),
            "south_deg": latitude_deg(found.south_rad[index]),
            "northmost_craft_deg": highest_deg[index],
            "southmost_craft_deg": lowest_deg[index],
        }
        for index in range(0, len(found.times), _SAMPLES_A_ROW)
    ]
    worst = {f"worst_{pole}_deg": poles[pole].max() if pole in poles else None for pole in ("north", "south")}
    notes = [
        f"{constellation.craft} craft cover the {pole} all year beyond {poles[pole].max():.1f} deg."
        if pole in poles
        else f"The {pole} pole is not covered all year."
        for pole in ("north", "south")
    ]
    data = {
        "craft": constellation.craft,
        **worst,
        "lowest_northmost_craft_deg": highest_deg.min(),
        "year": rows,
    }
    table = tabulate(rows[:: len(rows) // _MONTHS])
    return Result(
        "Polar coverage", data, rows, table, lambda: [grid(*coverage_figures(found, days_a_unit))], notes
    )
