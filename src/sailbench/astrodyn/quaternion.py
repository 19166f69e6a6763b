"""Unit quaternions, scalar first, that turn body axes (n, p, q) into the environment's axes."""

import math

import numpy as np

from sailbench.astrodyn.radiation import Vector
from sailbench.support.compiled import helper

Quaternion = tuple[float, float, float, float]


@helper
def multiply(a: Quaternion | np.ndarray, b: Quaternion | np.ndarray) -> Quaternion:
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@helper
def conjugate(q: Quaternion | np.ndarray) -> Quaternion:
    return q[0], -q[1], -q[2], -q[3]


@helper
def to_body(q: Quaternion | np.ndarray, vector: Vector | np.ndarray) -> Vector:
    """The body components of a vector given in the environment's axes."""
    turned = multiply(conjugate(q), multiply((0.0, vector[0], vector[1], vector[2]), q))
    return turned[1], turned[2], turned[3]


@helper
def to_frame(q: Quaternion | np.ndarray, vector: Vector | np.ndarray) -> Vector:
    """The components, in the environment's axes, of a vector given in the body's."""
    return to_body(conjugate(q), vector)


@helper
def first_axis(q: Quaternion) -> Vector:
    """The sail normal n, in the environment's axes."""
    return (
        q[0] * q[0] + q[1] * q[1] - q[2] * q[2] - q[3] * q[3],
        2.0 * (q[1] * q[2] + q[0] * q[3]),
        2.0 * (q[1] * q[3] - q[0] * q[2]),
    )


@helper
def from_rotation(x_rad: float, y_rad: float, z_rad: float) -> Quaternion:
    """The turn about this vector, by its length."""
    angle_rad = math.sqrt(x_rad * x_rad + y_rad * y_rad + z_rad * z_rad)
    scale = math.sin(0.5 * angle_rad) / angle_rad if angle_rad > 0.0 else 0.5
    return math.cos(0.5 * angle_rad), scale * x_rad, scale * y_rad, scale * z_rad


@helper
def from_pointing(azimuth_rad: float, elevation_rad: float) -> Quaternion:
    """The attitude with n at this longitude and latitude, and p level."""
    cos_az, sin_az = math.cos(0.5 * azimuth_rad), math.sin(0.5 * azimuth_rad)
    cos_el, sin_el = math.cos(0.5 * elevation_rad), math.sin(0.5 * elevation_rad)
    return cos_az * cos_el, sin_az * sin_el, -cos_az * sin_el, sin_az * cos_el
