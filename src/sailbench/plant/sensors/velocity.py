"""A velocity fix in the environment's frame; in a formation, relative to the leader."""

from sailbench.plant.part import Own, TrueState
from sailbench.plant.sensors._white import WhiteNoise, error
from sailbench.support.compiled import kernel
from sailbench.support.settings import KmPerS, Speed, typed


class Settings(WhiteNoise):
    noise_km_s: KmPerS = typed("0 m/s", ge=0, le=1e4)
    """White and Gaussian: one standard deviation per axis."""
    bias_km_s: tuple[Speed, Speed, Speed] = typed(["0 m/s"] * 3)
    """A fixed error per axis."""
    measures = "velocity"

    @kernel
    def measure(self, state: TrueState, own: Own) -> None:
        for axis in range(3):
            own.columns[axis] = state.velocity_F_km_s[axis] - state.leader_F_km[3 + axis] + error(own, axis)
