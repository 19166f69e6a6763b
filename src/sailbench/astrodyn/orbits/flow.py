"""Motion in the three-body problem under a fixed sail, with its sensitivities. Point masses; no eclipse.

The integrator is Dormand and Prince's eighth-order pair, with scipy's coefficients. It is compiled here
because a family or a manifold takes thousands of arcs. It works about the smaller body, which keeps
rounding out of close passes, and so it has its own form of `three_body.natural_acceleration`.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH, ELEVATION, POINTINGS, SLOTS
from sailbench.astrodyn.radiation import pointed_push
from sailbench.astrodyn.three_body import VX, VY, X, Y, Z
from sailbench.support.compiled import helper, kernel
from sailbench.support.errors import BadInput, suggest

# Sensitivities have a column for each part of the first state, and then these.
BY_LIGHTNESS, BY_ELEVATION, BY_AZIMUTH = 6, 7, 8
_COLUMNS = 9
_STAGES = 12
_TOLERANCE = 1e-14
_SENSITIVITY_TOLERANCE = 1e-11
_NUDGE = 1e-5
_MOST_STEPS = 20_000
_POINTINGS = [name for name in POINTINGS if name != "body"]


class Collision(BadInput):
    """An arc that cannot be integrated."""


@helper
def _add_sail_slopes(
    push: float, pointing: int, actuation: np.ndarray, x: float, y: float, z: float, slopes: np.ndarray
) -> None:
    """Add the push's derivatives by the position and the two angles, from central differences."""
    for column in (X, Y, Z, BY_ELEVATION, BY_AZIMUTH):
        step = _NUDGE * math.sqrt(x * x + y * y + z * z) if column <= Z else _NUDGE
        slot = ELEVATION if column == BY_ELEVATION else AZIMUTH
        angle = actuation[slot]
        for nudge in (step, -step):
            actuation[slot] = angle + nudge * (column > Z)
            nudged = pointed_push(
                pointing,
                actuation,
                1.0,
                x + nudge * (column == X),
                y + nudge * (column == Y),
                z + nudge * (column == Z),
            )
            for axis in range(3):
                slopes[axis, column] += push * nudged[axis] / (2.0 * nudge)
        actuation[slot] = angle


@helper
def _rates(
    mu: float,
    lightness: float,
    pointing: int,
    actuation: np.ndarray,
    point: np.ndarray,
    slopes: np.ndarray,
    rates: np.ndarray,
) -> None:
    """The rates of a state about the smaller body and, if `point` has them, of its sensitivities."""
    x, y, z, sensitive = point[X], point[Y], point[Z], len(point) > 6
    unit_push = pointed_push(pointing, actuation, 1.0, x + 1.0, y, z)
    turning = x + 1.0 - mu + 2.0 * point[VY], y - 2.0 * point[VX], 0.0
    for axis in range(3):
        rates[axis] = point[VX + axis]
        rates[VX + axis] = turning[axis] + (1.0 - mu) * lightness * unit_push[axis]
        if sensitive:
            for column in range(_COLUMNS):
                slopes[axis, column] = 0.0
            slopes[axis, BY_LIGHTNESS] = (1.0 - mu) * unit_push[axis]
    for mass, along in ((1.0 - mu, x + 1.0), (mu, x)):
        offset, squared = (along, y, z), along * along + y * y + z * z
        pull = mass / (squared * math.sqrt(squared))
        for axis in range(3):
            rates[VX + axis] -= pull * offset[axis]
            if sensitive:
                for other in range(3):
                    slopes[axis, other] += pull * (
                        3.0 * offset[axis] * offset[other] / squared - (axis == other)
                    )
    if not sensitive:
        return
    slopes[X, X] += 1.0
    slopes[Y, Y] += 1.0
    slopes[X, VY], slopes[Y, VX] = 2.0, -2.0
    if lightness != 0.0:
        _add_sail_slopes((1.0 - mu) * lightness, pointing, actuation, x + 1.0, y, z, slopes)
    for column in range(_COLUMNS):
        first = 6 + 6 * column
        for axis in range(3):
            total = slopes[axis, column] if column >= BY_LIGHTNESS else 0.0
            for part in range(6):
                total += slopes[axis, part] * point[first + part]
            rates[first + axis] = point[first + VX + axis]
            rates[first + VX + axis] = total


@kernel
def _integrate(
    mu: float,
    lightness: float,
    pointing: int,
    actuation: np.ndarray,
    tableau: np.ndarray,
    stops: np.ndarray,
    every_step: bool,
    times: np.ndarray,
    points: np.ndarray,
    rates: np.ndarray,
) -> int:
    """Fill rows from `points[0]` at `times[0]`, a stop or a step each. Gives how many; 0 on failure."""
    size = points.shape[1]
    stages, slopes = np.empty((_STAGES + 1, size)), np.empty((3, _COLUMNS))
    point, trial = np.empty(size), np.empty(size)
    for part in range(size):
        point[part] = points[0, part]
    _rates(mu, lightness, pointing, actuation, point, slopes, rates[0])
    for part in range(size):
        stages[0, part] = rates[0, part]
    time, wanted, rows, stop = times[0], 1e-3, 1, 0
    for _ in range(len(stops) + 2 * _MOST_STEPS):
        if stop == len(stops):
            return rows
        left = stops[stop] - time
        arrives = abs(left) <= wanted
        step = left if arrives else math.copysign(wanted, left)
        for stage in range(1, _STAGES + 1):
            for part in range(size):
                total = 0.0
                for earlier in range(stage):
                    total += tableau[stage, earlier] * stages[earlier, part]
                trial[part] = point[part] + step * total
            _rates(mu, lightness, pointing, actuation, trial, slopes, stages[stage])
        fifth, third, largest = 0.0, 0.0, 1.0
        for part in range(6, size):
            largest = max(largest, abs(trial[part]))
        for part in range(size):
            scale = _TOLERANCE * (0.1 + abs(trial[part])) if part < 6 else _SENSITIVITY_TOLERANCE * largest
            by_fifth, by_third = 0.0, 0.0
            for stage in range(_STAGES + 1):
                by_fifth += tableau[_STAGES + 1, stage] * stages[stage, part] / scale
                by_third += tableau[_STAGES + 2, stage] * stages[stage, part] / scale
            fifth, third = fifth + by_fifth * by_fifth, third + by_third * by_third
        error = abs(step) * fifth / math.sqrt(6.0 * (fifth + 0.01 * third) + 1e-300)
        if not error <= 1.0:
            wanted = abs(step) * (max(0.2, 0.9 * error**-0.125) if error < 1e300 else 0.2)
            if wanted < 1e-15:
                return 0
            continue
        if not arrives:
            wanted *= min(5.0, 0.9 * (error + 1e-30) ** -0.125)
        time = stops[stop] if arrives else time + step
        stop += arrives
        if rows == len(times):
            return 0
        times[rows] = time
        for part in range(size):
            point[part] = points[rows, part] = trial[part]
            stages[0, part] = rates[rows, part] = stages[_STAGES, part]
        rows += arrives or every_step
    return 0


@cache
def _tableau() -> np.ndarray:
    """The weights of each stage, of the result, and of the fifth- and third-order errors."""
    from scipy.integrate import DOP853

    return np.vstack([np.pad(np.vstack([DOP853.A, DOP853.B]), ((0, 0), (0, 1))), DOP853.E5, DOP853.E3])


class Arc(NamedTuple):
    """A trajectory, a row a time. Sensitivities, where asked for, are indexed by time, part and column."""

    times: np.ndarray
    states: np.ndarray
    rates: np.ndarray
    sensitivities: np.ndarray
    sensitivity_rates: np.ndarray


@dataclass(frozen=True)
class Dynamics:
    """A mass ratio and a sail that keeps its angles, in the three-body problem's own units."""

    mass_ratio: float
    lightness: float = 0.0
    elevation_rad: float = 0.0
    azimuth_rad: float = 0.0
    pointing: str = "sun"
    """What the angles are measured from: "sun", "frame" or "sun-local"."""
    shares: tuple[float, ...] = (0.0, 1.0, 0.0)
    """Of the lightness, in the actuation's first three slots. The default is an ideal mirror."""

    def __post_init__(self) -> None:
        if not 0.0 < self.mass_ratio <= 0.5:
            raise BadInput(
                f"the mass ratio is {self.mass_ratio:g}; it is the smaller body's share of the mass, "
                "above 0 and at most 0.5"
            )
        if self.pointing not in _POINTINGS:
            raise BadInput(
                f'the pointing "{self.pointing}" is not known; {suggest(self.pointing, _POINTINGS)}'
            )

    @property
    def actuation(self) -> np.ndarray:
        return self._actuation(self.lightness)

    def _actuation(self, lightness: float) -> np.ndarray:
        actuation = np.zeros(len(SLOTS))
        actuation[:3] = lightness * np.array(self.shares)
        actuation[AZIMUTH], actuation[ELEVATION] = self.azimuth_rad, self.elevation_rad
        return actuation

    @property
    def furled(self) -> "Dynamics":
        return replace(self, lightness=0.0)

    @property
    def is_mirrored(self) -> bool:
        """Whether the mirror image of a motion in the x-z plane, run backwards, is a motion too."""
        return self.lightness == 0.0 or self.azimuth_rad == 0.0

    @property
    def keeps_plane(self) -> bool:
        """Whether a motion that starts in the x-y plane stays there."""
        return self.lightness == 0.0 or self.elevation_rad == 0.0

    @property
    def faces_sun(self) -> bool:
        """Whether the push only weakens the Sun's pull, so that there is a Jacobi constant."""
        facing = self.pointing != "frame" and self.azimuth_rad == self.elevation_rad == 0.0
        return self.lightness == 0.0 or facing

    @property
    def masses(self) -> np.ndarray:
        """Of the larger body, and of the smaller."""
        return np.array([1.0 - self.mass_ratio, self.mass_ratio])

    def body_distances(self, states: np.ndarray) -> np.ndarray:
        """The distance from the larger and from the smaller body, in the last index."""
        centres = np.array([[-self.mass_ratio, 0.0, 0.0], [1.0 - self.mass_ratio, 0.0, 0.0]])
        return np.linalg.norm(states[..., None, :3] - centres, axis=-1)

    def fly(self, state: np.ndarray, stops: np.ndarray | float, sensitive: bool = False) -> Arc:
        """From `state` at time 0: to one time, with every step on the way, or to each of many times."""
        every_step = np.ndim(stops) == 0
        stop_times = np.array(stops, dtype=float, ndmin=1)
        rows, size = _MOST_STEPS if every_step else len(stop_times) + 1, 6 + 6 * _COLUMNS * sensitive
        times, points, rates = np.zeros(rows), np.empty((rows, size)), np.empty((rows, size))
        points[0] = np.concatenate([state, np.eye(_COLUMNS, 6).ravel()])[:size]
        points[0, X] -= 1.0 - self.mass_ratio
        sail = float(self.lightness), POINTINGS[self.pointing], self._actuation(1.0)
        rows = _integrate(self.mass_ratio, *sail, _tableau(), stop_times, every_step, times, points, rates)
        if rows == 0:
            raise Collision("the path falls into the centre of a body, or circles it too often to follow")
        kept = slice(0 if every_step else 1, rows)
        times, points, rates = times[kept].copy(), points[kept].copy(), rates[kept].copy()
        points[:, X] += 1.0 - self.mass_ratio
        by_column = (part[:, 6:].reshape(len(times), -1, 6).transpose(0, 2, 1) for part in (points, rates))
        return Arc(times, points[:, :6], rates[:, :6], *by_column)

    def slopes(self, states: np.ndarray) -> np.ndarray:
        """The rate's derivatives at each state, in the columns of the sensitivities."""
        return np.array([self.fly(state, np.zeros(1), True).sensitivity_rates[0] for state in states])
