"""Any other reference, shot again in the design model: with its shadows, its panels and all of its bodies.

A three-body equilibrium or periodic orbit is first carried into the mission's environment.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Annotated

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH
from sailbench.mission.design import Mission, Reference, ReferenceSettings
from sailbench.mission.design_model import DesignModel, fingerprint
from sailbench.mission.environments import n_body, three_body
from sailbench.mission.multiple_shooting import NoPathFound, Shot, shoot
from sailbench.mission.references import equilibrium, periodic
from sailbench.mission.sails import optical
from sailbench.mission.solar_system.nominal import turning_axes
from sailbench.mission.solar_system.table import Tabulated
from sailbench.support.cache import Arrays, cached_arrays
from sailbench.support.errors import BadInput
from sailbench.support.registry import FoundIn
from sailbench.support.settings import KeyProblem, Ratio, Seconds, typed
from sailbench.support.units import YEAR_S, format_time

States = Callable[[np.ndarray], np.ndarray]
LEVELS = (-0.08, -0.04, 0.04, 0.08)
"""The lightness biases at which a reference that follows the lightness is shot."""
_ARC_RAD, _LONGEST_ROW_RAD = 0.12, 0.005  # of the bodies' turn
_NO_SAIL = {"kind": "optical", "lightness": 0, "area": "1 m2", "mass": "1 kg"}
_MOST_ROWS, _MOST_ARCS = 500_000, 5000
_FARTHEST_MOVE = 0.5  # of a node, over the smaller body's Hill radius


def _cached_shot(
    model: DesignModel, nodes_km: np.ndarray, row_s: float, rows: int, drives: np.ndarray, steered: bool
) -> Shot:
    def compute() -> Arrays:
        return shoot(model, nodes_km, row_s, rows, drives, steered)._asdict()

    inputs = [model.identity, fingerprint(nodes_km, drives), row_s, rows, steered]
    return Shot(**cached_arrays("references", inputs, compute))


class ShotPath(Tabulated):
    def __init__(self, model: DesignModel, shot: Shot, row_s: float, guess: States, is_point: bool) -> None:
        super().__init__(shot.rows_km, row_s)
        self.model, self.drives, self.guess, self.is_point = model, shot.drives, guess, is_point

    def at_lightness(self, bias: float, ageing_per_s: float = 0.0) -> "ShotPath":
        """The nearest path under the same commands, for a sail that pushes this much harder."""
        arcs = len(self.drives)
        rows, drives = (len(self.rows_km) - 1) // arcs, self.drives.copy()
        middles_s = (np.arange(arcs) + 0.5) * rows * self.step_s
        drives[:, :AZIMUTH] *= (1.0 + bias) * np.exp(-ageing_per_s * middles_s)[:, None]
        try:
            shot = _cached_shot(self.model, self.rows_km[::rows], self.step_s, rows, drives, False)
        except BadInput as error:
            raise BadInput(f"with {bias:+.0%} of lightness, {error}") from None
        return ShotPath(self.model, shot, self.step_s, self.guess, self.is_point)

    @cached_property
    def _neighbours(self) -> list["ShotPath"]:
        return [self.at_lightness(level) for level in LEVELS]

    def moves_km(self, time_s: np.ndarray) -> np.ndarray:
        """The quartic by which the states follow a lightness bias, by time, power (1 to 4) and component."""
        shifts_km = np.stack([each.states_km(time_s) for each in self._neighbours], axis=1)
        powers = np.vander(LEVELS, len(LEVELS) + 1, increasing=True)[:, 1:]
        return np.linalg.inv(powers) @ (shifts_km - self.states_km(time_s)[:, None])


def closed_orbit(model: DesignModel, guess: States, period_s: float, arc_s: float) -> Tabulated:
    """One period of the orbit near a guess, in a model that does not change with time."""
    arcs = max(1, round(period_s / arc_s))
    rows = math.ceil(period_s / arcs / (_LONGEST_ROW_RAD * model.radian_s))
    nodes_km, row_s = guess(np.arange(arcs) * period_s / arcs), period_s / arcs / rows
    drives = np.tile(model.drive, (arcs, 1))
    return Tabulated(_cached_shot(model, nodes_km, row_s, rows, drives, False).rows_km, row_s)


def _carried(model: DesignModel, system: three_body.Settings, path: Reference) -> States:
    """Into axes that turn and stretch with the Earth-Moon barycentre, whose longitude is the clock."""

    def places_km(time_s: np.ndarray) -> np.ndarray:
        sun_km, matrices = turning_axes(model.gravity, np.append(0.0, time_s))
        longitudes, mean_rad = np.arctan2(matrices[:, 1, 0], matrices[:, 0, 0]), time_s * math.tau / YEAR_S
        lead_rad = np.mod(longitudes[1:] - longitudes[0] - mean_rad + math.pi, math.tau) - math.pi
        from_sun = path.states_km((mean_rad + lead_rad) * system.time_s)[:, :3] / system.length_km
        from_sun[:, 0] += system.mass_ratio
        return sun_km[1:, :3] + np.einsum("tij,tj->ti", matrices[1:, :3, :3], from_sun)

    def states_km(time_s: np.ndarray) -> np.ndarray:
        return np.hstack([places_km(time_s), (places_km(time_s + 300.0) - places_km(time_s - 300.0)) / 600.0])

    return states_km


class Settings(ReferenceSettings):
    guess: Annotated[ReferenceSettings, FoundIn("sailbench.mission.references")]
    """The reference to start from, with its own `kind` and keys."""
    mass_ratio: Ratio | None = typed(None, gt=0, le=1e-4)
    """In the ephemeris, of the three-body problem that the guess is in; by default 3.0404e-6."""
    span_s: Seconds | None = typed(None, gt=0, le=250 * YEAR_S)
    """How much of the path is shot. It grows to outlast the flight by half a turn of the bodies."""
    arc_s: Seconds | None = typed(None, gt=0)
    """From one node to the next; by default 0.12 rad of the bodies' turn, which is 7 d for the Earth."""
    steered: bool = False
    """Lets each arc have its own push and angles, for a guess that has no natural path near it."""

    def _three_body_mission(self, mission: Mission, model: DesignModel) -> Mission:
        """The mission, in the three-body problem that is nearest to its environment."""
        environment, changes = mission.environment, dict[str, object]()
        is_ephemeris = isinstance(environment, n_body.Settings)
        if is_ephemeris and mission.sail.design_pointing_name == "frame" and not model.turns:
            raise KeyProblem(
                "sail.pointing",
                "has angles that are fixed among the stars, which hold no orbit of the Sun and the Earth; "
                'set environment.turning_angles = true, or write "sun"',
            )
        if not isinstance(environment, three_body.Settings):
            pair = environment.bodies[:2] if is_ephemeris else environment.bodies[1:]
            changes["environment"] = three_body.Settings.model_validate(
                {
                    "kind": "three-body",
                    "mass_ratio": self.mass_ratio or model.mass_ratio,
                    "length": f"{model.length_km!r} km",
                    "time": f"{model.radian_s!r} s",
                    "names": [body.name for body in pair],
                    "radii": [f"{body.radius_km!r} km" for body in pair],
                    "eclipses": environment.eclipses and is_ephemeris,
                }
            )
            if not is_ephemeris:  # the light is from neither of the pair
                changes["sail"] = optical.Settings.model_validate(_NO_SAIL)
        return mission.model_copy(update=changes)

    def _guess(self, mission: Mission, model: DesignModel, arc_s: float) -> tuple[States, float]:
        """Its states in the mission's environment, and when they end."""
        is_carried = isinstance(self.guess, equilibrium.Settings | periodic.Settings)
        is_ephemeris = isinstance(mission.environment, n_body.Settings)
        if self.mass_ratio and not (is_carried and is_ephemeris):
            raise KeyProblem("reference.mass_ratio", "is only for a three-body guess in the ephemeris")
        home = self._three_body_mission(mission, model) if is_carried else mission
        try:
            path = self.guess.build(home.model_copy(update={"reference": self.guess}))
        except BadInput as error:
            raise BadInput(str(error).replace("reference.", "reference.guess.")) from None
        if is_carried and is_ephemeris:
            return _carried(model, three_body.three_body_of(home, "reference.kind"), path), math.inf
        if is_carried and home.environment is mission.environment:
            is_periodic = isinstance(path, periodic.PeriodicPath)
            period_s = path.orbit.period * model.radian_s if is_periodic else arc_s  # type: ignore[attr-defined]
            orbit = closed_orbit(model, path.states_km, period_s, arc_s)
            return lambda time_s: orbit.states_km(np.mod(time_s, period_s)), math.inf
        return path.states_km, path.end_s

    def build(self, mission: Mission) -> ShotPath:
        if mission.environment.companions:
            raise KeyProblem("reference.kind", 'a formation is flown as it is; write kind = "formation"')
        model = DesignModel(mission, self.span_s or 0.0)
        row_s = model.orbit_ticks * mission.period_s
        row_s /= math.ceil(row_s / (_LONGEST_ROW_RAD * model.radian_s))
        wanted_arc_s = self.arc_s or _ARC_RAD * model.radian_s
        if not row_s <= wanted_arc_s <= model.radian_s:
            limits = f"{format_time(row_s)} to {format_time(model.radian_s)}"
            raise KeyProblem("reference.arc", f"must be from {limits} in this environment")
        # A steered arc changes its commands on a tick, as the law does.
        whole = max(1, round(mission.period_s / row_s))
        rows = whole * max(1, round(wanted_arc_s / row_s / whole))
        arc_s = rows * row_s
        try:
            guess, guess_end_s = self._guess(mission, model, wanted_arc_s)
            span_s = max(self.span_s or 0.0, mission.duration_s + model.look_ahead_s)
            arcs = math.ceil(min(span_s, max(guess_end_s - arc_s, mission.duration_s)) / arc_s)
            if arcs > _MOST_ARCS or arcs * rows > _MOST_ROWS:
                raise KeyProblem(
                    "reference.span",
                    f"needs {arcs:,} arcs and {arcs * rows:,} rows, and the limits are {_MOST_ARCS:,} and "
                    f"{_MOST_ROWS:,}; shorten it and duration, or lengthen reference.arc and clock.period",
                )
            mission.environment.check_span(arcs * arc_s)
            nodes_km, drives = guess(np.arange(arcs + 1) * arc_s), np.tile(model.drive, (arcs, 1))
            shot = _cached_shot(model, nodes_km, row_s, rows, drives, self.steered)
            moved_km = np.linalg.norm((shot.rows_km[::rows] - nodes_km)[:, :3], axis=1).max()
            if moved_km > _FARTHEST_MOVE * math.cbrt(model.mass_ratio / 3.0) * model.length_km:
                raise NoPathFound(f"the nearest path of this sail strays {moved_km:,.0f} km from the guess")
        except NoPathFound as error:
            advice = "check the guess and the sail" if self.steered else "set reference.steered = true"
            raise KeyProblem("reference.guess", f"{error}; {advice}, or shorten reference.arc") from None
        return ShotPath(model, shot, row_s, guess, isinstance(self.guess, equilibrium.Settings))
