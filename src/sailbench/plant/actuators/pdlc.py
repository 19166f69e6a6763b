"""Polymer-dispersed liquid-crystal panels, which turn light sideways and so roll the sail."""

from pydantic import Field

from sailbench.icd.vehicle import ActuatorChannel
from sailbench.mission.design import Mission, Sail
from sailbench.plant.actuators import Actuator, symmetric_channel
from sailbench.support.settings import KeyProblem, NewtonMetres


class Settings(Actuator):
    torque_n_m: NewtonMetres = Field(gt=0)
    """The largest, facing the Sun."""
    levels: int = Field(default=127, ge=1, lt=2**31)
    """Counts each side of zero."""

    def channels(self, mission: Mission, sail: Sail) -> list[ActuatorChannel]:
        if sail.pointing != "body":
            raise KeyProblem("torque", 'roll panels need sail.pointing = "body"')
        doc, step_n_m = "Torque about the sail normal", self.torque_n_m / self.levels
        return [symmetric_channel("torque_n", "N m", doc, step_n_m, self.levels, lag_s=self.lag_s)]
