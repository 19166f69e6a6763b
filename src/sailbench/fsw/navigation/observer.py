"""A fixed-gain observer of the error from a Sun-facing sail's periodic orbit, on position fixes alone."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from sailbench.astrodyn.actuation import ALONG_SUN, POINTING_SUN, SPECULAR
from sailbench.astrodyn.orbits.structure import ClosedLoop
from sailbench.astrodyn.radiation import pointed_normal, sail_push
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.navigation import KEY, EstimatorSettings
from sailbench.fsw.navigation._reference import (
    LOST,
    THREE_BODY,
    ThreeBodyEstimator,
    delivered_actuation,
    fresh_sensors,
)
from sailbench.fsw.records import Record, Tables, record
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.fsw.sunlight import sun_line
from sailbench.icd.samples import FRESH_POSITION, POSITION, TICK
from sailbench.mission.references.periodic import periodic_path_of
from sailbench.support.cache import cached_arrays
from sailbench.support.compiled import helper
from sailbench.support.settings import KeyProblem, Ratio

_DAMPING = 1.4
# Bandwidth times the gap between fixes. Above this the observer would overshoot its measurement.
_MOST_TURN = 0.7
_LONGEST_SUBSTEP = 0.02


class Settings(EstimatorSettings):
    bandwidth: Ratio = Field(default=20.0, gt=0, le=1e6)
    """In the three-body problem's units. It is capped at 0.7 rad between fixes."""
    sampling: Literal["predicted", "plain"] = "predicted"
    """With "plain", each position is taken as it is, and the velocity is not estimated."""

    def build(self, model: OnboardModel, channels: Sequence[str]) -> "Observer":
        return Observer(self, model, channels)


@helper
def _predict(own: Record, row: Record, actuation: np.ndarray, span: float, error: np.ndarray) -> None:
    """Carry the error through `span` under the delivered push, by the midpoint rule."""
    x, y, z = row.now[0] + error[0], row.now[1] + error[1], row.now[2] + error[2]
    sun_hat, distance = sun_line(own.mass_ratio, x, y, z)
    pull = (1.0 - own.mass_ratio) / (distance * distance)
    push = sail_push(actuation, pull, sun_hat, pointed_normal(POINTING_SUN, actuation, sun_hat))
    nominal = pull * (own.nominal_actuation[ALONG_SUN] + own.nominal_actuation[SPECULAR])
    substeps = max(1, math.ceil(span / _LONGEST_SUBSTEP))
    start, rates = np.empty(6), np.empty(6)
    for _ in range(substeps):
        for part in range(6):
            start[part] = error[part]
        for share in (0.5, 1.0):
            coriolis = 2.0 * error[4], -2.0 * error[3], 0.0
            for axis in range(3):
                rates[axis] = error[3 + axis]
                rates[3 + axis] = push[axis] - nominal * sun_hat[axis] + coriolis[axis]
                for other in range(3):
                    rates[3 + axis] += row.hessian[axis, other] * error[other]
            for part in range(6):
                error[part] = min(max(start[part] + share * span / substeps * rates[part], -LOST), LOST)


@helper
def _correct(own: Record, estimate: Record, row: Record, navigation: np.ndarray) -> None:
    error, gap = estimate.error, estimate.since_fix
    turn = min(own.bandwidth * gap, _MOST_TURN)
    for axis in range(3):
        measured = navigation[POSITION + axis] / own.units[axis] - row.sensed[axis]
        if not abs(measured) < LOST:
            continue
        if own.is_plain or not estimate.valid:
            error[axis] = measured
        elif gap > 0.0:
            innovation = measured - (error[axis] - own.latency * error[3 + axis])
            error[axis] += _DAMPING * turn * innovation
            error[3 + axis] += turn * turn / gap * innovation
    estimate.valid, estimate.since_fix = 1.0, 0.0


@helper
def step(
    own: Record,
    estimate: Record,
    tables: Tables,
    navigation: np.ndarray,
    counts: np.ndarray,
    telemetry: np.ndarray,
) -> None:
    schedule, actuation_per_count = tables
    row = schedule[int(navigation[TICK]) % BLOCK_TICKS]
    span = (navigation[TICK] - estimate.last_tick) * own.tick
    if estimate.valid and not own.is_plain and span > 0.0:
        _predict(own, row, delivered_actuation(own, actuation_per_count, navigation), span, estimate.error)
        estimate.since_fix += span
    if fresh_sensors(own, navigation) & FRESH_POSITION:
        _correct(own, estimate, row, navigation)
    for part in range(6):
        estimate.state[part] = row.now[part] + estimate.error[part]
        estimate.state_km[part] = estimate.state[part] * own.units[part]


class Observer(ThreeBodyEstimator):
    kernel = step

    def __init__(self, settings: Settings, model: OnboardModel, channels: Sequence[str]) -> None:
        super().__init__(record(**THREE_BODY, bandwidth=(), is_plain=()), since_fix=())
        path = self._path = periodic_path_of(model.mission, KEY)
        if model.mission.sail.pointing != "sun" or not path.orbit.dynamics.faces_sun:
            raise KeyProblem(KEY, 'this estimator needs sail.pointing = "sun", with both angles zero')
        self.describe(model, channels, hessian=(3, 3))
        self.parameters["bandwidth"] = settings.bandwidth
        self.parameters["is_plain"] = settings.sampling == "plain"
        self._orbit = cached_arrays("gains", ["observer", path.identity], self._tabulate)

    def _tabulate(self) -> dict[str, np.ndarray]:
        loop = ClosedLoop(self._path.orbit.dynamics, self._path.track)
        return {"ends": loop.times[1:-1], "hessians": loop.hessians}

    def look_ahead(self, time_s: np.ndarray) -> None:
        """Each Hessian is that of the middle of the hold just flown."""
        super().look_ahead(time_s)
        middles = self._path.orbit_times(time_s - self._model.mission.period_s / 2.0)
        self.tables[0]["hessian"] = self._orbit["hessians"][np.searchsorted(self._orbit["ends"], middles)]
