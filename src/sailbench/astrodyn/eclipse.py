"""How much of the Sun a body hides. Spheres with no atmosphere, and a Sun of even brightness."""

import math
from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.radiation import Vector
from sailbench.support.compiled import helper

# A shadow is taken to close on a craft at 3 km/s, or at 2 km/s more than the craft's own speed against it.
_LEAST_CLOSING_KM_S, _SHADOW_KM_S = 3.0, 2.0


@helper
def visible_share(sun_rad: float, body_rad: float, apart_rad: float) -> float:
    """Of the Sun's disc, from the two angular radii and the angle between the centres."""
    a, b, c = sun_rad, body_rad, apart_rad
    if c >= a + b:
        return 1.0
    if c <= abs(a - b):
        return max(0.0, 1.0 - b * b / (a * a))
    x = (c * c + a * a - b * b) / (2.0 * c)
    y = math.sqrt(max(a * a - x * x, 0.0))
    lens = a * a * math.atan2(y, x) + b * b * math.atan2(y, c - x) - c * y
    return min(max(1.0 - lens / (math.pi * a * a), 0.0), 1.0)


@helper
def shade(to_sun: Vector, to_body: Vector, sun_radius: float, body_radius: float) -> tuple[float, float]:
    """The share of the Sun in view, and the gap from the craft to the body's shadow, negative within it.

    The vectors start at the craft. All lengths are in one unit. A body of no radius casts no shadow.
    """
    if body_radius <= 0.0:
        return 1.0, math.inf
    sx, sy, sz = to_sun
    bx, by, bz = to_body
    sun_distance = math.sqrt(sx * sx + sy * sy + sz * sz)
    body_distance = math.sqrt(bx * bx + by * by + bz * bz)
    if body_distance >= sun_distance:
        return 1.0, sun_distance
    cx, cy, cz = sy * bz - sz * by, sz * bx - sx * bz, sx * by - sy * bx
    apart_rad = math.atan2(math.sqrt(cx * cx + cy * cy + cz * cz), sx * bx + sy * by + sz * bz)
    sun_rad = math.asin(min(sun_radius / sun_distance, 1.0))
    body_rad = math.asin(min(body_radius / body_distance, 1.0))
    gap = body_distance * math.sin(min(apart_rad - sun_rad - body_rad, 0.5 * math.pi))
    return visible_share(sun_rad, body_rad, apart_rad), gap


@helper
def shadow_step_s(gap_km: float, shortest_s: float, speed_km_s: float = 0.0) -> float:
    """The longest step that cannot jump into a shadow. The speed is in axes that turn with the Sun line."""
    closing_km_s = max(_LEAST_CLOSING_KM_S, _SHADOW_KM_S + speed_km_s)
    return max(gap_km, _LEAST_CLOSING_KM_S * shortest_s) / closing_km_s


def lengths(vectors: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


class Discs(NamedTuple):
    """The Sun and a body at many times: their angular radii, and the angle between their centres."""

    sun_rad: np.ndarray
    body_rad: np.ndarray
    apart_rad: np.ndarray

    @classmethod
    def seen(
        cls, to_sun_km: np.ndarray, to_body_km: np.ndarray, sun_radius_km: float, body_radius_km: float
    ) -> "Discs":
        """From vectors that start at the craft, a row each. A body beyond the Sun is put opposite to it."""
        sun_km, body_km = lengths(to_sun_km), lengths(to_body_km)
        sun_hat, body_hat = to_sun_km / sun_km[:, None], to_body_km / body_km[:, None]
        apart_rad = 2.0 * np.arctan2(lengths(sun_hat - body_hat), lengths(sun_hat + body_hat))
        return cls(
            np.arcsin(np.minimum(sun_radius_km / sun_km, 1.0)),
            np.arcsin(np.minimum(body_radius_km / body_km, 1.0)),
            np.where(body_km < sun_km, apart_rad, np.pi),
        )

    @property
    def clearance_rad(self) -> np.ndarray:
        """Between the two limbs; negative in the shadow."""
        return self.apart_rad - self.sun_rad - self.body_rad

    def sunlight(self) -> np.ndarray:
        """The share of the Sun's disc in view, from the overlap of two flat discs."""
        a, b, c = self
        with np.errstate(divide="ignore", invalid="ignore"):
            x = (c * c + a * a - b * b) / (2.0 * c)
            y = np.sqrt(np.maximum(a * a - x * x, 0.0))
        lens = a * a * np.arctan2(y, x) + b * b * np.arctan2(y, c - x) - c * y
        hidden = np.where(c <= np.abs(a - b), (b / a) ** 2, lens / (np.pi * a * a))
        return np.where(c >= a + b, 1.0, np.clip(1.0 - hidden, 0.0, 1.0))

    def region(self, index: int) -> str:
        """The part of the shadow that one row lies in; in the antumbra the eclipse is annular."""
        a, b, c = (float(each[index]) for each in self)
        if c > abs(a - b):
            return "penumbra" if c < a + b else ""
        return "umbra" if b >= a else "antumbra"
