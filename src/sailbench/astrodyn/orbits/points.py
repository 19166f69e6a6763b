"""The motion about an equilibrium, and the small periodic orbits that grow from it."""

from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.actuation import POINTINGS
from sailbench.astrodyn.equilibria import POINTS, find_equilibrium
from sailbench.astrodyn.orbits.flow import Dynamics
from sailbench.astrodyn.orbits.periodic import PeriodicOrbit
from sailbench.astrodyn.three_body import X, Z
from sailbench.support.errors import BadInput, suggest

MODES = ("planar", "slow", "vertical")
_NEUTRAL = 1e-6
_AMPLITUDE = 0.003  # of the distance to the nearer body


class Point(NamedTuple):
    state: np.ndarray
    eigenvalues: np.ndarray
    eigenvectors: np.ndarray

    @property
    def growth_rate(self) -> float:
        """Of the most unstable mode; zero at a stable point."""
        rate = float(self.eigenvalues.real.max())
        return rate if rate > 1e-7 else 0.0

    @property
    def oscillations(self) -> list[int]:
        """The modes that swing rather than run away, one of each pair, quickest first."""
        swings = self.eigenvalues.imag > np.maximum(np.abs(self.eigenvalues.real) * 10.0, _NEUTRAL)
        return sorted(np.flatnonzero(swings).tolist(), key=lambda mode: -self.eigenvalues[mode].imag)


def equilibrium(dynamics: Dynamics, name: str) -> Point:
    """A Lagrange point, as the sail displaces it."""
    if name.upper() not in POINTS:
        raise BadInput(f'"{name}" is not a Lagrange point; choose from {", ".join(POINTS)}')
    position = find_equilibrium(
        dynamics.mass_ratio, name.upper(), POINTINGS[dynamics.pointing], dynamics.actuation
    )
    state = np.concatenate([position, np.zeros(3)])
    values, vectors = np.linalg.eig(dynamics.slopes(state[None])[0, :, :6])
    return Point(state, values.astype(complex), vectors)


def small_orbit(dynamics: Dynamics, name: str, mode: str) -> tuple[PeriodicOrbit, str]:
    """A guess at a small orbit about an equilibrium, from the linear motion, and what to hold in it."""
    if mode not in MODES:
        raise BadInput(f'"{mode}" is not a mode; {suggest(mode, MODES)}')
    point = equilibrium(dynamics, name)
    axis, shapes = Z if mode == "vertical" else X, np.abs(point.eigenvectors[:3])
    fitting = [each for each in point.oscillations if (shapes[:, each].argmax() == Z) == (axis == Z)]
    rank = 1 if mode == "slow" else 0  # they come quickest first
    if len(fitting) <= rank:
        raise BadInput(f"{name.upper()} has no {mode} oscillation here, so no such orbit grows from it")
    chosen = fitting[rank]
    shape = point.eigenvectors[:, chosen] / point.eigenvectors[axis, chosen]
    size = _AMPLITUDE * dynamics.body_distances(point.state).min() / np.abs(shape[:3]).max()
    period = 2.0 * np.pi / point.eigenvalues[chosen].imag
    return PeriodicOrbit(dynamics, point.state + size * shape.real, period), "z" if axis == Z else "x"
