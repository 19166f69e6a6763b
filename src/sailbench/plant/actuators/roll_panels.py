"""Tilted reflectivity panels that are either on or off, and roll the sail one way or the other."""

from sailbench.icd.vehicle import ActuatorChannel
from sailbench.mission.design import Mission, Sail
from sailbench.plant.actuators import ActuatorPart, symmetric_channel
from sailbench.plant.part import Loads, Own, TrueState
from sailbench.support.compiled import kernel
from sailbench.support.settings import NewtonMetres, typed
from sailbench.support.units import AU_KM


class Settings(ActuatorPart):
    torque_n_m: NewtonMetres = typed("71.35 uN m", gt=0, le=1e4)
    """About the normal, facing the Sun at 1 au; it falls as the square of the cosine of the cone angle."""

    def channels(self, mission: Mission, sail: Sail) -> list[ActuatorChannel]:
        mission.need_body("kind", "roll panels need")
        effects = {"torque_n": self.torque_n_m * (AU_KM / mission.sun_distance_km) ** 2}
        doc = "Roll panels' direction"
        return [
            symmetric_channel(self.name, "", doc, 1.0, 1, lag_s=self.lag_s, effects=effects, role="switch")
        ]

    @kernel
    def act(self, state: TrueState, own: Own, loads: Loads) -> None:
        caught = state.illumination * (max(state.cos_cone, 0.0) * AU_KM / state.sun_distance_km) ** 2
        loads.torque_B_n_m[0] = caught * self.torque_n_m * own.values[0]
