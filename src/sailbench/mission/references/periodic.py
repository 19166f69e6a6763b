"""A periodic orbit of the nominal sail, corrected from a guess or from a row of JPL's catalogue."""

from dataclasses import astuple
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from sailbench.astrodyn.orbits.correction import correct_orbit
from sailbench.astrodyn.orbits.coverage import Coverage, Planet, polar_coverage
from sailbench.astrodyn.orbits.flow import Dynamics
from sailbench.astrodyn.orbits.periodic import PeriodicOrbit, Track
from sailbench.astrodyn.three_body import is_same_system
from sailbench.mission.design import Mission, Reference, ReferenceSettings
from sailbench.mission.environments import three_body
from sailbench.mission.environments.three_body import reference_system, three_body_of
from sailbench.mission.orbit_catalogue import pick_entry, read_catalogue
from sailbench.support.cache import cached_arrays
from sailbench.support.errors import BadInput
from sailbench.support.settings import KeyProblem, Rad, Ratio, Table, typed
from sailbench.support.units import parse_quantity, split_quantity

State = tuple[Ratio, Ratio, Ratio, Ratio, Ratio, Ratio]


def sail_dynamics(mission: Mission, key: str) -> Dynamics:
    """The mission's system and nominal sail, for a part named by its `key`."""
    sail = mission.sail
    parts = sail.lightness_parts()
    lightness = sum(parts)
    return Dynamics(
        three_body_of(mission, key).mass_ratio,
        lightness,
        sail.elevation_rad,
        sail.azimuth_rad,
        sail.design_pointing_name,
        tuple(part / lightness for part in parts) if lightness else Dynamics.shares,
    )


class PeriodicPath(Reference):
    """The orbit as a mission flies it. `identity` is plain data that tells it from any other."""

    def __init__(
        self, orbit: PeriodicOrbit, track: Track, phase: float, units: np.ndarray, identity: object
    ) -> None:
        self.orbit, self.track, self.identity = orbit, track, identity
        self._start, self._units = phase * orbit.period, units
        self._time_s = units[0] / units[3]

    @property
    def largest_multiplier(self) -> float:
        """Cached, so that a report loads no kernel for it."""
        stored = cached_arrays(
            "orbits", [self.identity, "multipliers"], lambda: {"multipliers": self.orbit.multipliers}
        )
        return float(np.abs(stored["multipliers"]).max())

    def orbit_times(self, time_s: np.ndarray) -> np.ndarray:
        """Mission times as times within the orbit's period."""
        return np.mod(self._start + time_s / self._time_s, self.orbit.period)

    def states_km(self, time_s: np.ndarray) -> np.ndarray:
        return self.track.at(self.orbit_times(time_s)) * self._units


def periodic_path_of(mission: Mission, key: str) -> PeriodicPath:
    """The mission's reference, for a part (named by its `key`) that works on no other."""
    if not isinstance(mission.reference, Settings):
        raise KeyProblem(key, 'this choice needs reference.kind = "periodic"')
    assert isinstance(mission.path, PeriodicPath)
    return mission.path


def _period(value: object) -> object:
    """A bare number is in the problem's units; anything else must be a time."""
    if isinstance(value, str) and split_quantity(value)[1]:
        return f"{parse_quantity(value, 's')!r} s"
    return parse_quantity(value, "")


class Constellation(Table):
    """Spacecraft spread evenly round the orbit to watch the smaller body's poles; for the report."""

    craft: int = Field(default=3, ge=1, le=100)
    """How many share the orbit. With this table the report gives their coverage of the poles."""
    obliquity_rad: Rad = typed("23.44 deg", ge=0, le=np.pi / 2)
    """The tilt of the Earth's axis."""
    least_elevation_rad: Rad = typed("27 deg", ge=0, lt=np.pi / 2)
    """How high a craft must stand to count as seen."""

    def cover(self, track: Track, system: three_body.Settings) -> Coverage:
        planet = Planet(system.radii_km[1] / system.length_km, self.obliquity_rad, self.least_elevation_rad)
        return polar_coverage(track, system.mass_ratio, self.craft, planet)


class CatalogueRow(Table):
    """A catalogue's row as it was read. A run's scenario keeps it, so the run needs the file no more."""

    file: str
    """The catalogue that it came from."""
    id: int | None = None
    """Its row there."""
    state: State
    """The row's state."""
    period: float
    """The row's period."""
    mass_ratio: float | None = None
    """The catalogue's, if it states one."""


class Settings(ReferenceSettings):
    state: State | None = None
    """A guess at x, y, z, vx, vy and vz, in the three-body problem's units."""
    period: Annotated[float | str, BeforeValidator(_period)] | None = None
    """A guess: a number in the problem's units, or a time."""
    hold: Literal["x", "y", "z", "vx", "vy", "vz", "period"] | None = None
    """What is kept as typed. By default z; x on a planar orbit; the period on an asymmetric one."""
    file: str | None = None
    """A CSV from JPL's catalogue, or from `sailbench orbit`. Its row takes the place of the guess."""
    id: int | None = None
    """Which row, if the file has several."""
    row: CatalogueRow | None = None
    """Filled in from the file."""
    phase: Ratio = Field(default=0.0, ge=0, lt=1)
    """Where on the orbit the flight starts, as a share of the period."""
    coverage: Constellation | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_row(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(table.get("file"), str):
            return table
        source, kept = {key: table.get(key) for key in ("file", "id")}, table.get("row")
        if isinstance(kept, dict) and all(kept.get(key) == value for key, value in source.items()):
            return table
        if not isinstance(source["id"], int | None):
            raise KeyProblem("id", f'"{source["id"]}" is not a whole number')
        try:
            entry = pick_entry(read_catalogue(Path(table["file"])), source["id"], "reference.id")
        except BadInput as error:
            raise KeyProblem("file", str(error)) from None
        return table | {
            "row": source | {"state": entry.state, "period": entry.period, "mass_ratio": entry.mass_ratio}
        }

    @model_validator(mode="after")
    def _check_guess(self) -> "Settings":
        for key in ("state", "period") if self.file is None else ():
            if getattr(self, key) is None:
                raise KeyProblem(
                    key, "missing; give a guess at the state and the period, or a catalogue file"
                )
        if self.id is not None and self.file is None:
            raise KeyProblem("id", "picks a row of a catalogue, but reference.file names none")
        return self

    def guess(self, system: three_body.Settings) -> tuple[State, float]:
        """The state and the period, in the problem's units."""
        if self.file is None or self.row is None:
            assert self.state is not None and self.period is not None
            if isinstance(self.period, str):
                return self.state, parse_quantity(self.period, "s") / system.time_s
            return self.state, self.period
        if self.row.mass_ratio and not is_same_system(self.row.mass_ratio, system.mass_ratio):
            raise KeyProblem(
                "environment.mass_ratio",
                f"is {system.mass_ratio:.6g}, but the catalogue's orbit is for {self.row.mass_ratio!r}",
            )
        return self.row.state, self.row.period

    def build(self, mission: Mission) -> PeriodicPath:
        system, dynamics = reference_system(mission), sail_dynamics(mission, "reference.kind")
        state, period = self.guess(system)
        key = "reference.state" if self.file is None else "reference.file"

        def compute() -> dict[str, np.ndarray]:
            try:
                orbit = correct_orbit(dynamics, state, period, self.hold, symmetric=None)
            except BadInput as error:
                raise KeyProblem(key, str(error)) from None
            return {"state": orbit.state, **orbit.track._asdict()}

        identity = [astuple(dynamics), state, period, self.hold]
        stored = cached_arrays("orbits", identity, compute)
        track = Track(*(stored[name] for name in Track._fields))
        closest_km = dynamics.body_distances(track.states).min(axis=0) * system.length_km
        for body, distance_km in zip(system.bodies, closest_km, strict=True):
            if distance_km <= body.radius_km:
                raise KeyProblem(
                    key,
                    f"this orbit passes {distance_km:.0f} km from the centre of {body.name}, "
                    f"whose radius is {body.radius_km:.0f} km; choose another member of its family",
                )
        orbit = PeriodicOrbit(dynamics, stored["state"], track.period)
        return PeriodicPath(orbit, track, self.phase, system.state_units, identity)
