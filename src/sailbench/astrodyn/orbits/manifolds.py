"""The stable and unstable manifolds of a periodic orbit, and transfers that ride them from low orbit."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.hermite import interpolate
from sailbench.astrodyn.orbits.flow import Arc, Collision
from sailbench.astrodyn.orbits.periodic import PeriodicOrbit
from sailbench.support.errors import BadInput

SIDES = (1, -1)
_UNSTABLE = 1.0 + 1e-6


class Strand(NamedTuple):
    """One arc of a manifold, and its closest approach to the smaller body."""

    phase: float
    """Where it leaves the orbit, as a share of the period."""
    side: int
    times: np.ndarray
    """From the orbit: negative on a stable manifold."""
    states: np.ndarray
    closest_time: float
    closest_state: np.ndarray
    """About the smaller body."""

    @property
    def closest(self) -> float:
        return float(np.linalg.norm(self.closest_state[:3]))


class Manifold:
    """The arcs that wind on to an orbit (`stable`) or off it, along its strongest Floquet mode.

    Each starts `offset` from the orbit and is flown for `span`, both in the problem's units. With `furled`,
    the sail sets the direction but gives no push along the arc.
    """

    def __init__(
        self, orbit: PeriodicOrbit, stable: bool, offset: float, span: float, furled: bool = False
    ) -> None:
        strongest = orbit.multipliers[-1 if stable else 0]
        if abs(np.log(abs(strongest))) < np.log(_UNSTABLE):
            raise BadInput(
                "this orbit is stable: no multiplier is off the unit circle, so it has no manifolds"
            )
        if abs(strongest.imag) > 1e-9 * abs(strongest):
            raise BadInput(f"the multiplier {strongest:.4g} is complex, so its manifold has no one direction")
        if not 0.0 < offset < 0.1 * orbit.track.size:
            raise BadInput("the offset must be above zero and under a tenth of the orbit's size")
        if not 0.0 < span <= 200.0:
            raise BadInput("the time along a manifold must be above zero and at most 200 time units")
        self.orbit, self.offset, self.span = orbit, offset, span
        self.multiplier = float(strongest.real)
        self.sense = -1.0 if stable else 1.0
        self.dynamics = orbit.dynamics.furled if furled else orbit.dynamics

    @cached_property
    def _mode(self) -> np.ndarray:
        """The direction at the calm knot, pointing away from the larger body."""
        matrix = self.orbit.monodromy if self.sense > 0.0 else np.linalg.inv(self.orbit.monodromy)
        values, vectors = np.linalg.eig(matrix)
        mode = vectors[:, np.argmax(np.abs(values))].real
        return mode * np.copysign(1.0, mode[0])

    def start(self, phase: float, side: int) -> np.ndarray:
        """The first state of an arc. The mode is carried the way that it grows, which damps any error."""
        orbit, track = self.orbit, self.orbit.track
        time = phase * orbit.period
        carried = self.sense * (self.sense * (time - track.times[orbit.calm_knot]) % orbit.period)
        arc = orbit.dynamics.fly(track.states[orbit.calm_knot], np.array([carried]), sensitive=True)
        direction = arc.sensitivities[0, :, :6] @ self._mode
        return track.at(np.array([time]))[0] + side * self.offset * direction / np.linalg.norm(direction[:3])

    def strand(self, phase: float, side: int) -> Strand:
        start, span = self.start(phase, side), self.span
        while True:
            try:
                arc = self.dynamics.fly(start, self.sense * span)
                return Strand(phase % 1.0, side, arc.times, arc.states, *self._closest(arc))
            except Collision:
                span *= 0.9  # it hits a centre dead on: keep what comes before
                if span < 1e-3 * self.span:
                    raise

    def strands(self, count: int) -> list[Strand]:
        """`count` arcs on each side, evenly spaced in time round the orbit."""
        return [self.strand(index / count, side) for side in SIDES for index in range(count)]

    def _closest(self, arc: Arc) -> tuple[float, np.ndarray]:
        order = slice(None, None, int(self.sense))
        times, rates = arc.times[order], arc.rates[order]
        states = arc.states[order] - np.array([1.0 - self.dynamics.mass_ratio, 0, 0, 0, 0, 0])
        nearest = int(np.argmin(np.linalg.norm(states[:, :3], axis=1)))
        window = times[max(nearest - 1, 0)], times[min(nearest + 1, len(times) - 1)]
        fine = np.linspace(*window, 201)
        between = interpolate(times, states, rates, fine)
        nearest = int(np.argmin(np.linalg.norm(between[:, :3], axis=1)))
        return float(fine[nearest]), between[nearest]

    def transfers(self, radius: float, scan: int = 360) -> list[Strand]:
        """The arcs whose closest approach to the smaller body is `radius`, quickest first.

        `scan` arcs a side are flown, and every dip in their closest approach is searched.
        """
        found = [strand for side in SIDES for strand in self._grazing(radius, side, scan)]
        return sorted(found, key=lambda strand: abs(strand.closest_time))

    def _grazing(self, radius: float, side: int, scan: int) -> list[Strand]:
        from scipy.optimize import brentq, minimize_scalar

        def height(phase: float) -> float:
            return self.strand(phase, side).closest / radius - 1.0

        heights = {index / scan: height(index / scan) for index in range(-1, scan + 1)}
        phases, scanned = list(heights), list(heights.values())
        for index in range(1, scan + 1):
            before, here, after = scanned[index - 1 : index + 2]
            # Between two arcs the dip can go only so much deeper than its walls are steep.
            if 0.0 < here <= min(before, after) and here < 4.0 * (max(before, after) - here):
                bounds = phases[index - 1], phases[index + 1]
                dip = minimize_scalar(height, bounds=bounds, method="bounded", options={"xatol": 1e-6})
                heights[float(dip.x)] = float(dip.fun)
        phases = sorted(heights)
        roots = [
            brentq(height, low, high, xtol=1e-11, disp=False)
            for low, high in pairwise(phases)
            if heights[low] * heights[high] < 0.0
        ]
        strands = [self.strand(root, side) for root in roots if 0.0 <= root < 1.0]
        return [
            strand
            for strand in strands
            if abs(strand.closest / radius - 1.0) < 1e-3 and 0.0 < abs(strand.closest_time) < self.span
        ]
