"""A position fix in the environment's frame; in a formation, relative to the leader."""

from sailbench.plant.part import Own, TrueState
from sailbench.plant.sensors._white import WhiteNoise, error
from sailbench.support.compiled import kernel
from sailbench.support.settings import Distance, Km, typed


class Settings(WhiteNoise):
    noise_km: Km = typed("0 km", ge=0, le=1e10)
    """White and Gaussian: one standard deviation per axis."""
    bias_km: tuple[Distance, Distance, Distance] = typed(["0 km"] * 3)
    """A fixed error per axis."""
    measures = "position"

    @kernel
    def measure(self, state: TrueState, own: Own) -> None:
        for axis in range(3):
            own.columns[axis] = state.position_F_km[axis] - state.leader_F_km[axis] + error(own, axis)
