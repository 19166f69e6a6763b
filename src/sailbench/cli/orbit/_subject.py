"""From options, a scenario or a catalogue's row to a system, a sail and an orbit."""

import math
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sailbench.astrodyn.orbits.correction import correct_orbit
from sailbench.astrodyn.orbits.flow import Dynamics
from sailbench.astrodyn.orbits.periodic import PeriodicOrbit
from sailbench.astrodyn.orbits.points import small_orbit
from sailbench.astrodyn.three_body import is_same_system
from sailbench.cli.orbit._figures import body_spots
from sailbench.cli.orbit._options import Guess, Setting
from sailbench.ground.report.html import Trace
from sailbench.hil.scenario import ScenarioSettings, load_scenario
from sailbench.mission.environments import three_body
from sailbench.mission.orbit_catalogue import (
    CatalogueSystem,
    Entry,
    is_catalogue,
    pick_entry,
    read_catalogue,
)
from sailbench.mission.references import periodic
from sailbench.support.errors import BadInput, suggest
from sailbench.support.settings import read_table
from sailbench.support.text import plain_text
from sailbench.support.units import EARTH_RADIUS_KM, MOON_RADIUS_KM, parse_quantity, unit_of

# A mass ratio near one of these takes its units and radii.
_SYSTEMS: dict[str, dict[str, Any]] = {
    "sun-earth": {"mass_ratio": 3.040423398e-6},
    "earth-moon": {
        "mass_ratio": 1.215058560962404e-2,
        "length": "389703.264829278 km",  # the units of JPL's catalogue
        "time": "382981.289129055 s",
        "names": ("Earth", "Moon"),
        "radii": (f"{EARTH_RADIUS_KM} km", f"{MOON_RADIUS_KM} km"),
    },
}
_NO_RADIUS_KM = 1e-6
_UNNAMED: dict[str, Any] = {
    "names": ("the larger body", "the smaller body"),
    "radii": (f"{_NO_RADIUS_KM} km",) * 2,
}
_FAR_FROM_GUESS = 0.05


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def quantity(option: str, value: str, unit: str = "") -> float:
    try:
        return parse_quantity(value, unit)
    except BadInput as error:
        raise BadInput(f"{option}: {error}") from None


def angle_rad(option: str, value: str) -> float:
    radians = 0.0 if value.strip() == "0" else quantity(option, value, "rad")
    if abs(radians) > math.pi / 2:
        raise BadInput(f"{option}: {value} would turn the sail's back to the Sun; it must be within ±90 deg")
    return radians


def _state(value: str) -> list[float]:
    """Six numbers as people paste them: with commas, semicolons or spaces, in brackets or not."""
    text = plain_text(value).strip("[]() ")
    parts = text.split(";") if text.count(";") == 5 else re.split(r" ?[,;] ?| ", text)
    if len(parts) != 6:
        raise BadInput(f"--state: has {len(parts)} values; give x,y,z,vx,vy,vz, with points as decimal marks")
    return [quantity("--state", part) for part in parts]


def _mass_ratio(value: str) -> float:
    name = plain_text(value).lower()
    if name in _SYSTEMS:
        return float(_SYSTEMS[name]["mass_ratio"])
    if name[:1].isalpha():
        raise BadInput(f'--mu: "{value}" is not a known system; {suggest(name, _SYSTEMS)}')
    return quantity("--mu", value)


def _listed_system(listed: CatalogueSystem, known: dict[str, Any] | None) -> dict[str, Any]:
    """A catalogue's own units, with its bodies unless they are known."""
    bodies = {
        "names": listed.names or _UNNAMED["names"],
        "radii": (f"{_NO_RADIUS_KM} km", f"{listed.radius_km or _NO_RADIUS_KM} km"),
    }
    return (known or bodies) | {"length": f"{listed.length_km} km", "time": f"{listed.time_s} s"}


class _Start(NamedTuple):
    """A guess, as far as it has been given."""

    state: Sequence[float] | None = None
    period: float | None = None
    hold: str | None = None


class Subject:
    """What a command works on."""

    def __init__(self, setting: Setting) -> None:
        self.scenario: ScenarioSettings | None = None
        self.entry: Entry | None = None
        if setting.source is not None and is_catalogue(Path(setting.source)):
            self.entry = pick_entry(read_catalogue(Path(setting.source)), setting.row_id, "--id")
        elif setting.source is not None:
            self.scenario = load_scenario(setting.source, setting.changes or ()).settings
        if setting.changes and self.scenario is None:
            raise BadInput("--set changes a scenario, but none is named")
        if setting.row_id is not None and self.entry is None:
            raise BadInput("--id picks a row of a catalogue, but no catalogue is named")
        self.dynamics = self._with_sail(self._base(setting), setting)
        self.system = self._system(setting)
        """None where the units are not known."""

    def _base(self, setting: Setting) -> Dynamics:
        mass_ratio = None if setting.mu is None else _mass_ratio(setting.mu)
        if self.scenario is not None:
            if self.scenario.environment.kind != "three-body":
                raise BadInput("`orbit` works in the three-body problem, and this scenario flies in another")
            dynamics = periodic.sail_dynamics(self.scenario, "environment.kind")
            return dynamics if mass_ratio is None else replace(dynamics, mass_ratio=mass_ratio)
        if mass_ratio is None and self.entry is not None:
            mass_ratio = self.entry.mass_ratio
        if mass_ratio is None:
            raise BadInput("give the mass ratio with --mu, or name a scenario or a catalogue that has one")
        return Dynamics(mass_ratio) if self.entry is None else self.entry.dynamics(mass_ratio)

    @staticmethod
    def _with_sail(dynamics: Dynamics, setting: Setting) -> Dynamics:
        if setting.lightness is not None:
            dynamics = replace(dynamics, lightness=quantity("--lightness", setting.lightness))
        if setting.elevation is not None:
            dynamics = replace(dynamics, elevation_rad=angle_rad("--elevation", setting.elevation))
        if setting.azimuth is not None:
            dynamics = replace(dynamics, azimuth_rad=angle_rad("--azimuth", setting.azimuth))
        if setting.pointing is not None:
            dynamics = replace(dynamics, pointing=setting.pointing.lower())
        if not 0.0 <= dynamics.lightness < 1.0:
            raise BadInput(f"the lightness is {dynamics.lightness:g}; it must be at least 0 and less than 1")
        return dynamics

    def _system(self, setting: Setting) -> three_body.Settings | None:
        mass_ratio, known = self.dynamics.mass_ratio, list(_SYSTEMS.values())
        if self.scenario is not None:
            known.insert(0, self.scenario.environment.as_typed())
        table = next((each for each in known if is_same_system(each["mass_ratio"], mass_ratio)), None)
        entry = self.entry
        if entry and entry.system and is_same_system(entry.mass_ratio or mass_ratio, mass_ratio):
            table = _listed_system(entry.system, table)
        if table is None and (setting.length, setting.time, setting.radius) == (None, None, None):
            return None
        if table is None and None in (setting.length, setting.time):
            raise BadInput(
                "this mass ratio is of no known system, so its units need both --length and --time"
            )
        table = table or _UNNAMED
        given = {"length": setting.length, "time": setting.time}
        table = table | {key: value for key, value in given.items() if value is not None}
        system = read_table(
            three_body.Settings, table | {"kind": "three-body", "mass_ratio": mass_ratio}, "option"
        )
        if setting.radius is None:
            return system
        radius_km = quantity("--radius", setting.radius, "km")
        if not 0.0 < radius_km < system.length_km:
            raise BadInput("--radius: must be above zero and less than the distance between the bodies")
        return system.model_copy(update={"radii_km": (system.radii_km[0], radius_km)})

    @property
    def bodies(self) -> list[Trace]:
        mass_ratio = self.dynamics.mass_ratio
        return body_spots(mass_ratio, self.system.names) if self.system else body_spots(mass_ratio)

    def units(self, purpose: str) -> three_body.Settings:
        if self.system is None:
            raise BadInput(f"{purpose} needs this system's size; give --length, --time and --radius")
        return self.system

    def units_with_radius(self, purpose: str) -> three_body.Settings:
        system = self.units(purpose)
        if system.radii_km[1] == _NO_RADIUS_KM:
            raise BadInput(f"{purpose} needs the smaller body's size; give --radius")
        return system

    def scaled(self, option: str, value: str, unit: str) -> float:
        """A length, a time or a speed in the problem's units, in which a bare number already is."""
        if not unit or unit_of(value) in ("", "%"):
            return quantity(option, value)
        number, system = quantity(option, value, unit), self.units(f"{option} with a unit")
        sizes = {"km": system.length_km, "s": system.time_s, "km/s": system.length_km / system.time_s}
        return number / sizes[unit]

    def _own_start(self, guess: Guess) -> _Start:
        """The guess that --around, the catalogue's row or the scenario gives."""
        if guess.around is not None:
            if guess.state is not None:
                raise BadInput("--around and --state are two ways to give a guess; choose one")
            small, hold = small_orbit(self.dynamics, guess.around, guess.mode.lower())
            return _Start(small.state.tolist(), small.period, hold)
        if self.entry is not None:
            return _Start(self.entry.state, self.entry.period)
        if self.scenario is not None and isinstance(reference := self.scenario.reference, periodic.Settings):
            system = three_body.three_body_of(self.scenario, "environment.kind")
            return _Start(*reference.guess(system), reference.hold)
        return _Start()

    def orbit(self, guess: Guess) -> PeriodicOrbit:
        """The orbit that the options name, corrected."""
        state, period, hold = self._own_start(guess)
        if guess.state is not None:
            state, hold = _state(guess.state), None
        if guess.period is not None:
            period = self.scaled("--period", guess.period, "s")
        if guess.hold:
            hold = guess.hold.lower()
        if state is None or period is None:
            raise BadInput(
                "name an orbit: --state with --period, --around a Lagrange point, a catalogue, "
                "or a scenario whose reference is periodic"
            )
        symmetric = True if guess.state is not None and not guess.asymmetric else None
        orbit = correct_orbit(self.dynamics, state, period, hold, symmetric)
        self._warn_of_doubts(orbit, np.array(state), period)
        return orbit

    def _warn_of_doubts(self, orbit: PeriodicOrbit, state: np.ndarray, period: float) -> None:
        shift = float(np.linalg.norm((orbit.state - state)[:3])) / orbit.track.size
        if (moved := max(shift, abs(orbit.period / period - 1.0))) > _FAR_FROM_GUESS:
            _warn(f"the orbit is {moved:.0%} from its guess; check that it is the right one")
        if self.system is not None:
            for body, distance in zip(self.system.bodies, orbit.closest, strict=True):
                if distance * self.system.length_km < body.radius_km:
                    _warn(f"the orbit passes inside {body.name}")
