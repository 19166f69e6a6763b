import math
from typing import Annotated

from sailbench.parts import EffectPart, InUnit, Loads, Metres, Own, Seconds, TrueState, kernel, typed


class Outgassing(EffectPart):
    """Gas that leaves a vent on the sunlit side, pushes along +n, and dies away."""

    force_n: Annotated[float, InUnit("N")] = typed("2 uN", ge=0)
    decay_s: Seconds = typed("10 d", gt=0)
    arm_m: Metres = typed("2 mm")
    """From the centre of mass to the vent, along +p."""

    @kernel
    def act(self, state: TrueState, own: Own, loads: Loads) -> None:
        force_n = self.force_n * math.exp(-state.time_s / self.decay_s)
        loads.force_B_n[0] = force_n
        loads.torque_B_n_m[2] = -self.arm_m * force_n
