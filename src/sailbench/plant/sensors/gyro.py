"""Three rate-integrating gyros, with white noise and a bias that walks (Farrenkopf, 1978).

A sample is the turn about each body axis since the last one, in counts. No scale error or misalignment.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from sailbench.icd.layout import columns
from sailbench.icd.vehicle import Figures
from sailbench.plant.part import Loads, Own, TrueState
from sailbench.plant.sensors._counting import CountingSensor, counted
from sailbench.support.compiled import kernel
from sailbench.support.settings import InUnit, Rad, RadPerS, typed

_TURNED, _COUNTED, _BIAS = 0, 3, 6  # places in its states


class Settings(CountingSensor):
    angle_walk_rad: Rad = typed("5 urad", ge=0, le=1)
    """How far noise moves the angle in one second (1σ); 0.01 °/√h is 2.9 urad."""
    bias_walk_rad_s: Annotated[float, InUnit("rad/s"), Field(le=1)] = typed("1e-9 rad/s", ge=0)
    """How far the bias wanders in one second (1σ)."""
    bias_sigma_rad_s: RadPerS = typed("5 urad/s", ge=0, le=1)
    """The standard deviation of the bias at tick 0."""
    step_rad: Rad = typed("1 urad", ge=1e-12, le=0.1)
    """One count; what rounding leaves is carried to the next sample."""

    states = (
        *columns("turned_n_rad turned_p_rad turned_q_rad", "rad", "Integral of the rate"),
        *columns("counted_n_rad counted_p_rad counted_q_rad", "rad", "Sum of the samples, less their errors"),
        *columns("bias_n_rad_s bias_p_rad_s bias_q_rad_s", "rad/s", "Gyro bias"),
    )
    columns = counted("n p q", "Gyro's turn since its last sample")
    draws, measures, role = 6, "rate", "gyro"

    @property
    def reads(self) -> list[str]:
        """Its own integrals, since a state that is read comes with the sensor's latency."""
        return [each.name for each in self.prefixed(self.states[:_COUNTED])]

    @property
    def count_size(self) -> float:
        return self.step_rad / self._period_s

    @property
    def sigma(self) -> float:
        return self.angle_walk_rad / math.sqrt(self._period_s)

    @property
    def figures(self) -> Figures:
        return {
            name: getattr(self, name) for name in ("angle_walk_rad", "bias_walk_rad_s", "bias_sigma_rad_s")
        }

    def start(self) -> np.ndarray:
        return np.append(np.zeros(_BIAS), self.bias_sigma_rad_s * self.unit_errors(3))

    @kernel
    def act(self, state: TrueState, own: Own, loads: Loads) -> None:
        for axis in range(3):
            own.rates[_TURNED + axis] = state.rate_B_rad_s[axis]

    @kernel
    def measure(self, state: TrueState, own: Own) -> None:
        span_s = own.period_s
        walk_rad_s = self.bias_walk_rad_s * math.sqrt(span_s)
        noise_rad = math.sqrt(self.angle_walk_rad**2 * span_s + (walk_rad_s * span_s) ** 2 / 12.0)
        for axis in range(3):
            drift_rad_s = walk_rad_s * own.noise[axis]
            error_rad = (
                span_s * (own.states[_BIAS + axis] + 0.5 * drift_rad_s) + noise_rad * own.noise[3 + axis]
            )
            counts = np.rint((own.inputs[axis] - own.states[_COUNTED + axis] + error_rad) / self.step_rad)
            own.states[_COUNTED + axis] += counts * self.step_rad - error_rad
            own.states[_BIAS + axis] += drift_rad_s
            own.columns[axis] = counts
