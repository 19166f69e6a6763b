"""The equations that close an orbit, and a damped Newton's method for them.

A candidate is a vector of nine: the state, the sail's lightness and elevation, and the period. A symmetric
orbit must meet the x-z plane at right angles after half a period. Any other must be at the same state half a
period ahead as half a period behind.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.orbits.flow import BY_ELEVATION, BY_LIGHTNESS, Arc, Collision, Dynamics
from sailbench.astrodyn.orbits.periodic import ACROSS, PeriodicOrbit, path_size
from sailbench.astrodyn.three_body import STATE_NAMES, VY, VZ, Y, Z
from sailbench.support.errors import BadInput

LIGHTNESS, ELEVATION, PERIOD = BY_LIGHTNESS, BY_ELEVATION, 8
COORDINATES = {
    **{name: index for index, name in enumerate(STATE_NAMES)},
    "lightness": LIGHTNESS,
    "elevation": ELEVATION,
    "period": PERIOD,
}
_LONGEST_STEP = 0.3
_CONVERGED = 1e-11
_ROUNDING_FLOOR = 1e-7
_CLOSED = 1e-8
_SHUT = 1e-10  # a gap that is small enough even where the step is not, as near a Kepler orbit
_SLACK = 1e-6  # a slope so slight that rounding in the gap moves the orbit by 1e-7 of its size


class NoOrbit(BadInput):
    """Newton's method found no periodic orbit; the text says why."""


def as_candidate(orbit: PeriodicOrbit) -> np.ndarray:
    return np.array([*orbit.state, orbit.dynamics.lightness, orbit.dynamics.elevation_rad, orbit.period])


class Miss(NamedTuple):
    """How far a candidate is from closing, and the slope of that by each of its nine parts."""

    candidate: np.ndarray
    gap: np.ndarray
    slope: np.ndarray
    size: float
    speed: float
    halfway: np.ndarray
    """The position after half a period."""

    @property
    def scales(self) -> np.ndarray:
        """For each part of the candidate, a change that would make it quite another orbit."""
        return np.array([*[self.size] * 3, *[self.speed] * 3, self.size, 1.0, self.candidate[PERIOD]])


@dataclass(frozen=True)
class Shooting:
    """One way of closing orbits: which equations, and which parts of the candidate may change."""

    dynamics: Dynamics
    symmetric: bool
    free: tuple[int, ...]
    retimed: bool = False
    """End each half period on the x-z plane. This takes the timing of a close pass out of the problem."""
    cutoff: float = 1e-13
    """Newton's method takes no step along a direction whose slope is less than this share of the steepest."""

    @classmethod
    def around(cls, guess: PeriodicOrbit, varied: int | None = None) -> "Shooting":
        """Free what the guess's symmetry leaves free, and one more part if `varied` names it."""
        fixed = set(ACROSS if guess.is_symmetric else ())
        tilted = varied == ELEVATION or (varied == LIGHTNESS and guess.dynamics.elevation_rad != 0.0)
        if guess.is_planar and not tilted:
            fixed |= {Z, VZ}
        free = [part for part in (*range(6), PERIOD) if part not in fixed]
        return cls(guess.dynamics, guess.is_symmetric, (*free, varied) if varied else tuple(free))

    def holding(self, part: int) -> "Shooting":
        return replace(self, free=tuple(other for other in self.free if other != part))

    def orbit(self, candidate: np.ndarray) -> PeriodicOrbit:
        sail = replace(
            self.dynamics, lightness=float(candidate[LIGHTNESS]), elevation_rad=float(candidate[ELEVATION])
        )
        return PeriodicOrbit(sail, candidate[:6].copy(), float(candidate[PERIOD]))

    def miss(self, candidate: np.ndarray) -> Miss:
        trial = self.orbit(candidate)
        if self.retimed:
            trial = replace(trial, period=2.0 * _nearest_crossing(trial))
        sides = (1.0,) if self.symmetric else (1.0, -1.0)
        arcs = [trial.dynamics.fly(trial.state, side * trial.period / 2.0, sensitive=True) for side in sides]
        gap, slope = np.zeros(6), np.zeros((6, len(candidate)))
        for side, arc in zip(sides, arcs, strict=True):
            gap += side * arc.states[-1]
            slope[:, :PERIOD] += side * arc.sensitivities[-1, :, :PERIOD]
            slope[:, PERIOD] += arc.rates[-1] / 2.0
        size, speed = _extent(arcs, trial)
        rows = ACROSS if self.symmetric else list(range(6))
        rows = [row for row in rows if Z in self.free or not trial.is_planar or row not in (Z, VZ)]
        weights = 1.0 / np.repeat([size, max(speed, float(np.linalg.norm(arcs[0].states[-1, 3:])))], 3)[rows]
        gap, slope = gap[rows] * weights, slope[rows] * weights[:, None]
        if not self.symmetric:
            # Any point of the orbit could be its start. This row keeps the start from sliding along it.
            along = arcs[0].rates[0] / np.repeat([size, speed], 3) ** 2 * size / speed
            gap, slope = np.append(gap, 0.0), np.vstack([slope, np.pad(along, (0, 3))])
        return Miss(as_candidate(trial), gap, slope, size, speed, arcs[0].states[-1, :3])

    def close(self, candidate: np.ndarray, across: np.ndarray | None = None, patience: int = 40) -> Miss:
        """The orbit near `candidate`. With `across`, only changes at right angles to it are made."""
        free, aim = list(self.free), candidate
        miss = self.miss(candidate)
        scales = miss.scales

        def remainder(of: Miss) -> np.ndarray:
            return of.gap if across is None else np.append(of.gap, across @ (of.candidate - aim))

        for _ in range(patience):
            slope = miss.slope if across is None else np.vstack([miss.slope, across])
            inverse = np.linalg.pinv(slope[:, free] * scales[free], rcond=self.cutoff)
            step = -inverse @ remainder(miss)
            length = float(np.linalg.norm(step))
            share = min(1.0, _LONGEST_STEP / max(length, 1e-300))
            while True:
                candidate = miss.candidate.copy()
                candidate[free] += share * step * scales[free]
                if not 0.4 < candidate[PERIOD] / aim[PERIOD] < 2.5:
                    raise NoOrbit("Newton's method runs off to quite another period")
                try:
                    trial = self.miss(candidate)
                    # Progress is judged by the next step's length (Deuflhard, 2004), which has no units.
                    if np.linalg.norm(inverse @ remainder(trial)) <= (1.0 - share / 4.0) * length:
                        break
                except (Collision, NoOrbit):
                    pass
                if length < _ROUNDING_FLOOR or np.abs(remainder(miss)).max() < _SHUT:
                    return _closed(miss)
                share /= 3.0
                if share < 0.1 / patience**2:
                    raise NoOrbit(f"Newton's method stalls, {_describe(miss)}")
            miss = trial
            if length < _CONVERGED:
                return _closed(miss)
        raise NoOrbit(f"after {patience} steps of Newton's method it is still {_describe(miss)}")

    def close_if_slack(self, candidate: np.ndarray) -> Miss | None:
        """The orbit at `candidate`, if the equations there leave one direction all but free.

        That is so where the held part hardly varies along the family. Newton's method would take rounding
        for a reason to slide along it, so this keeps still in that direction, and in it alone.
        """
        free = list(self.free)
        with suppress(NoOrbit, Collision, np.linalg.LinAlgError):
            miss = self.miss(candidate)
            slopes = np.linalg.svd(miss.slope[:, free] * miss.scales[free], compute_uv=False)
            if slopes[-1] < _SLACK < slopes[0]:
                if np.abs(miss.gap).max() >= _SHUT:
                    miss = replace(self, cutoff=_SLACK / slopes[0]).close(candidate, patience=8)
                return miss if np.abs(miss.gap).max() < _SHUT else None
        return None

    def tangent(self, miss: Miss, scales: np.ndarray) -> np.ndarray:
        """The direction of the family at a closed orbit, of unit length when divided by `scales`."""
        free = list(self.free)
        tangent = np.zeros(len(scales))
        tangent[free] = np.linalg.svd(miss.slope[:, free] * scales[free])[2][-1] * scales[free]
        return tangent


def _describe(miss: Miss) -> str:
    return f"open by {np.abs(miss.gap).max():.2g} of its size"


def _closed(miss: Miss) -> Miss:
    """A step can vanish at a least-squares minimum too, so the gap itself must be down to rounding."""
    rounding = 1e-15 * np.abs(miss.slope[:, :6]).max()
    if np.abs(miss.gap).max() > _CLOSED + min(100.0 * rounding, 1e-6):
        raise NoOrbit(f"the nearest path is {_describe(miss)}")
    return miss


def _extent(arcs: list[Arc], trial: PeriodicOrbit) -> tuple[float, float]:
    """The orbit's size and a typical speed, against which its gaps are measured."""
    size = path_size(np.concatenate([arc.states for arc in arcs]))
    if size < 1e-10:
        raise NoOrbit("it is at rest at an equilibrium")
    return size, max(float(np.linalg.norm(trial.state[3:])), 2.0 * np.pi * size / trial.period)


def _nearest_crossing(trial: PeriodicOrbit) -> float:
    """The time at which the path crosses the x-z plane, nearest to half its period."""
    half = trial.period / 2.0
    arc = trial.dynamics.fly(trial.state, 1.3 * half)
    heights = arc.states[:, Y]
    before = np.flatnonzero(heights[:-1] * heights[1:] < 0.0)
    times = arc.times[before] + np.diff(arc.times)[before] * heights[before] / -np.diff(heights)[before]
    if not (times > 0.7 * half).any():
        raise NoOrbit("it does not cross the x-z plane near half its period")
    nearest = int(np.argmin(np.abs(times - half)))
    start = before[nearest]
    time, latest = times[nearest] - arc.times[start], arc.times[start + 1] - arc.times[start]
    for _ in range(4):
        state = trial.dynamics.fly(arc.states[start], np.array([time])).states[0]
        time = float(np.clip(time - state[Y] / state[VY], 0.0, latest))
    return float(arc.times[start] + time)
