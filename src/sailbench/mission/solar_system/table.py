"""A trajectory held as states at evenly spaced times."""

import numpy as np

from sailbench.mission.design import Reference
from sailbench.support.compiled import helper, kernel


@helper
def state_at(states_km: np.ndarray, step_s: float, time_s: float, out: np.ndarray) -> None:
    """Cubic Hermite interpolation. Before the table the path is a straight line, as the sensors take it."""
    row = max(0, min(int(time_s / step_s), len(states_km) - 2))
    part = max(time_s / step_s - row, 0.0)
    for axis in range(3):
        mean = (states_km[row + 1, axis] - states_km[row, axis]) / step_s
        first, last = states_km[row, 3 + axis], states_km[row + 1, 3 + axis]
        square, cube = 3.0 * mean - 2.0 * first - last, first + last - 2.0 * mean
        moved_km = step_s * part * (first + part * (square + part * cube)) + min(time_s, 0.0) * first
        out[axis] = states_km[row, axis] + moved_km
        out[3 + axis] = first + part * (2.0 * square + 3.0 * part * cube)


@kernel
def _states_at(states_km: np.ndarray, step_s: float, time_s: np.ndarray) -> np.ndarray:
    found = np.empty((len(time_s), 6))
    for index in range(len(time_s)):
        state_at(states_km, step_s, time_s[index], found[index])
    return found


class Tabulated(Reference):
    def __init__(self, rows_km: np.ndarray, step_s: float) -> None:
        self.rows_km, self.step_s = rows_km, step_s
        self.end_s = (len(rows_km) - 1) * step_s

    def states_km(self, time_s: np.ndarray) -> np.ndarray:
        return _states_at(self.rows_km, self.step_s, np.array(time_s, np.float64))
