"""A fixed point: a Lagrange point, displaced by the nominal sail in the light that reaches it."""

from typing import Literal

import numpy as np

from sailbench.astrodyn.equilibria import NO_SHADOW, find_equilibrium
from sailbench.mission.design import Mission, Reference, ReferenceSettings
from sailbench.mission.environments.three_body import reference_system


class FixedPoint(Reference):
    def __init__(self, position_km: np.ndarray) -> None:
        self.state_km = np.concatenate([position_km, np.zeros(3)])

    def states_km(self, time_s: np.ndarray) -> np.ndarray:
        return np.tile(self.state_km, (len(time_s), 1))


class Settings(ReferenceSettings):
    point: Literal["L1", "L2", "L3", "L4", "L5"] = "L1"
    """The Lagrange point that the nominal sail displaces."""

    def build(self, mission: Mission) -> FixedPoint:
        system, sail = reference_system(mission), mission.sail
        sun, planet = (radius_km / system.length_km for radius_km in system.radii_km)
        radii = (sun, planet) if system.eclipses else NO_SHADOW
        position = find_equilibrium(
            system.mass_ratio, self.point, sail.design_pointing, sail.nominal_actuation(), radii
        )
        return FixedPoint(position * system.length_km)
