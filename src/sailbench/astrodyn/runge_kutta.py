"""The stages of a classical Runge-Kutta step, for kernels that work out the slope themselves.

    for stage in range(STAGES):
        ahead = probe_stage(stage, step, state, slope, probe)
        ...  # write to `slope` the derivative at `probe`, `ahead` into the step
        add_slope(stage, slope, slope_sum)
    take_step(step, slope_sum, state)

The work arrays need not be cleared between steps.
"""

import numpy as np

from sailbench.support.compiled import helper

STAGES = 4


@helper
def half_steps(stage: int) -> int:
    """How far into the step a stage looks: 0, 1, 1, 2."""
    return (stage + 1) // 2


@helper
def probe_stage(stage: int, step: float, state: np.ndarray, slope: np.ndarray, probe: np.ndarray) -> float:
    ahead = step * half_steps(stage) / 2.0
    for index in range(len(state)):
        probe[index] = state[index] + (ahead * slope[index] if stage else 0.0)
    return ahead


@helper
def add_slope(stage: int, slope: np.ndarray, slope_sum: np.ndarray) -> None:
    """After the last stage, the sum is six times the step's mean slope."""
    weight = 2.0 if half_steps(stage) == 1 else 1.0
    for index in range(len(slope)):
        slope_sum[index] = (slope_sum[index] if stage else 0.0) + weight * slope[index]


@helper
def take_step(step: float, slope_sum: np.ndarray, state: np.ndarray) -> None:
    for index in range(len(state)):
        state[index] += step / 6.0 * slope_sum[index]
