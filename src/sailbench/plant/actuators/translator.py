"""A table that slides the bus across the sail, and so moves the centre of mass off the sail's push.

It is quasi-static: the inertia stays that of the centred bus, and moving gives no recoil.
"""

from typing import Annotated

from pydantic import model_validator

from sailbench.astrodyn.quaternion import to_body
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.mission.design import Mission, Sail
from sailbench.mission.sails.sized import SUN_GRAVITY_KM_S2
from sailbench.plant.actuators import ActuatorPart, symmetric_channel, whole_steps
from sailbench.plant.part import Loads, Own, TrueState
from sailbench.support.compiled import kernel
from sailbench.support.settings import InUnit, KeyProblem, Metres, typed
from sailbench.support.units import AU_KM


class Settings(ActuatorPart):
    travel_m: Metres = typed("0.29 m", gt=0, le=100)
    """How far the sail can move from the bus, each way along p and along q."""
    step_m: Metres = typed("0.01 mm", ge=1e-7)
    """One count."""
    speed_m_s: Annotated[float, InUnit("m/s")] = typed("0.5 mm/s", gt=0)
    """The speed at which each axis runs to its command."""

    @model_validator(mode="after")
    def _check_step(self) -> "Settings":
        if self.step_m > self.travel_m:
            raise KeyProblem("step", "is larger than the travel, so the table could never move")
        return self

    def channels(self, mission: Mission, sail: Sail) -> list[ActuatorChannel]:
        bus_kg = sail.mass_kg - mission.need_body("kind", "a mass translator needs").film_mass_kg
        push_km_s2 = sum(sail.lightness_parts()) * SUN_GRAVITY_KM_S2 * (AU_KM / mission.sun_distance_km) ** 2
        per_metre_n = 1000.0 * bus_kg * push_km_s2
        return [
            symmetric_channel(
                f"{self.name}_{along}",
                "m",
                "Sail's offset from the bus",
                self.step_m,
                whole_steps(self.travel_m, self.step_m),
                lag_s=self.lag_s,
                rate_limit_per_s=self.speed_m_s,
                effects={f"torque_{about}": sign * per_metre_n},
                role="trim",
            )
            for along, about, sign in (("p", "q", -1.0), ("q", "p", 1.0))
        ]

    def constants(self, mission: Mission, sail: Sail) -> dict[str, float]:
        return {"bus_kg": sail.mass_kg - mission.need_body("kind", "a mass translator needs").film_mass_kg}

    @kernel
    def act(self, state: TrueState, own: Own, loads: Loads) -> None:
        """The lever is the bus's share of the mass times the offset, and the force is all the mass's."""
        light_km_s2 = to_body(state.attitude_FB, state.light_F_km_s2)
        arm_p, arm_q = 1000.0 * own.bus_kg * own.values[0], 1000.0 * own.bus_kg * own.values[1]
        loads.torque_B_n_m[0] = arm_p * light_km_s2[2] - arm_q * light_km_s2[1]
        loads.torque_B_n_m[1] = arm_q * light_km_s2[0]
        loads.torque_B_n_m[2] = -arm_p * light_km_s2[0]
