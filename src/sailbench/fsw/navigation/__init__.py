"""Estimators: one a module, picked by `fsw.navigation`. Each has a `Settings`, read from `[fsw.NAME]`."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from sailbench.astrodyn.actuation import ELEVATION, THRUST_X
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.records import record
from sailbench.fsw.stage import FlightStage, StageSettings
from sailbench.icd.layout import Column
from sailbench.support.settings import KeyProblem

KEY = "fsw.navigation"
ESTIMATE_FIELDS: dict[str, tuple[int, ...]] = {
    "valid": (),  # 0 until it has started; the rest is then a guess
    "state_km": (6,),  # position and velocity, in km and km/s, in the navigation's frame
    "state": (6,),  # the same in `OnboardModel.units`, and from the first companion if there is one
    "error": (6,),  # `state` less the reference
    "sigma_km": (3,),  # of the position; infinite if not known
    "lightness_bias": (),  # the push over the designed push, less one; 0 if not estimated
    "lightness_rate_per_s": (),  # how fast that changes; 0 if not estimated
    "pointing_bias_rad": (2,),  # the true azimuth and elevation less the delivered; 0 if not estimated
    "disturbance_km_s2": (3,),  # the acceleration that the model misses; 0 if not estimated
    "acceleration_km_s2": (3,),  # of `state`, over the last tick; 0 if not estimated
    "last_tick": (),
    "time_s": (),  # by the onboard clock
    "clock_error_s": (),  # what that has gained on the tick's time
}
"""The estimate that a law is given. Every estimator's state starts with these fields."""
LIGHTNESS_BIAS = Column(name="lightness_bias", doc="Estimated push over the designed push, less one")
SAIL_SLOTS = ELEVATION + 1
"""The actuation's slots that describe the sail: three of lightness, and two angles."""


class Estimator(FlightStage):
    """Its kernel takes (parameters, estimate, tables, navigation, counts in force, telemetry)."""

    telemetry: tuple[Column, ...] = ()
    """What it reports beside the position and the velocity."""

    def __init__(self, parameters: np.dtype, **own_state: tuple[int, ...]) -> None:
        super().__init__(parameters, record(**ESTIMATE_FIELDS, **own_state))
        self.state["sigma_km"] = np.inf


class EstimatorSettings(StageSettings):
    @abstractmethod
    def build(self, model: OnboardModel, channels: Sequence[str]) -> Estimator:
        """For a law that drives these actuator channels. Raises `BadInput` if it does not fit the mission."""


def refuse_unmodelled(
    model: OnboardModel, channels: Sequence[str], known: Sequence[str] | None = None
) -> None:
    """Refuse a channel that moves the orbit and is not `known`. By default any is known but a thruster."""
    for name in channels:
        effects = model.actuation_per_count[model.need(name)]
        pushes = known is not None and effects[:SAIL_SLOTS].any()
        if (pushes or effects[THRUST_X:].any()) and name not in (known or ()):
            raise KeyProblem(KEY, f'this estimator has no model of the "{name}" channel; choose another')
