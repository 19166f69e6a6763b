"""A sail that reefs and unfurls, which scales its whole push."""

from pydantic import model_validator

from sailbench.icd.vehicle import ActuatorChannel
from sailbench.mission.design import Mission, Sail
from sailbench.plant.actuators import ActuatorPart, scaling_effects, symmetric_channel, whole_steps
from sailbench.support.settings import KeyProblem, PerSecond, Ratio, typed


class Settings(ActuatorPart):
    step: Ratio = typed("0.1 %", ge=1e-9)
    """One count, as a share of the nominal area."""
    limit: Ratio = typed("20 %", gt=0, le=1)
    """How far the area may go each way, as a share of the nominal area."""
    rate_limit_per_s: PerSecond | None = typed(None, gt=0)
    """The fastest change of that share."""

    @model_validator(mode="after")
    def _check_step(self) -> "Settings":
        if self.step > self.limit:
            raise KeyProblem("step", "is larger than the limit, so the area could never change")
        return self

    def channels(self, mission: Mission, sail: Sail) -> list[ActuatorChannel]:
        doc, levels = "Relative change of the sail's area", whole_steps(self.limit, self.step)
        servo = {"lag_s": self.lag_s, "rate_limit_per_s": self.rate_limit_per_s}
        return [symmetric_channel("area", "", doc, self.step, levels, effects=scaling_effects(sail), **servo)]
