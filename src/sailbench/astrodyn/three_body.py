"""The circular restricted three-body problem, in its barycentric rotating frame and its own units.

The larger body is at x = -mu and the smaller at x = 1 - mu.
"""

import numpy as np

from sailbench.astrodyn.radiation import Vector
from sailbench.support.compiled import helper

X, Y, Z, VX, VY, VZ = range(6)
STATE_NAMES = ("x", "y", "z", "vx", "vy", "vz")
CORIOLIS = np.array([[0.0, 2.0, 0.0], [-2.0, 0.0, 0.0], [0.0, 0.0, 0.0]])


@helper
def natural_acceleration(mu: float, x: float, y: float, z: float, vx: float, vy: float) -> Vector:
    """Gravity of both bodies, with the centrifugal and Coriolis terms."""
    x1, x2, off_axis = x + mu, x - (1.0 - mu), y * y + z * z
    d1_squared, d2_squared = x1 * x1 + off_axis, x2 * x2 + off_axis
    pull1 = (1.0 - mu) / (d1_squared * np.sqrt(d1_squared))
    pull2 = mu / (d2_squared * np.sqrt(d2_squared))
    return x + 2.0 * vy - pull1 * x1 - pull2 * x2, y - 2.0 * vx - (pull1 + pull2) * y, -(pull1 + pull2) * z


def jacobi_constant(mu: float, states: np.ndarray) -> np.ndarray:
    """The Jacobi constant of one state, or of each row."""
    x, y, z = states[..., 0], states[..., 1], states[..., 2]
    d1 = np.sqrt((x + mu) ** 2 + y * y + z * z)
    d2 = np.sqrt((x - 1.0 + mu) ** 2 + y * y + z * z)
    return x * x + y * y + 2.0 * (1.0 - mu) / d1 + 2.0 * mu / d2 - np.sum(states[..., 3:6] ** 2, axis=-1)


def potential_hessian(mu: float, position: np.ndarray, lightness: float = 0.0) -> np.ndarray:
    """The gradient of the natural acceleration by position; a Sun-facing sail weakens the larger body."""
    hessian = np.zeros((*position.shape, 3)) + np.diag([1.0, 1.0, 0.0])
    for mass, centre_x in (((1.0 - mu) * (1.0 - lightness), -mu), (mu, 1.0 - mu)):
        offset = position - np.array([centre_x, 0.0, 0.0])
        distance = np.linalg.norm(offset, axis=-1)[..., None, None]
        hessian += mass * (
            3.0 * offset[..., :, None] * offset[..., None, :] / distance**5 - np.eye(3) / distance**3
        )
    return hessian


def state_matrix(hessian: np.ndarray) -> np.ndarray:
    """The 6×6 matrix of the motion linearised about a point with this Hessian, or about each of many."""
    matrix = np.zeros((*hessian.shape[:-2], 6, 6))
    matrix[..., :VX, VX:], matrix[..., VX:, :VX], matrix[..., VX:, VX:] = np.eye(3), hessian, CORIOLIS
    return matrix


def is_same_system(mass_ratio: float, other: float) -> bool:
    """Within 2%, which takes in Sun-Earth ratios with the Moon and without it."""
    return abs(mass_ratio / other - 1.0) < 0.02
