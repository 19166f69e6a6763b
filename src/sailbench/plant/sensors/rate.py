"""The body's inertial rate, in body axes."""

from sailbench.plant.part import Own, TrueState
from sailbench.plant.sensors._white import WhiteNoise, error
from sailbench.support.compiled import kernel
from sailbench.support.settings import RadPerS, Spin, typed


class Settings(WhiteNoise):
    noise_rad_s: RadPerS = typed("0 rad/s", ge=0, le=1)
    """White and Gaussian: one standard deviation per axis."""
    bias_rad_s: tuple[Spin, Spin, Spin] = typed(["0 rad/s"] * 3)
    """A fixed error per axis."""
    measures = "rate"

    @kernel
    def measure(self, state: TrueState, own: Own) -> None:
        for axis in range(3):
            own.columns[axis] = state.rate_B_rad_s[axis] + error(own, axis)
