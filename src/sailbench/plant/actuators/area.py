"""A sail that reefs and unfurls, which scales its whole push."""

import math

from pydantic import model_validator

from sailbench.astrodyn.drive import SLOTS
from sailbench.astrodyn.mission import Mission, Sail
from sailbench.astrodyn.settings import KeyProblem, PerSecond, Ratio, typed
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.plant.actuators import Actuator


class Settings(Actuator):
    step: Ratio = typed("0.1 %", ge=1e-9)
    limit: Ratio = typed("20 %", gt=0, le=1)
    """How far the area may go each way, as a share of the nominal area."""
    rate_limit_per_s: PerSecond | None = typed(None, gt=0)

    @model_validator(mode="after")
    def _check_step(self) -> "Settings":
        if self.step > self.limit:
            raise KeyProblem("step", "is larger than the limit, so the area could never change")
        return self

    def channels(self, mission: Mission, sail: Sail) -> list[ActuatorChannel]:
        levels = math.floor(self.limit / self.step + 1e-9)
        return [
            ActuatorChannel(
                name="area",
                unit="",
                doc="Relative change of the sail's area",
                step=self.step,
                min_counts=-levels,
                max_counts=levels,
                lag_s=self.lag_s,
                rate_limit_per_s=self.rate_limit_per_s,
                effects=dict(zip(SLOTS, sail.lightness_parts(), strict=False)),
            )
        ]
