"""The light that really reaches the craft: the bodies' shadows, and a Sun whose output varies."""

import math

import numpy as np

from sailbench.icd.layout import Column
from sailbench.plant.noise import BLOCK_TICKS, generator
from sailbench.plant.settings import PlantSettings

SHADOW_STEP_S = 60.0
"""The integration step in a shadow and at its edge."""
SHADOW_COLUMNS = (
    Column(name="sunlight", doc="The share of the Sun's disc in view"),
    Column(name="least_sunlight", doc="The least of that share, from this tick to the next"),
)
IRRADIANCE = Column(name="irradiance", doc="The Sun's output over its mean, from this tick to the next")
_WAVES = 256


def shadow_radii_km(settings: PlantSettings) -> np.ndarray:
    """Of the Sun and the next two bodies. One that casts no shadow has zero."""
    environment, radii_km = settings.environment, np.zeros(3)
    radii_km[0] = environment.bodies[0].radius_km
    for index in environment.shading:
        radii_km[index] = environment.bodies[index].radius_km * (1.0 + settings.truth.shadow_bias)
    return radii_km


class VaryingSun:
    """A sum of sine waves: the solar cycle, and many of random phase that make up the noise.

    Their frequencies are drawn from the spectrum of a Gauss-Markov process, so the noise has its
    autocorrelation, needs no saved state, and is the same function of time at any tick length.
    """

    def __init__(self, settings: PlantSettings) -> None:
        keys, random = settings.truth.irradiance, generator(settings.seed, "truth.irradiance")
        assert keys is not None
        quantiles = (np.arange(_WAVES) + random.random(_WAVES)) / _WAVES
        noise_rad_s = np.tan(0.5 * np.pi * quantiles) / keys.correlation_time_s
        self._rates_rad_s = np.append(noise_rad_s, math.tau / keys.cycle_period_s)
        self._phases_rad = np.append(math.tau * random.random(_WAVES), keys.cycle_phase_rad)
        sizes = np.append(np.full(_WAVES, keys.noise * math.sqrt(2.0 / _WAVES)), keys.cycle)
        self._period_s = settings.period_s
        self._tick_means = sizes * np.sinc(self._rates_rad_s * self._period_s / math.tau)
        self._index, self._block = -1, np.empty(0)

    def mean_over(self, tick: int) -> float:
        """The Sun's output from this tick to the next, over its long-term mean."""
        index, row = divmod(tick, BLOCK_TICKS)
        if index != self._index:
            middles_s = (index * BLOCK_TICKS + np.arange(BLOCK_TICKS) + 0.5) * self._period_s
            waves = np.sin(np.outer(middles_s, self._rates_rad_s) + self._phases_rad)
            self._index, self._block = index, 1.0 + (waves * self._tick_means).sum(axis=1)
        return float(self._block[row])
