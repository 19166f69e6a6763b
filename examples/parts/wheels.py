from typing import Annotated

from sailbench import parts
from sailbench.parts import Column, InUnit, Loads, Own, TrueState, kernel, symmetric_channel, typed


class Wheels(parts.ActuatorPart):
    """A reaction wheel on each body axis, whose torque fades to nothing as it nears its full momentum."""

    torque_n_m: parts.NewtonMetres = typed("0.1 uN m", gt=0)
    momentum_n_m_s: Annotated[float, InUnit("N m s")] = typed("10 mN m s", gt=0)

    states = tuple(Column(name=f"momentum_{a}_n_m_s", unit="N m s", doc=f"Stored about {a}") for a in "npq")

    @property
    def stable_step_s(self) -> float:
        """The time constant of the fade, which takes up the last 5% of the momentum."""
        return 0.05 * self.momentum_n_m_s / self.torque_n_m

    def channels(self, mission: parts.Mission, sail: parts.Sail) -> list[parts.ActuatorChannel]:
        def about(axis: str) -> parts.ActuatorChannel:
            name, step, effects = f"{self.name}_{axis}", self.torque_n_m / 2047, {f"torque_{axis}": 1.0}
            doc = f"Wheel torque about {axis}"
            return symmetric_channel(name, "N m", doc, step, 2047, lag_s=self.lag_s, effects=effects)

        return [about(axis) for axis in "npq"]

    @kernel
    def act(self, state: TrueState, own: Own, loads: Loads) -> None:
        for axis in range(3):
            stored, full, fade_s = own.states[axis], self.momentum_n_m_s, self.stable_step_s
            torque = min(max(own.values[axis], (stored - full) / fade_s), (stored + full) / fade_s)
            loads.torque_B_n_m[axis] = torque
            loads.momentum_B_n_m_s[axis] = stored
            own.rates[axis] = -torque
