"""The attitude as a quaternion, with its error as a small turn about the body axes."""

from sailbench.astrodyn.quaternion import from_rotation, multiply
from sailbench.plant.part import Own, TrueState
from sailbench.plant.sensors._white import WhiteNoise, error
from sailbench.support.compiled import kernel
from sailbench.support.settings import Angle, Rad, typed


class Settings(WhiteNoise):
    noise_rad: Rad = typed("0 rad", ge=0, le=7)
    """White and Gaussian: one standard deviation per axis."""
    bias_rad: tuple[Angle, Angle, Angle] = typed(["0 rad"] * 3)
    """A fixed error per axis."""
    measures = "attitude"

    @kernel
    def measure(self, state: TrueState, own: Own) -> None:
        measured = multiply(state.attitude_FB, from_rotation(error(own, 0), error(own, 1), error(own, 2)))
        for index in range(4):
            own.columns[index] = measured[index]
