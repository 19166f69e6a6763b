"""The Hamiltonian structure-preserving gain (Soldini, Colombo and Walker, 2017), and the loop it closes.

The law pushes in proportion to the position error alone, through a symmetric matrix. The closed loop is
therefore Hamiltonian too: at best it oscillates, and some gains resonate with the orbit.
"""

import math
from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.orbits.flow import Dynamics
from sailbench.astrodyn.orbits.periodic import Track, planar_blocks
from sailbench.astrodyn.three_body import potential_hessian, state_matrix
from sailbench.support.compiled import kernel
from sailbench.support.errors import BadInput

_HYPERBOLIC = 1e-7
_SURVEY, _LEAST_INTERVALS, _MOST_INTERVALS = 1024, 4096, 32_768
_HIGH_GAIN, _SWING_RAD = 30.0, 0.007
_JUMP, _MOST_JUMPS = 0.05, 32
# A multiplier this near the unit circle is on it, for all that the integration can tell.
STABLE = 1.0 + 1e-5
MOST_GAIN = 1000.0


def hessians(dynamics: Dynamics, positions: np.ndarray) -> np.ndarray:
    """The potential's Hessian at each position, with the Sun's pull less the sail's push."""
    if not dynamics.faces_sun:
        raise BadInput(
            "the structure-preserving law needs a sail that faces the Sun on its reference: "
            'pointing = "sun", with both angles zero'
        )
    return potential_hessian(dynamics.mass_ratio, positions, dynamics.lightness)


def unit_gains(hessian: np.ndarray, spiral: int = 0) -> np.ndarray:
    """The gain matrix for G = 1, at one Hessian or at each: -Σ |λ|² Re(u uᴴ) over the hyperbolic modes.

    A `spiral` of 1 keeps only the complex modes that grow, and one of -1 only those that decay.
    """
    values, vectors = np.linalg.eig(state_matrix(hessian))
    directions = vectors[..., :3, :] / np.linalg.norm(vectors[..., :3, :], axis=-2, keepdims=True)
    weights = np.abs(values) ** 2 * (np.abs(values.real) > _HYPERBOLIC)
    if spiral:
        weights *= (np.abs(values.imag) > _HYPERBOLIC) & (spiral * values.real > 0)
    return -np.einsum("...m,...im,...jm->...ij", weights, directions, directions.conj()).real


def has_spirals(dynamics: Dynamics, track: Track) -> bool:
    """Whether the modes are complex anywhere on the orbit, as they are on a wide one."""
    return bool(unit_gains(hessians(dynamics, track.at(track.spread(_SURVEY))[:, :3]), 1).any())


@kernel
def _transitions(spans: np.ndarray, stiffness: np.ndarray, out: np.ndarray) -> None:
    """Integrate e'' = stiffness·e + Ce' from the identity. Each step is a drift, a kick and a drift.

    The splitting is symplectic, so a stable loop's multipliers stay on the unit circle.
    """
    for step in range(len(spans)):
        span = spans[step]
        cos, sin = math.cos(span), math.sin(span)
        for column in range(6):
            x, y, z = out[step, 0, column], out[step, 1, column], out[step, 2, column]
            vx, vy, vz = out[step, 3, column], out[step, 4, column], out[step, 5, column]
            for half in range(2):
                x, y = x + (sin * vx + (1.0 - cos) * vy) / 2.0, y + (sin * vy - (1.0 - cos) * vx) / 2.0
                z, vx, vy = z + span * vz / 2.0, cos * vx + sin * vy, cos * vy - sin * vx
                if half == 0:
                    here = stiffness[step]
                    vx += span * (here[0, 0] * x + here[0, 1] * y + here[0, 2] * z)
                    vy += span * (here[1, 0] * x + here[1, 1] * y + here[1, 2] * z)
                    vz += span * (here[2, 0] * x + here[2, 1] * y + here[2, 2] * z)
            for row, value in enumerate((x, y, z, vx, vy, vz)):
                out[step + 1, row, column] = value


class Stability(NamedTuple):
    """The closed loop at one gain."""

    gain: float
    multipliers: np.ndarray
    """Largest first."""
    largest: float
    """Of the modes that the law acts on: on a planar orbit, those in the plane."""
    vertical: float | None
    """On a planar orbit, the largest multiplier out of the plane."""

    @property
    def is_stable(self) -> bool:
        return self.largest <= STABLE


class ClosedLoop:
    """Small errors about an orbit, with the law's push applied exactly and continuously.

    `spiral_gains` are the paper's G2 and G3, of the complex modes that grow and that decay. None is G1.
    """

    def __init__(
        self, dynamics: Dynamics, track: Track, spiral_gains: tuple[float | None, float | None] = (None, None)
    ) -> None:
        self.dynamics, self.track = dynamics, track
        self._tabulate(track.spread(_SURVEY))
        # Steps are spaced so that the loop, at a high gain, swings through the same small angle in each.
        stiffness = np.linalg.norm(self.hessians + _HIGH_GAIN * self.unit_gains, axis=(1, 2))
        swung = np.append(0.0, np.cumsum(np.sqrt(stiffness) * self.spans))
        intervals = int(np.clip(swung[-1] / _SWING_RAD, _LEAST_INTERVALS, _MOST_INTERVALS))
        self._tabulate(np.interp(np.linspace(0.0, swung[-1], intervals + 1), swung, self.times))
        # The gain jumps where modes turn hyperbolic in pairs. The intervals beside a jump are cut finer.
        changes = np.abs(np.diff(self.unit_gains, axis=0)).max(axis=(1, 2))
        jumps = np.flatnonzero(changes > _JUMP * np.abs(self.unit_gains[1:]).max(axis=(1, 2)))[:_MOST_JUMPS]
        if len(jumps):
            finer = [np.linspace(self.times[jump], self.times[jump + 2], 128)[1:-1] for jump in jumps]
            self._tabulate(np.unique(np.concatenate([self.times, *finer])))
        self._spirals = [
            (own, unit_gains(self.hessians, sign))
            for sign, own in zip((1, -1), spiral_gains, strict=True)
            if own is not None
        ]

    def gains(self, gain: float) -> np.ndarray:
        """The gain matrix of each interval."""
        matrices = gain * self.unit_gains
        for own, unit in self._spirals:
            matrices += (own - gain) * unit
        return matrices

    def _tabulate(self, times: np.ndarray) -> None:
        """Each Hessian and gain is that of the middle of an interval."""
        self.times, self.spans = times, np.diff(times)
        self.hessians = hessians(self.dynamics, self.track.at(times[:-1] + self.spans / 2.0)[:, :3])
        self.unit_gains = unit_gains(self.hessians)

    def transitions(self, gain: float) -> np.ndarray:
        """What becomes of an error at time 0 by each of `times`."""
        if not 0.0 <= gain <= MOST_GAIN:
            raise BadInput(f"the gain is {gain:g}; it must be from 0 to {MOST_GAIN:g}")
        out = np.empty((len(self.times), 6, 6))
        out[0] = np.eye(6)
        _transitions(self.spans, self.hessians + self.gains(gain), out)
        if not np.isfinite(out[-1]).all():
            raise BadInput(
                f"at gain {gain:g} the loop is too fast to integrate on this orbit; lower the gain"
            )
        return out

    def stability(self, gain: float) -> Stability:
        monodromy = self.transitions(gain)[-1]
        values = np.linalg.eigvals(monodromy).astype(complex)
        values = values[np.argsort(-np.abs(values))]
        if not self.track.is_planar:
            return Stability(gain, values, float(abs(values[0])), None)
        in_plane, vertical = (np.abs(np.linalg.eigvals(block)).max() for block in planar_blocks(monodromy))
        return Stability(gain, values, float(in_plane), float(vertical))

    def nearest_stable(self, gain: float) -> float | None:
        """The nearest round gain that is stable, and has stable neighbours."""
        for steps in sorted(range(-100, 101), key=abs):
            other = round(gain + 0.1 * steps, 1)
            nearby = other + np.array([0.0, -0.1, 0.1, -0.05, 0.05])
            if 0.1 <= other < MOST_GAIN and all(self.stability(each).is_stable for each in nearby):
                return other
        return None


def unstable_bands(sweep: list[Stability]) -> list[tuple[float, float]]:
    """The first and last gain of each unstable run in a sweep."""
    edges = np.flatnonzero(np.diff([False, *(not point.is_stable for point in sweep), False]))
    return [(sweep[first].gain, sweep[after - 1].gain) for first, after in edges.reshape(-1, 2)]
