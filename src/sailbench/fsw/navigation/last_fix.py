"""No estimation: the last good position and velocity as they were measured, and how far off they were."""

from collections.abc import Sequence

import numpy as np

from sailbench.fsw.model import OnboardModel
from sailbench.fsw.navigation import Estimator, EstimatorSettings
from sailbench.fsw.records import INTEGER, Record, Tables, record
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.icd.samples import FRESH, FRESH_POSITION, FRESH_VELOCITY, POSITION, TICK
from sailbench.support.compiled import helper


class Settings(EstimatorSettings):
    def build(self, model: OnboardModel, channels: Sequence[str]) -> "LastFix":
        return LastFix(model)


@helper
def step(
    own: Record,
    estimate: Record,
    tables: Tables,
    navigation: np.ndarray,
    counts: np.ndarray,
    telemetry: np.ndarray,
) -> None:
    sensed_km, fresh = tables[0][int(navigation[TICK]) % BLOCK_TICKS], int(navigation[FRESH])
    for part in range(6):
        if fresh & (FRESH_POSITION if part < 3 else FRESH_VELOCITY):
            estimate.state_km[part] = navigation[POSITION + part]
            relative_km = estimate.state_km[part] - (navigation[own.origin + part] if own.origin else 0.0)
            estimate.state[part] = relative_km / own.units[part]
            estimate.error[part] = (relative_km - sensed_km[part]) / own.units[part]
            estimate.heard[part // 3] = 1.0
    estimate.valid = estimate.heard[0] * estimate.heard[1]


class LastFix(Estimator):
    kernel = step

    def __init__(self, model: OnboardModel) -> None:
        super().__init__(record(units=(6,), origin=INTEGER), heard=(2,))
        self._model, self.parameters["units"], self.parameters["origin"] = model, model.units, model.origin

    def look_ahead(self, time_s: np.ndarray) -> None:
        self.tables = (self._model.as_sensed(self._model.mission.path.states_km, time_s)[1],)
