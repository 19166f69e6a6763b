"""From a wanted acceleration to three actuator values, by Newton's method on the onboard model."""

import math

import numpy as np

from sailbench.astrodyn.radiation import Vector
from sailbench.fsw.navigation._relative_motion import (
    AREA,
    CHANNEL_COUNT,
    PITCH,
    THRUST,
    YAW,
    Light,
    control_km_s2,
)
from sailbench.fsw.records import Record
from sailbench.support.compiled import helper

ALLOCATIONS = ("thrusters", "hybrid", "sail")
THRUSTERS, HYBRID, SAIL = range(3)
# The three channels that each allocation solves for.
UNKNOWNS = ((THRUST, THRUST + 1, THRUST + 2), (THRUST, YAW, PITCH), (AREA, YAW, PITCH))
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
def _linearise(law: Record, state: Record, light: Light, allocation: int) -> Vector:
    """The control at `state.values`. Each row of the Jacobian gets its slope by one unknown."""
    control = control_km_s2(law, state.values, state.actuation, light)
    for row in range(3):
        channel = UNKNOWNS[allocation][row]
        value, nudge = state.values[channel], _THRUST_NUDGE_KM_S2 if channel >= THRUST else _SAIL_NUDGE
        state.values[channel] = value + nudge
        nudged = control_km_s2(law, state.values, state.actuation, light)
        state.values[channel] = value
        for axis in range(3):
            state.jacobian[row, axis] = (nudged[axis] - control[axis]) / nudge
    return control


@helper
def allocate(law: Record, state: Record, light: Light, wanted_km_s2: Vector) -> None:
    """Fill `state.values`, within their ranges, and note the allocation used and whether it was clamped."""
    values, jacobian, allocation = state.values, state.jacobian, int(law.allocation)
    for channel in range(CHANNEL_COUNT):
        values[channel] = 0.0
    if allocation == HYBRID:
        # The angles cannot push along this normal, so the x thruster must have a share in it.
        _linearise(law, state, light, allocation)
        x, y, z = _cross(jacobian, 1, 2)
        if abs(x) < law.handover * math.sqrt(x * x + y * y + z * z):
            allocation = THRUSTERS
    state.allocation = allocation

    for _ in range(1 if allocation == THRUSTERS else _NEWTON_STEPS):
        control = _linearise(law, state, light, allocation)
        state.clamped = 0.0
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
                state.clamped = 1.0
