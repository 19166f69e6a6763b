"""Points where a craft, with or without a sail, stays at rest in the rotating frame."""

import numpy as np

from sailbench.astrodyn.eclipse import shade
from sailbench.astrodyn.radiation import pointed_push
from sailbench.astrodyn.three_body import natural_acceleration
from sailbench.support.compiled import kernel
from sailbench.support.errors import BadInput

POINTS = ("L1", "L2", "L3", "L4", "L5")
_STAGES, _MOST_ITERATIONS = 20, 40
_BALANCED, _ROUNDING = 1e-11, 2e-15  # of the acceleration that is left
Radii = tuple[float, float]
"""Of the two bodies, in the problem's units, for the smaller one's shadow."""
NO_SHADOW: Radii = (0.0, 0.0)


@kernel
def sail_acceleration(
    mu: float, pointing: int, actuation: np.ndarray, position: np.ndarray, radii: Radii = NO_SHADOW
) -> np.ndarray:
    """The acceleration of a sail at rest, in the problem's units."""
    x, y, z = position[0], position[1], position[2]
    sunlight = shade((-mu - x, -y, -z), (1.0 - mu - x, -y, -z), radii[0], radii[1])[0]
    push = pointed_push(pointing, actuation, sunlight * (1.0 - mu), x + mu, y, z)
    natural = natural_acceleration(mu, x, y, z, 0.0, 0.0)
    return np.array([natural[0] + push[0], natural[1] + push[1], natural[2] + push[2]])


def _natural_guess(mu: float, point: str) -> np.ndarray:
    hill = (mu / 3.0) ** (1.0 / 3.0)
    x, y = {
        "L1": (1.0 - mu - hill * (1.0 - hill / 3.0), 0.0),
        "L2": (1.0 - mu + hill * (1.0 + hill / 3.0), 0.0),
        "L3": (-1.0 - 5.0 * mu / 12.0, 0.0),
        "L4": (0.5 - mu, np.sqrt(0.75)),
        "L5": (0.5 - mu, -np.sqrt(0.75)),
    }[point]
    return np.array([x, y, 0.0])


def rest_gradient(
    mu: float, pointing: int, actuation: np.ndarray, position: np.ndarray, radii: Radii = NO_SHADOW
) -> np.ndarray:
    """The gradient of `sail_acceleration` by position, from fourth-order differences."""
    step = 1e-3 * min(float(np.linalg.norm(position - [centre_x, 0, 0])) for centre_x in (-mu, 1.0 - mu))

    def across(offset: np.ndarray) -> np.ndarray:
        ahead = sail_acceleration(mu, pointing, actuation, position + offset, radii)
        return ahead - sail_acceleration(mu, pointing, actuation, position - offset, radii)

    return np.column_stack(
        [(8.0 * across(axis) - across(2.0 * axis)) / (12.0 * step) for axis in step * np.eye(3)]
    )


def find_equilibrium(
    mu: float, point: str, pointing: int, actuation: np.ndarray, radii: Radii = NO_SHADOW
) -> np.ndarray:
    """The position that `point` moves to as the sail's lightness grows from zero to that of `actuation`."""
    position = _natural_guess(mu, point)
    staged = actuation.copy()
    for share in np.linspace(0.0, 1.0, _STAGES + 1) ** 2:
        staged[:3] = share * actuation[:3]
        for _ in range(_MOST_ITERATIONS):
            residual = sail_acceleration(mu, pointing, staged, position, radii)
            if np.abs(residual).max() < (_ROUNDING if share == 1.0 else _BALANCED):
                break
            change = np.linalg.solve(rest_gradient(mu, pointing, staged, position, radii), -residual)
            room = 0.25 * np.linalg.norm(position - [1.0 - mu, 0.0, 0.0])
            position = position + change * min(1.0, room / np.linalg.norm(change))
        if not np.abs(sail_acceleration(mu, pointing, staged, position, radii)).max() < _BALANCED:
            raise BadInput(
                f"the equilibria that start at {point} end before lightness {staged[:3].sum():.4g} "
                "at this sail angle; lower the lightness or the angle"
            )
    return position
