"""Linear-quadratic regulator gains."""

import numpy as np

from sailbench.support.errors import BadInput


def lqr_gain(a: np.ndarray, b: np.ndarray, q: np.ndarray, r: np.ndarray) -> np.ndarray:
    """The K of u = -K·x that minimises the integral of xᵀQx + uᵀRu along x' = A·x + B·u."""
    from scipy.linalg import solve_continuous_are

    try:
        with np.errstate(invalid="ignore"):  # absurd weights end in the error below
            return np.linalg.solve(r, b.T @ solve_continuous_are(a, b, q, r))
    except (np.linalg.LinAlgError, ValueError) as error:
        raise BadInput(
            f"these weights give no stabilising gain ({error}); check that the sail has a push to steer"
        ) from None


def exponential(matrix: np.ndarray) -> np.ndarray:
    """The matrix exponential. scipy is imported on use, so that reading a scenario stays quick."""
    from scipy.linalg import expm

    return expm(matrix)
