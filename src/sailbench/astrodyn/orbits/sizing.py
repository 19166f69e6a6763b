"""The area and angles that the structure-preserving law needs to hold a given injection error.

The error is small, so its motion is linear; the push is applied exactly and continuously.
"""

from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.orbits.inversion import (
    TOO_LITTLE,
    TOO_MUCH,
    TOO_SIDEWAYS,
    Demands,
    Surface,
    invert_linearly,
    invert_mirror,
    invert_surface,
)
from sailbench.astrodyn.orbits.structure import ClosedLoop
from sailbench.support.errors import BadInput

_STRIDE = 4


class Need(NamedTuple):
    """What one kind of vehicle needs. Where it cannot be met, these are what the vehicle is driven to."""

    least_m2: float
    most_m2: float
    azimuth_rad: float
    elevation_rad: float
    causes: tuple[str, ...]
    """Why the need cannot be met; empty if it can."""


class Sizing:
    """The push that one error demands over some periods, in m² of Sun-facing ideal mirror."""

    def __init__(
        self, loop: ClosedLoop, gain: float, error: np.ndarray, periods: int, nominal_m2: float
    ) -> None:
        dynamics, transitions = loop.dynamics, loop.transitions(gain)
        if dynamics.lightness == 0.0:
            raise BadInput("this orbit has no sail to size; give it a nominal area")
        starts = [np.asarray(error, dtype=float)]
        for _ in range(periods):
            starts.append(transitions[-1] @ starts[-1])
            if not np.linalg.norm(starts[-1][:3]) < 0.1 * loop.track.size:
                raise BadInput(
                    f"at gain {gain:g} this error grows past a tenth of the orbit's size; "
                    "no area holds it, so choose a stable gain from a sweep, or a smaller error"
                )
        # The gains are tabulated between the knots, so the errors are taken there too.
        between = (transitions[:-1:_STRIDE, :3] + transitions[1::_STRIDE, :3]) / 2.0
        errors = np.einsum("tij,pj->pti", between, starts[:-1])
        times = (loop.times[:-1] + loop.spans / 2.0)[::_STRIDE]
        from_sun = np.tile(loop.track.at(times)[:, :3] + [dynamics.mass_ratio, 0.0, 0.0], (periods, 1))
        distances = np.linalg.norm(from_sun, axis=1, keepdims=True)
        push_a_m2 = dynamics.lightness / nominal_m2 * (1.0 - dynamics.mass_ratio) / distances**2
        pushes = np.einsum("tij,ptj->pti", loop.gains(gain)[::_STRIDE], errors).reshape(-1, 3)

        self.nominal_m2 = nominal_m2
        self.times = (times + loop.track.period * np.arange(periods)[:, None]).ravel()
        self.errors = errors.reshape(-1, 3)
        self.sun_hats = from_sun / distances
        self.change_m2 = pushes / push_a_m2

    def wanted_m2(self, share: float = 1.0) -> np.ndarray:
        """The whole push, for this share of the error."""
        return self.nominal_m2 * self.sun_hats + share * self.change_m2

    @property
    def radial_m2(self) -> np.ndarray:
        return np.sum(self.wanted_m2() * self.sun_hats, axis=1)

    def linear_demands(self) -> Demands:
        return invert_linearly(self.nominal_m2, self.wanted_m2(), self.sun_hats)

    def linearised(self) -> Need:
        return self._need(self.linear_demands(), None)

    def ideal_mirror(self) -> Need:
        return self._need(invert_mirror(self.wanted_m2(), self.sun_hats), None)

    def adjustable(self, surface: Surface) -> Need:
        """For flaps or pixels: the areas are of the adjustable mirror."""
        return self._need(invert_surface(surface, self.wanted_m2(), self.sun_hats), surface)

    def most_share(self, surface: Surface) -> float:
        """How many times this error the surface holds before it meets a limit."""
        low, high = 1e-6, 1e6
        for _ in range(18):
            share = float(np.sqrt(low * high))
            limited = invert_surface(surface, self.wanted_m2(share), self.sun_hats).limits.any()
            low, high = (low, share) if limited else (share, high)
        return low

    def _need(self, demands: Demands, surface: Surface | None) -> Need:
        limits, radial = np.bitwise_or.reduce(demands.limits), self.radial_m2
        causes = []
        if surface is None and limits:
            causes.append(f"light cannot pull: the nominal area is {-radial.min():.2f} m² too small")
        if surface is not None and limits & TOO_LITTLE:
            least = surface.facing_push(0.0)
            causes.append(f"it cannot push less than {least:.2f} m² of mirror facing the Sun")
        if surface is not None and limits & TOO_MUCH:
            most = surface.facing_push(surface.most_mirror)
            causes.append(f"it cannot push more than {most:.2f} m² of mirror facing the Sun")
        if surface is not None and limits & TOO_SIDEWAYS:
            causes.append(
                f"it cannot turn more than {np.degrees(np.arcsin(surface.most_sine)):.3g}° from the Sun"
            )
        angles_rad = demands.azimuth_rad, demands.elevation_rad
        azimuth_rad, elevation_rad = (float(np.abs(angle).max()) for angle in angles_rad)
        areas = demands.area_m2
        return Need(float(areas.min()), float(areas.max()), azimuth_rad, elevation_rad, tuple(causes))
