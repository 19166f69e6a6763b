"""The reference and its Floquet frames, in one form for both environments."""

from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.actuation import POINTINGS
from sailbench.astrodyn.equilibria import rest_gradient
from sailbench.astrodyn.solar_system.gravity import FOREVER_S
from sailbench.astrodyn.three_body import state_matrix
from sailbench.mission.design import Mission
from sailbench.mission.environments.three_body import three_body_of
from sailbench.mission.references.equilibrium import FixedPoint
from sailbench.mission.references.substitute import Substitute
from sailbench.mission.solar_system.frames import Frames, fixed_frame
from sailbench.support.settings import KeyProblem


class Guide(NamedTuple):
    rows_km: np.ndarray
    """The reference's state every `row_s`."""
    row_s: float
    projections: np.ndarray
    sample_s: float

    @property
    def end_s(self) -> float:
        return (len(self.rows_km) - 1) * self.row_s


def equilibrium_frame(mission: Mission, point: FixedPoint) -> Frames:
    system, sail = three_body_of(mission, "fsw.law"), mission.sail
    position = point.state_km[:3] / system.length_km
    gradient = rest_gradient(system.mass_ratio, POINTINGS[sail.pointing], sail.nominal_actuation(), position)
    return fixed_frame(state_matrix(gradient), system.state_units)


def guide_for(mission: Mission) -> Guide:
    path = mission.path
    if isinstance(path, Substitute):
        return Guide(path.rows_km, path.step_s, path.frames.projections, path.frames.sample_s)
    if isinstance(path, FixedPoint):
        frame = equilibrium_frame(mission, path)
        return Guide(np.tile(path.state_km, (2, 1)), FOREVER_S, frame.projections, frame.sample_s)
    raise KeyProblem("fsw.law", 'this law needs reference.kind = "substitute" or "equilibrium"')
