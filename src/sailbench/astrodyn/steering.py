"""The attitude that two sail angles ask of a rigid body, and how far a body is from it."""

import math

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH, ELEVATION, SAIL_SLOTS
from sailbench.astrodyn.quaternion import Quaternion, conjugate, from_pointing, multiply, to_body
from sailbench.astrodyn.radiation import Vector, pointed_normal
from sailbench.support.compiled import helper

_BEFORE_ANGLES = (0.0,) * AZIMUTH
assert (AZIMUTH + 1, AZIMUTH + 2) == (ELEVATION, SAIL_SLOTS)


@helper
def normal_at(pointing: int, azimuth_rad: float, elevation_rad: float, sun_hat_F: Vector) -> Vector:
    actuation = (*_BEFORE_ANGLES, azimuth_rad, elevation_rad)
    return pointed_normal(pointing, actuation, sun_hat_F)  # type: ignore[arg-type]


@helper
def steered_attitude(nominal_F: Vector, normal_F: Vector) -> Quaternion:
    """The attitude with n along `nominal_F` and p level, tilted the shortest way until n is `normal_F`.

    So a slew from the nominal attitude has no roll, which is the axis that a sail can least afford to turn.
    """
    level = from_pointing(
        math.atan2(nominal_F[1], nominal_F[0]), math.atan2(nominal_F[2], math.hypot(*nominal_F[:2]))
    )
    n, p, q = to_body(level, normal_F)
    size = math.sqrt((1.0 + n) ** 2 + p * p + q * q)
    return multiply(level, ((1.0 + n) / size, 0.0, -q / size, p / size))


@helper
def turn_between(start: Quaternion | np.ndarray, end: Quaternion | np.ndarray) -> Vector:
    """The rotation vector that takes one attitude to another the short way, in body axes."""
    w, x, y, z = multiply(conjugate(start), end)
    sine = math.sqrt(x * x + y * y + z * z)
    scale = math.copysign(2.0 * math.atan2(sine, abs(w)) / sine if sine > 0.0 else 2.0, w)
    return scale * x, scale * y, scale * z
