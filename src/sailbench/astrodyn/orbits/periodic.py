"""A periodic orbit, and what follows from it alone: its path, its multipliers and its Jacobi constant."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.hermite import interpolate
from sailbench.astrodyn.orbits.flow import Dynamics
from sailbench.astrodyn.three_body import VX, VY, VZ, X, Y, Z, jacobi_constant

MIRROR = np.array([1.0, -1.0, 1.0, -1.0, 1.0, -1.0])
# The parts of a state that are zero where a symmetric orbit crosses the x-z plane.
ACROSS = [Y, VX, VZ]
_KNOTS_A_STEP = 24


def path_size(states: np.ndarray) -> float:
    """Half the diagonal of the box that holds these positions."""
    return float(np.linalg.norm(np.ptp(states[:, :3], axis=0)) / 2.0)


class Track(NamedTuple):
    """One period as a table. The knots are closest where the motion is quickest."""

    times: np.ndarray
    states: np.ndarray
    rates: np.ndarray

    @property
    def period(self) -> float:
        return float(self.times[-1])

    @property
    def size(self) -> float:
        return path_size(self.states)

    @property
    def is_planar(self) -> bool:
        return not self.states[:, Z].any()

    def at(self, times: np.ndarray) -> np.ndarray:
        """The state at any times. Errors do not grow from one period to the next."""
        return interpolate(self.times, self.states, self.rates, np.mod(times, self.period))

    def starting_at(self, phase: float) -> "Track":
        """The same path, timed from the knot nearest to this share of the period."""
        first = int(np.abs(self.times[:-1] - phase * self.period).argmin())
        order = np.r_[first : len(self.times) - 1, : first + 1]
        times = np.append(np.mod(self.times[order[:-1]] - self.times[first], self.period), self.period)
        return Track(times, self.states[order], self.rates[order])

    def spread(self, intervals: int) -> np.ndarray:
        """Times that cut the period into this many intervals, spaced as the knots are."""
        return spread(self.times, intervals)


def spread(knots: np.ndarray, intervals: int) -> np.ndarray:
    return np.interp(np.linspace(0.0, len(knots) - 1, intervals + 1), np.arange(len(knots)), knots)


@dataclass(frozen=True, eq=False)
class PeriodicOrbit:
    """A closed path through `state`, in the three-body problem's units."""

    dynamics: Dynamics
    state: np.ndarray
    period: float

    @property
    def is_symmetric(self) -> bool:
        """Whether it starts on the x-z plane, at right angles, and so is its own mirror image."""
        return self.dynamics.is_mirrored and not self.state[ACROSS].any()

    @property
    def is_planar(self) -> bool:
        return self.dynamics.keeps_plane and self.state[Z] == 0.0 and self.state[VZ] == 0.0

    @property
    def family_parameter(self) -> str:
        """What tells it from the rest of its family, unless the user says otherwise."""
        if not self.is_symmetric:
            return "period"
        return "x" if self.is_planar else "z"

    @property
    def jacobi(self) -> float | None:
        """With the Sun's pull less the sail's push. A sail that does not face the Sun leaves no constant."""
        dynamics = self.dynamics
        if not dynamics.faces_sun:
            return None
        relief = (
            2.0 * dynamics.lightness * (1.0 - dynamics.mass_ratio) / dynamics.body_distances(self.state)[0]
        )
        return float(jacobi_constant(dynamics.mass_ratio, self.state) - relief)

    @cached_property
    def track(self) -> Track:
        # Each half is integrated from the start, so an error grows for only half a period.
        ahead = self._half(1.0)
        behind = (
            Track(-ahead.times, ahead.states * MIRROR, -ahead.rates * MIRROR)
            if self.is_symmetric
            else self._half(-1.0)
        )
        behind = behind._replace(times=behind.times + self.period)
        return Track(
            *(np.concatenate([first, last[-2::-1]]) for first, last in zip(ahead, behind, strict=True))
        )

    def _half(self, direction: float) -> Track:
        steps = self.dynamics.fly(self.state, direction * self.period / 2.0, sensitive=True).times
        return Track(*self.dynamics.fly(self.state, spread(steps, _KNOTS_A_STEP * (len(steps) - 1)))[:3])

    @property
    def closest(self) -> np.ndarray:
        """The least distance from the centre of the larger body, and of the smaller."""
        return self.dynamics.body_distances(self.track.states).min(axis=0)

    @cached_property
    def calm_knot(self) -> int:
        """The knot where tides are weakest. From a close pass, the monodromy matrix is mostly rounding."""
        tides = self.dynamics.masses / self.dynamics.body_distances(self.track.states) ** 3
        return int(np.argmin(tides.sum(axis=1)))

    @cached_property
    def monodromy(self) -> np.ndarray:
        """What one period, from the calm knot, does to a small error."""
        start = self.track.states[self.calm_knot]
        return self.dynamics.fly(start, self.period, sensitive=True).sensitivities[-1, :, :6]

    @cached_property
    def multipliers(self) -> np.ndarray:
        """The six Floquet multipliers, largest first."""
        # The one along the orbit is exactly 1. Left in, it pairs with another and halves their digits.
        basis = np.linalg.qr(self.track.rates[self.calm_knot][:, None], mode="complete")[0][:, 1:]
        values = np.append(np.linalg.eigvals(basis.T @ self.monodromy @ basis), 1.0).astype(complex)
        return values[np.lexsort((-values.imag, -np.abs(values).round(9)))]

    @property
    def largest_multiplier(self) -> float:
        return float(np.abs(self.multipliers).max())

    @property
    def stability_index(self) -> float:
        """Half of |λ| + 1/|λ| for the largest multiplier: 1 on a stable orbit."""
        return (self.largest_multiplier + 1.0 / self.largest_multiplier) / 2.0


def planar_blocks(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The in-plane and the vertical block of a planar orbit's matrices, which do not mix."""
    in_plane, vertical = [X, Y, VX, VY], [Z, VZ]
    return matrix[..., in_plane, :][..., in_plane], matrix[..., vertical, :][..., vertical]
