"""A steady force and torque in body axes, such as a leak's, whether or not the Sun shines."""

from typing import Annotated

from sailbench.plant.effects import EffectPart
from sailbench.plant.part import Loads, Own, TrueState
from sailbench.support.compiled import kernel
from sailbench.support.settings import InUnit, NewtonMetres, typed

Newtons = Annotated[float, InUnit("N")]


class Settings(EffectPart):
    force_n: tuple[Newtons, Newtons, Newtons] = typed(["0 N"] * 3)
    """Along n, p and q, through the centre of mass."""
    torque_n_m: tuple[NewtonMetres, NewtonMetres, NewtonMetres] = typed(["0 N m"] * 3)
    """About n, p and q."""

    @kernel
    def act(self, state: TrueState, own: Own, loads: Loads) -> None:
        for axis in range(3):
            loads.force_B_n[axis], loads.torque_B_n_m[axis] = self.force_n[axis], self.torque_n_m[axis]
