"""What the estimators share that work from the reference, tick by tick."""

from collections.abc import Sequence

import numpy as np

from sailbench.fsw.model import OnboardModel
from sailbench.fsw.navigation import KEY, SAIL_SLOTS, Estimator, refuse_unmodelled
from sailbench.fsw.records import Record, record
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.icd.samples import FRESH, FRESH_POSITION, FRESH_VELOCITY, TICK
from sailbench.mission.environments.three_body import three_body_of
from sailbench.mission.references.periodic import PeriodicPath
from sailbench.support.compiled import helper

ROW: dict[str, tuple[int, ...]] = {"now": (6,), "sensed": (6,)}
"""Of a schedule: the reference at the tick, and when the late samples of that tick were taken."""
THREE_BODY: dict[str, tuple[int, ...]] = {
    "mass_ratio": (),
    "units": (6,),
    "tick": (),  # in the problem's units, as are all times here
    "latency": (),  # of the position
    "first_fix_ticks": (2,),  # of the position and the velocity
    "nominal_actuation": (SAIL_SLOTS,),
    "first_readback": (),  # in a navigation row
}
LOST = 10.0
"""An estimate this far out means that the craft is lost. Holding it there keeps every number finite."""


class ThreeBodyEstimator(Estimator):
    """Its tables are a schedule, and what a count of each driven channel adds to the actuation."""

    def describe(self, model: OnboardModel, channels: Sequence[str], **row: tuple[int, ...]) -> None:
        system, own, self._model = three_body_of(model.mission, KEY), self.parameters[0], model
        refuse_unmodelled(model, channels)
        own["mass_ratio"], own["units"] = system.mass_ratio, model.units
        own["tick"], own["latency"] = np.divide([model.mission.period_s, model.latencies_s[0]], system.time_s)
        own["first_fix_ticks"] = np.rint(model.latencies_s / model.mission.period_s)
        own["nominal_actuation"], own["first_readback"] = (
            model.nominal_actuation[:SAIL_SLOTS],
            model.first_readback,
        )
        driven = np.isin([each.name for each in model.actuators], channels)
        effects = model.actuation_per_count[:, :SAIL_SLOTS] * driven[:, None]
        self.tables = np.zeros(BLOCK_TICKS, record(**ROW, **row)), effects

    def _states(self, time_s: np.ndarray) -> np.ndarray:
        if isinstance(path := self._model.mission.path, PeriodicPath):
            return path.track.at(path.orbit_times(time_s))
        return path.states_km(time_s) / self._model.units

    def look_ahead(self, time_s: np.ndarray) -> None:
        self.tables[0]["now"], self.tables[0]["sensed"] = self._model.as_sensed(self._states, time_s)


@helper
def fresh_sensors(own: Record, navigation: np.ndarray) -> int:
    """The `fresh` bits, less those of late sensors whose sample is from before the flight began."""
    position = FRESH_POSITION * (navigation[TICK] >= own.first_fix_ticks[0])
    velocity = FRESH_VELOCITY * (navigation[TICK] >= own.first_fix_ticks[1])
    return int(navigation[FRESH]) & (position + velocity)


@helper
def delivered_actuation(own: Record, actuation_per_count: np.ndarray, navigation: np.ndarray) -> np.ndarray:
    """The actuation through the last hold, from the actuators' readback."""
    actuation = np.empty(SAIL_SLOTS)
    for slot in range(SAIL_SLOTS):
        actuation[slot] = own.nominal_actuation[slot]
        for channel in range(len(actuation_per_count)):
            actuation[slot] += (
                navigation[int(own.first_readback) + channel] * actuation_per_count[channel, slot]
            )
    return actuation
