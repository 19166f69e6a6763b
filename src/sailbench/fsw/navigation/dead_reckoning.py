"""Takes each fix as it is, and between fixes integrates the bodies' gravity and the commanded sail."""

import math
from collections.abc import Sequence

import numpy as np

from sailbench.astrodyn.solar_system.gravity import Gravity, advance
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.navigation import KEY, SAIL_SLOTS, Estimator, EstimatorSettings, refuse_unmodelled
from sailbench.fsw.navigation._reference import ROW
from sailbench.fsw.records import Record, Tables, int64, record
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.icd.samples import FRESH, FRESH_POSITION, FRESH_VELOCITY, POSITION, TICK
from sailbench.mission.environments.n_body import gravity_of
from sailbench.support.compiled import helper
from sailbench.support.units import DAY_S

PARAMETERS = record(
    units=(6,), period_s=(), latency_s=(), frame_rate_rad_s=(), pointing=(), nominal_actuation=(SAIL_SLOTS,)
)
_LONGEST_STEP_S = 0.25 * DAY_S


class Settings(EstimatorSettings):
    def build(self, model: OnboardModel, channels: Sequence[str]) -> "DeadReckoning":
        return DeadReckoning(model, channels)


@helper
def _reckon(own: Record, estimate: Record, tables: Tables, counts: np.ndarray, span_s: float) -> None:
    """Carry the estimate through `span_s`, under the command in force."""
    _, actuation_per_count, bodies, coefficients_km = tables
    actuations, states_km = np.empty((1, SAIL_SLOTS)), np.empty((1, 6))
    for slot in range(SAIL_SLOTS):
        actuations[0, slot] = 0.0
        for channel in range(len(counts)):
            actuations[0, slot] += counts[channel] * actuation_per_count[channel, slot]
        actuations[0, slot] += own.nominal_actuation[slot]
    for part in range(6):
        states_km[0, part] = estimate.state_km[part]
    gravity, start_s = (
        Gravity(bodies, coefficients_km, own.frame_rate_rad_s),
        estimate.last_tick * own.period_s + estimate.clock_error_s,
    )
    substeps = max(1, math.ceil(span_s / _LONGEST_STEP_S))
    advance(gravity, int(own.pointing), actuations, states_km, start_s, span_s / substeps, int64(0), substeps)
    for part in range(6):
        estimate.state_km[part] = states_km[0, part]


@helper
def step(
    own: Record,
    estimate: Record,
    tables: Tables,
    navigation: np.ndarray,
    counts: np.ndarray,
    telemetry: np.ndarray,
) -> None:
    """A late sample is brought up to date by way of its offset from the reference, which changes slowly."""
    row, fresh = tables[0][int(navigation[TICK]) % BLOCK_TICKS], int(navigation[FRESH])
    state_km = estimate.state_km
    if estimate.valid and not (fresh & FRESH_POSITION and fresh & FRESH_VELOCITY):
        _reckon(own, estimate, tables, counts, (navigation[TICK] - estimate.last_tick) * own.period_s)
    for part in range(5, -1, -1):  # the velocity first, since it brings a late position up to date
        if fresh & (FRESH_POSITION if part < 3 else FRESH_VELOCITY):
            state_km[part] = navigation[POSITION + part] + (row.now[part] - row.sensed[part])
            if part < 3:
                state_km[part] += own.latency_s * (state_km[3 + part] - row.now[3 + part])
        elif not estimate.valid:
            state_km[part] = row.now[part]
        estimate.state[part] = state_km[part] / own.units[part]
        estimate.error[part] = (state_km[part] - row.now[part]) / own.units[part]
    estimate.valid = 1.0


class DeadReckoning(Estimator):
    kernel = step

    def __init__(self, model: OnboardModel, channels: Sequence[str]) -> None:
        super().__init__(PARAMETERS)
        self._model, mission, own = model, model.mission, self.parameters[0]
        bodies, coefficients_km, own["frame_rate_rad_s"] = gravity_of(mission, KEY)
        refuse_unmodelled(model, channels)
        own["units"], own["period_s"], own["latency_s"] = model.units, mission.period_s, model.latencies_s[0]
        own["pointing"], own["nominal_actuation"] = (
            mission.sail.design_pointing,
            model.nominal_actuation[:SAIL_SLOTS],
        )
        self.tables = np.zeros(BLOCK_TICKS, record(**ROW)), model.actuation_per_count, bodies, coefficients_km

    def look_ahead(self, time_s: np.ndarray) -> None:
        states_km = self._model.mission.path.states_km
        self.tables[0]["now"], self.tables[0]["sensed"] = self._model.as_sensed(states_km, time_s)
