"""From a wanted push to the mirror area and sail angles that give it.

Pushes are in square metres of ideal Sun-facing mirror. A mirror S and an absorber B that share the normal N
push with S c² N + B c s / 2, where s points away from the Sun and c = s·N.
"""

import math
from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.radiation import Vector
from sailbench.support.compiled import helper, kernel

# Why a demand cannot be met. They add up.
TOO_LITTLE, TOO_MUCH, TOO_SIDEWAYS = 1, 2, 4
_ITERATIONS = 8


class Surface(NamedTuple):
    """A vehicle with an adjustable mirror, in m²."""

    fixed_mirror: float
    absorber: float
    """With none of the adjustable mirror shown."""
    most_mirror: float
    hides: float
    """The absorber that each m² of mirror replaces: 0 for flaps and 1 for pixels."""
    most_sine: float = 0.5
    """Of the cone angle."""

    def scaled(self, factor: float) -> "Surface":
        """With its areas in another unit."""
        return Surface(
            self.fixed_mirror * factor, self.absorber * factor, self.most_mirror * factor, *self[3:]
        )

    def facing_push(self, mirror: float) -> float:
        return self.fixed_mirror + mirror + (self.absorber - self.hides * mirror) / 2.0


@helper
def invert(surface: Surface, wanted: Vector, sun_hat: Vector) -> tuple[float, float, float, int]:
    """The mirror to show, the two Sun-relative angles, and the limits that stop them giving `wanted`."""
    radial = wanted[0] * sun_hat[0] + wanted[1] * sun_hat[1] + wanted[2] * sun_hat[2]
    tx, ty, tz = (
        wanted[0] - radial * sun_hat[0],
        wanted[1] - radial * sun_hat[1],
        wanted[2] - radial * sun_hat[2],
    )
    sideways = math.sqrt(tx * tx + ty * ty + tz * tz)
    cosine, sine, mirror, limits = 1.0, 0.0, 0.0, 0
    for _ in range(_ITERATIONS):
        cubed = cosine * cosine * cosine
        needed = (radial - surface.fixed_mirror * cubed - surface.absorber * cosine / 2.0) / (
            cubed - surface.hides * cosine / 2.0
        )
        mirror = min(max(needed, 0.0), surface.most_mirror)
        limits = TOO_LITTLE * (needed < 0.0) + TOO_MUCH * (needed > surface.most_mirror)
        steerable = (surface.fixed_mirror + mirror) * cosine * cosine
        if sideways > surface.most_sine * steerable:
            sine, limits = surface.most_sine, limits + TOO_SIDEWAYS
        else:
            sine = sideways / steerable if sideways > 0.0 else 0.0
        cosine = math.sqrt(1.0 - sine * sine)
    lean = sine / sideways if sideways > 0.0 else 0.0
    nx, ny, nz = (
        cosine * sun_hat[0] + lean * tx,
        cosine * sun_hat[1] + lean * ty,
        cosine * sun_hat[2] + lean * tz,
    )
    azimuth = math.atan2(sun_hat[0] * ny - sun_hat[1] * nx, sun_hat[0] * nx + sun_hat[1] * ny)
    return mirror, azimuth, math.asin(nz) - math.asin(sun_hat[2]), limits


@kernel
def _invert_rows(surface: Surface, wanted: np.ndarray, sun_hats: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(wanted)):
        push, sun = wanted[row], sun_hats[row]
        out[row, 0], out[row, 1], out[row, 2], out[row, 3] = invert(
            surface, (push[0], push[1], push[2]), (sun[0], sun[1], sun[2])
        )


class Demands(NamedTuple):
    """What an inversion asks for, an entry a push."""

    area_m2: np.ndarray
    azimuth_rad: np.ndarray
    elevation_rad: np.ndarray
    limits: np.ndarray


def invert_surface(surface: Surface, wanted: np.ndarray, sun_hats: np.ndarray) -> Demands:
    """`invert` for each row. The areas are of the adjustable mirror."""
    out = np.empty((len(wanted), 4))
    _invert_rows(
        Surface(*map(float, surface)), np.ascontiguousarray(wanted), np.ascontiguousarray(sun_hats), out
    )
    return Demands(out[:, 0], out[:, 1], out[:, 2], out[:, 3].astype(int))


def invert_mirror(wanted: np.ndarray, sun_hats: np.ndarray) -> Demands:
    """For an ideal mirror of any area. It cannot pull towards the Sun: there it is furled."""
    radial, size = np.sum(wanted * sun_hats, axis=1), np.linalg.norm(wanted, axis=1)
    pushes = radial > 0.0
    normals = np.divide(wanted, size[:, None], out=sun_hats.copy(), where=pushes[:, None])
    turn = (normals[:, 0] + 1j * normals[:, 1]) / (sun_hats[:, 0] + 1j * sun_hats[:, 1])
    area_m2 = np.divide(size**3, radial**2, out=np.zeros_like(size), where=pushes)
    elevation_rad = np.arcsin(normals[:, 2]) - np.arcsin(sun_hats[:, 2])
    return Demands(area_m2, np.angle(turn), elevation_rad, TOO_LITTLE * ~pushes)


def invert_linearly(nominal_m2: float, wanted: np.ndarray, sun_hats: np.ndarray) -> Demands:
    """For an ideal mirror, to first order about its nominal area, as Soldini et al. size theirs."""
    radial = np.sum(wanted * sun_hats, axis=1)
    sideways = wanted - radial[:, None] * sun_hats
    level = np.hypot(sun_hats[:, 0], sun_hats[:, 1])
    east = (sideways[:, 1] * sun_hats[:, 0] - sideways[:, 0] * sun_hats[:, 1]) / level
    azimuth_rad, elevation_rad = (part / (nominal_m2 * level) for part in (east, sideways[:, 2]))
    return Demands(np.maximum(radial, 0.0), azimuth_rad, elevation_rad, TOO_LITTLE * (radial <= 0.0))
