"""The push of sunlight. Flat rigid film with two like faces, point Sun; no billow."""

import math

import numpy as np

from sailbench.astrodyn.actuation import (
    ALONG_SUN,
    AZIMUTH,
    DIFFUSE,
    ELEVATION,
    POINTING_FRAME,
    POINTING_SUN,
    SPECULAR,
)
from sailbench.support.compiled import helper

Vector = tuple[float, float, float]


@helper
def pointed_normal(pointing: int, actuation: np.ndarray, sun_hat: Vector) -> Vector:
    """The sail normal for the actuation's two angles. `sun_hat` points from the Sun to the craft."""
    cos_az, sin_az = math.cos(actuation[AZIMUTH]), math.sin(actuation[AZIMUTH])
    cos_el, sin_el = math.cos(actuation[ELEVATION]), math.sin(actuation[ELEVATION])
    if pointing == POINTING_FRAME:
        return cos_el * cos_az, cos_el * sin_az, sin_el
    sx, sy, sz = sun_hat
    level = math.sqrt(sx * sx + sy * sy)
    ux, uy = sx / level, sy / level
    if pointing == POINTING_SUN:
        flat = level * cos_el - sz * sin_el
        return (
            flat * (ux * cos_az - uy * sin_az),
            flat * (uy * cos_az + ux * sin_az),
            sz * cos_el + level * sin_el,
        )
    along, across = cos_el * cos_az, cos_el * sin_az
    return (
        along * sx - across * uy - sin_el * sz * ux,
        along * sy + across * ux - sin_el * sz * uy,
        along * sz + sin_el * level,
    )


@helper
def sail_push(actuation: np.ndarray, sun_gravity: float, sun_hat: Vector, normal: Vector) -> Vector:
    """The acceleration, in the unit of `sun_gravity`, which is GM_sun/d² at the craft."""
    cone = sun_hat[0] * normal[0] + sun_hat[1] * normal[1] + sun_hat[2] * normal[2]
    lit = abs(cone)
    along_sun = sun_gravity * lit * actuation[ALONG_SUN]
    along_normal = sun_gravity * cone * (actuation[SPECULAR] * lit + actuation[DIFFUSE])
    return (
        along_sun * sun_hat[0] + along_normal * normal[0],
        along_sun * sun_hat[1] + along_normal * normal[1],
        along_sun * sun_hat[2] + along_normal * normal[2],
    )


@helper
def pointed_push(pointing: int, actuation: np.ndarray, sun_gm: float, x: float, y: float, z: float) -> Vector:
    """The push at (x, y, z) from the Sun on a sail that its two angles point, in the units of `sun_gm`."""
    distance = math.sqrt(x * x + y * y + z * z)
    sun_hat = x / distance, y / distance, z / distance
    normal = pointed_normal(pointing, actuation, sun_hat)
    return sail_push(actuation, sun_gm / (distance * distance), sun_hat, normal)
