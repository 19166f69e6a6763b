"""Momentum management: torques of sunlight take out what the body and its wheels hold between them.

A trim, such as an axis of a mass translator, has a proportional and integral loop. A switch, such as roll
panels, is on or off, with hysteresis.
"""

import math

import numpy as np

from sailbench.astrodyn.radiation import Vector
from sailbench.fsw.records import Record, channel_fields, floats, integers, record
from sailbench.support.compiled import helper

MOST_UNLOADERS = 6
PARAMETERS = record(
    **integers("count enabled"),
    **floats("period_s bandwidth_rad_s deadband switch_on_n_m_s switch_off_n_m_s"),
    axes_B=(MOST_UNLOADERS, 3),  # of the torque that a positive count gives
    torque_n_m=(MOST_UNLOADERS,),  # of one count, facing the Sun
    is_switch=(MOST_UNLOADERS,),
    readback_place=(MOST_UNLOADERS,),
    **channel_fields(MOST_UNLOADERS),
)
STATE = record(sum_n_m_s2=(3,), elapsed_s=(), integral=(MOST_UNLOADERS,), counts=(MOST_UNLOADERS,))
_LEAST_LIGHT = 0.1  # of the Sun-facing torque; with less, nothing is moved


@helper
def take_over_trims(own: Record, state: Record, navigation: np.ndarray) -> None:
    """Start from where the trims are, since that is what balances the sail."""
    state.sum_n_m_s2[:] = 0.0
    state.elapsed_s = 0.0
    for index in range(own.count):
        counts = 0.0 if own.is_switch[index] else navigation[int(own.readback_place[index])]
        state.integral[index] = state.counts[index] = counts


@helper
def _trim(own: Record, state: Record, index: int, held_n_m_s: float, light: float) -> None:
    lowest, highest, rate = own.lowest[index], own.highest[index], own.bandwidth_rad_s
    counts = -rate * held_n_m_s / (light * own.torque_n_m[index])
    state.integral[index] = min(max(state.integral[index] + rate * state.elapsed_s * counts, lowest), highest)
    wanted = np.rint(min(max(2.0 * counts + state.integral[index], lowest), highest))
    if abs(wanted - state.counts[index]) >= own.deadband * highest:
        state.counts[index] = wanted


@helper
def unload(own: Record, state: Record, light: float) -> None:
    """Act on the mean of `sum_n_m_s2`, when it is due. `light` is the share of the Sun-facing torques."""
    if state.elapsed_s < own.period_s:
        return
    for index in range(own.count):
        held_n_m_s = 0.0
        for axis in range(3):
            held_n_m_s += own.axes_B[index, axis] * state.sum_n_m_s2[axis] / state.elapsed_s
        if not own.is_switch[index]:
            if own.enabled and light > _LEAST_LIGHT:
                _trim(own, state, index, held_n_m_s, light)
        elif own.enabled and abs(held_n_m_s) > own.switch_on_n_m_s:
            state.counts[index] = -math.copysign(1.0, held_n_m_s)
        elif not own.enabled or -state.counts[index] * held_n_m_s <= own.switch_off_n_m_s:
            state.counts[index] = 0.0
    state.sum_n_m_s2[:] = 0.0
    state.elapsed_s = 0.0


@helper
def switched_torque_n_m(own: Record, state: Record, light: float) -> Vector:
    n = p = q = 0.0
    for index in range(own.count):
        size = light * own.is_switch[index] * own.torque_n_m[index] * state.counts[index]
        n, p, q = (
            n + size * own.axes_B[index, 0],
            p + size * own.axes_B[index, 1],
            q + size * own.axes_B[index, 2],
        )
    return n, p, q
