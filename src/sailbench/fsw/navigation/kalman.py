"""The navigation filter: a Kalman filter for position, velocity and lightness bias.

The estimate moves by the full nonlinear model, under the command in force and the measured attitude. The
covariance moves by the model linearised at the equilibrium.
"""

from typing import Any

import numpy as np

from sailbench.astrodyn.actuation import POINTING_BODY
from sailbench.astrodyn.radiation import Vector, pointed_normal, sail_push
from sailbench.astrodyn.runge_kutta import STAGES, add_slope, probe_stage, take_step
from sailbench.astrodyn.three_body import natural_acceleration
from sailbench.fsw.laws.lqr.records import BIAS, STATES
from sailbench.fsw.sunlight import sun_line
from sailbench.icd.samples import POSITION, VELOCITY
from sailbench.support.compiled import helper


@helper
def acceleration(law: Any, state: np.ndarray, drive: np.ndarray, body_normal: Vector) -> Vector:
    mu = law.mass_ratio
    x, y, z = law.equilibrium[0] + state[0], law.equilibrium[1] + state[1], law.equilibrium[2] + state[2]
    sun_hat, distance = sun_line(mu, x, y, z)
    normal = (
        body_normal if law.pointing == POINTING_BODY else pointed_normal(int(law.pointing), drive, sun_hat)
    )
    push = sail_push(drive, (1.0 + state[BIAS]) * (1.0 - mu) / (distance * distance), sun_hat, normal)
    natural = natural_acceleration(mu, x, y, z, state[3], state[4])
    return natural[0] + push[0], natural[1] + push[1], natural[2] + push[2]


@helper
def start(law: Any, memory: Any, navigation: np.ndarray) -> None:
    """Take the first fix as it is."""
    for axis in range(3):
        velocity = navigation[VELOCITY + axis] / law.speed_km_s
        position = navigation[POSITION + axis] / law.length_km - law.equilibrium[axis]
        memory.estimate[axis] = position + velocity * law.latency[0]
        memory.estimate[3 + axis] = velocity
        memory.covariance[axis, axis] = law.measurement_variance[0]
        memory.covariance[3 + axis, 3 + axis] = law.measurement_variance[1]
    memory.covariance[BIAS, BIAS] = law.bias_variance


@helper
def predict(law: Any, memory: Any, drive: np.ndarray, body_normal: Vector) -> None:
    """Move the estimate and its covariance on by one tick."""
    work = np.zeros((3 + STATES, STATES))
    probe, slope, slope_sum, carried = work[0], work[1], work[2], work[3:]
    estimate, covariance, transition = memory.estimate, memory.covariance, law.transition
    for _ in range(int(law.substeps)):
        for stage in range(STAGES):
            probe_stage(stage, law.substep, estimate, slope, probe)
            pull = acceleration(law, probe, drive, body_normal)
            for axis in range(3):
                slope[axis], slope[3 + axis] = probe[3 + axis], pull[axis]
            add_slope(stage, slope, slope_sum)
        take_step(law.substep, slope_sum, estimate)

    for row in range(STATES):
        for column in range(STATES):
            total = 0.0
            for inner in range(STATES):
                total += transition[row, inner] * covariance[inner, column]
            carried[row, column] = total
    for row in range(STATES):
        for column in range(row + 1):
            total = law.process_noise[row, column]
            for inner in range(STATES):
                total += carried[row, inner] * transition[column, inner]
            covariance[row, column] = covariance[column, row] = total


@helper
def correct(memory: Any, index: int, measured: float, variance: float) -> None:
    """Take in a measurement of one state."""
    estimate, covariance = memory.estimate, memory.covariance
    shared = covariance[index].copy()
    weight = 1.0 / (shared[index] + variance)
    innovation = measured - estimate[index]
    for row in range(STATES):
        gain = shared[row] * weight
        estimate[row] += gain * innovation
        for column in range(row + 1):
            covariance[row, column] -= gain * shared[column]
            covariance[column, row] = covariance[row, column]
