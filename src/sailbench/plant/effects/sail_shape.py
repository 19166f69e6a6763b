"""The torque of sunlight on a film that is not flat, as a fit in the direction of the light."""

import math

from sailbench.plant.effects import EffectPart
from sailbench.plant.part import Loads, Own, TrueState
from sailbench.support.compiled import kernel
from sailbench.support.settings import NewtonMetres, Rad, typed
from sailbench.support.units import AU_KM


class Settings(EffectPart):
    torque_n_m: tuple[NewtonMetres, NewtonMetres, NewtonMetres] = typed(
        ["0.49 mN m", "-4.31 mN m", "-5.43 mN m"]
    )
    """At 1 au, the factors of sn·sp·sq about n, sn·sq about p and sn·sp about q, with s the Sun line."""
    valid_cone_rad: Rad = typed("18 deg", gt=0, le=math.pi / 2)
    """The cone angle beyond which the fit is an extrapolation, and the run gets a caveat."""

    @property
    def least_cosine(self) -> float:
        return math.cos(self.valid_cone_rad)

    @kernel
    def act(self, state: TrueState, own: Own, loads: Loads) -> bool:
        s_n, s_p, s_q = state.sun_hat_B[0], state.sun_hat_B[1], state.sun_hat_B[2]
        caught = state.illumination * max(s_n, 0.0) * (AU_KM / state.sun_distance_km) ** 2
        loads.torque_B_n_m[0] = caught * self.torque_n_m[0] * s_p * s_q
        loads.torque_B_n_m[1] = caught * self.torque_n_m[1] * s_q
        loads.torque_B_n_m[2] = caught * self.torque_n_m[2] * s_p
        return bool(s_n >= self.least_cosine) or state.illumination == 0.0
