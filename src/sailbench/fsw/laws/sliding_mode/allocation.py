"""From a wanted acceleration to three actuator values, by Newton's method on the onboard model."""

import math
from typing import Any

import numpy as np

from sailbench.astrodyn.radiation import Vector
from sailbench.fsw.laws.sliding_mode.records import CHANNEL_COUNT, HYBRID, THRUST, THRUSTERS, UNKNOWNS
from sailbench.fsw.navigation._relative_motion import Light, control_km_s2
from sailbench.support.compiled import helper

_NEWTON_STEPS = 3
_SAIL_NUDGE, _THRUST_NUDGE_KM_S2 = 1e-7, 1e-10


@helper
def _cross(matrix: np.ndarray, first: int, second: int) -> Vector:
    """Of two rows."""
    return (
        matrix[first, 1] * matrix[second, 2] - matrix[first, 2] * matrix[second, 1],
        matrix[first, 2] * matrix[second, 0] - matrix[first, 0] * matrix[second, 2],
        matrix[first, 0] * matrix[second, 1] - matrix[first, 1] * matrix[second, 0],
    )


@helper
def _linearise(law: Any, memory: Any, light: Light, allocation: int) -> Vector:
    """The control at `memory.values`. Each row of the Jacobian gets its slope by one unknown."""
    control = control_km_s2(law, memory, light)
    for row in range(3):
        channel = UNKNOWNS[allocation][row]
        value, nudge = memory.values[channel], _THRUST_NUDGE_KM_S2 if channel >= THRUST else _SAIL_NUDGE
        memory.values[channel] = value + nudge
        nudged = control_km_s2(law, memory, light)
        memory.values[channel] = value
        for axis in range(3):
            memory.jacobian[row, axis] = (nudged[axis] - control[axis]) / nudge
    return control


@helper
def allocate(law: Any, memory: Any, light: Light, wanted_km_s2: Vector) -> None:
    """Fill `memory.values`, within their ranges, and note the allocation used and whether it was clamped."""
    values, jacobian, allocation = memory.values, memory.jacobian, int(law.allocation)
    for channel in range(CHANNEL_COUNT):
        values[channel] = 0.0
    if allocation == HYBRID:
        # The angles cannot push along this normal, so the x thruster must have a share in it.
        _linearise(law, memory, light, allocation)
        x, y, z = _cross(jacobian, 1, 2)
        if abs(x) < law.handover * math.sqrt(x * x + y * y + z * z):
            allocation = THRUSTERS
    memory.allocation = allocation

    for _ in range(1 if allocation == THRUSTERS else _NEWTON_STEPS):
        control = _linearise(law, memory, light, allocation)
        memory.clamped = 0.0
        for row in range(3):  # Cramer's rule
            normal = _cross(jacobian, (row + 1) % 3, (row + 2) % 3)
            miss = volume = 0.0
            for axis in range(3):
                miss += normal[axis] * (wanted_km_s2[axis] - control[axis])
                volume += normal[axis] * jacobian[row, axis]
            channel = UNKNOWNS[allocation][row]
            value = values[channel] + (miss / volume if volume else 0.0)
            step = law.step[channel]
            values[channel] = min(max(value, law.lowest[channel] * step), law.highest[channel] * step)
            if values[channel] != value or not volume:
                memory.clamped = 1.0
