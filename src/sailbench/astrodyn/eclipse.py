"""How much of the Sun a body hides. Spheres with no atmosphere, and a Sun of even brightness."""

from typing import NamedTuple

import numpy as np


def lengths(vectors: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


class Discs(NamedTuple):
    """The Sun and a body as a craft sees them: their angular radii, and the angle between their centres."""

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
