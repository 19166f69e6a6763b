"""`orbit sweep` and `size`: design aids for the structure-preserving law."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from sailbench.astrodyn.orbits.inversion import Surface
from sailbench.astrodyn.orbits.sizing import Need, Sizing
from sailbench.astrodyn.orbits.structure import MOST_GAIN, STABLE, ClosedLoop, unstable_bands
from sailbench.cli.orbit import _figures
from sailbench.cli.orbit._options import Guess
from sailbench.cli.orbit._result import Result, Row, tabulate
from sailbench.cli.orbit._subject import Subject, quantity
from sailbench.fsw.laws import structure_preserving
from sailbench.hil.scenario import ScenarioSettings
from sailbench.mission.sails.surfaces import CRITICAL_LOADING_KG_M2
from sailbench.support.errors import BadInput
from sailbench.support.units import DAY_S

_MOST_GAINS = 100_000
_MOST_LISTED = 60
_MASS_KG = 1000.0


def gain_range(first: float, last: float, step: float) -> list[float]:
    if not (0.0 <= first <= last <= MOST_GAIN and step > 0.0):
        raise BadInput(f"a sweep needs 0 ≤ --from ≤ --to ≤ {MOST_GAIN:g}, and a --step above 0")
    if (last - first) / step > _MOST_GAINS:
        raise BadInput(f"--step: a sweep has at most {_MOST_GAINS:,} gains; take a longer step")
    return [round(first + index * step, 12) for index in range(math.floor((last - first) / step + 1e-9) + 1)]


def sweep(guess: Guess, gains: list[float]) -> Result:
    subject = Subject(guess)
    orbit = subject.orbit(guess)
    loop = ClosedLoop(orbit.dynamics, orbit.track, _law(subject.scenario).spiral_gains)
    points = [loop.stability(gain) for gain in sorted(gains)]
    rows: list[Row] = []
    listed: list[Row] = []
    for point in points:
        row = {"gain": point.gain, "largest_multiplier": point.largest, "stable": point.is_stable}
        moduli = {f"modulus_{index}": float(abs(value)) for index, value in enumerate(point.multipliers, 1)}
        rows.append(row | moduli)
        listed.append(row | {"multipliers": point.multipliers})
    bands = [
        {
            "from": low,
            "to": high,
            "largest_multiplier": max(each.largest for each in points if low <= each.gain <= high),
        }
        for low, high in unstable_bands(points)
    ]
    notes = [f"{sum(point.is_stable for point in points):,} of {len(points):,} gains are stable."]
    if len(points) > _MOST_LISTED and bands:
        notes[0] += " The table has the unstable bands; --csv gives every gain."
    if (vertical := points[0].vertical) is not None:
        fate = f"grows {vertical:.4g} times a period" if vertical > STABLE else "is stable"
        notes.append(f"These are in the plane. No gain acts on the vertical mode, which {fate}.")

    shown = listed if len(points) <= _MOST_LISTED else bands
    table = tabulate(shown) if shown else []
    data = {"unstable_bands": bands, "vertical_multiplier": vertical, "gains": listed}
    return Result("Gain sweep", data, rows, table, lambda: _figures.sweep(points, bands), notes)


def _vector(option: str, value: str | None, unit: str) -> list[float]:
    parts = [] if value is None else value.strip("[]() ").split(",")
    if len(parts) not in (0, 1, 3):
        raise BadInput(
            f"{option}: give one value, along x, or three, each with its unit and no comma inside it"
        )
    numbers = [0.0 if part.strip() == "0" else quantity(option, part.strip(" \"'"), unit) for part in parts]
    return numbers + [0.0] * (3 - len(numbers))


def _injection_km(
    error: str | None, velocity_error: str | None, scenario: ScenarioSettings | None
) -> list[float]:
    """The errors of position (km) and velocity (km/s)."""
    offsets = _vector("--error", error, "km") + _vector("--velocity-error", velocity_error, "km/s")
    if error is None and velocity_error is None and scenario is not None:
        offsets = [*scenario.start.position_error_km, *scenario.start.velocity_error_km_s]
    if not any(offsets):
        raise BadInput('with no injection error the law asks for nothing; give one, such as --error "-5 km"')
    return offsets


def _mass_kg(mass: str | None, scenario: ScenarioSettings | None) -> float:
    if mass is None:
        return scenario.sail.mass_kg if scenario else _MASS_KG
    if (mass_kg := quantity("--mass", mass, "kg")) <= 0.0:
        raise BadInput("--mass: must be above zero")
    return mass_kg


def _law(scenario: ScenarioSettings | None) -> structure_preserving.Settings:
    tables = (scenario.fsw.model_extra or {}) if scenario else {}
    return tables.get("structure-preserving") or structure_preserving.Settings()


def _vehicle(scenario: ScenarioSettings, cone_limit_rad: float) -> tuple[str, Surface] | None:
    """The scenario's flaps or pixels, with areas as lightness numbers."""
    for actuator in scenario.actuators.values():
        for channel in actuator.channels(scenario, scenario.sail):
            if channel.name in structure_preserving.AREA_CHANNELS:
                actuation = scenario.sail.nominal_actuation()
                return actuator.kind, structure_preserving.adjustable_surface(
                    channel, actuation, cone_limit_rad
                )
    return None


def _need_row(name: str, need: Need) -> Row:
    """A need that cannot be met has no figures, only its cause."""
    figures = {
        "least_m2": need.least_m2,
        "most_m2": need.most_m2,
        "azimuth_deg": math.degrees(need.azimuth_rad),
        "elevation_deg": round(math.degrees(need.elevation_rad), 12),
    }
    known = dict.fromkeys(figures) if need.causes else figures
    return {"model": name, "feasible": not need.causes, **known, "cause": "; ".join(need.causes)}


def size(
    guess: Guess,
    error: str | None,
    velocity_error: str | None,
    gain: float | None,
    area: str | None,
    mass: str | None,
    periods: int,
) -> Result:
    subject = Subject(guess)
    scenario, system, law = subject.scenario, subject.units("sizing"), _law(subject.scenario)
    per_m2 = CRITICAL_LOADING_KG_M2 / _mass_kg(mass, scenario)
    if area is not None:
        lightness = quantity("--area", area, "m2") * per_m2
        if not 0.0 < lightness < 1.0:
            raise BadInput(f"--area: must be above zero and, for this mass, under {1.0 / per_m2:,.0f} m2")
        subject.dynamics = replace(subject.dynamics, lightness=lightness)
    offsets = _injection_km(error, velocity_error, scenario)

    orbit, gain = subject.orbit(guess), law.gain if gain is None else gain
    phase = getattr(scenario.reference, "phase", 0.0) if scenario else 0.0
    loop = ClosedLoop(orbit.dynamics, orbit.track.starting_at(phase), law.spiral_gains)
    nominal_m2 = orbit.dynamics.lightness / per_m2
    sizing = Sizing(loop, gain, offsets / system.state_units, periods, nominal_m2)
    rows = [
        _need_row("linearised mirror", sizing.linearised()),
        _need_row("ideal mirror", sizing.ideal_mirror()),
    ]
    radial_m2, errors_km = sizing.radial_m2, np.linalg.norm(sizing.errors, axis=1) * system.length_km
    data: Row = {
        "gain": gain,
        "nominal_m2": nominal_m2,
        "first_change_m2": radial_m2[0] - nominal_m2,
        "shortfall_m2": max(0.0, -radial_m2.min()),
        "peak_error_km": errors_km.max(),
        "needs": rows,
    }
    notes = [
        f"Nominal push {nominal_m2:.4g} m² of mirror, gain {gain:g}, no damping; "
        f"the error peaks at {errors_km.max():.4g} km."
    ]
    is_own = (area, mass, guess.lightness) == (None, None, None)
    if is_own and scenario is not None and (vehicle := _vehicle(scenario, law.cone_limit_rad)):
        name, surface = vehicle[0], vehicle[1].scaled(1.0 / per_m2)
        rows.append(_need_row(name, sizing.adjustable(surface)))
        data["error_margin"] = sizing.most_share(surface)
        notes.append(f"The {name} meet a limit at {data['error_margin']:.3g} times this error.")
    notes += [f"Beyond the {row['model']}: {row['cause']}." for row in rows if row["cause"]]
    if not (stability := loop.stability(gain)).is_stable:
        notes.append(
            f"This gain is unstable: errors, and these needs, grow {stability.largest:.5g} times a period."
        )

    table = tabulate(rows, [name for name in rows[0] if name != "cause"])
    figures = partial(_figures.size, sizing, sizing.times * system.time_s / DAY_S, errors_km)
    return Result("Sizing", data, rows, table, figures, notes, falls_short=not rows[-1]["feasible"])
