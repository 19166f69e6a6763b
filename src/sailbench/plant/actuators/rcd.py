"""Electrochromic reflectivity panels. A panel that is switched off absorbs all the light that it catches.

At the nominal command half of every panel is off. The lightness panels lie evenly about the centre, and
each in-plane torque comes from two strips on opposite edges, switched against each other.
"""

import math

from pydantic import Field

from sailbench.icd.vehicle import ActuatorChannel
from sailbench.mission.design import Mission, Sail
from sailbench.mission.sails import optical
from sailbench.plant.actuators import ActuatorPart, scaling_effects, symmetric_channel
from sailbench.plant.part import Loads, Own, TrueState
from sailbench.support.compiled import kernel
from sailbench.support.settings import KeyProblem, SquareMetres, typed
from sailbench.support.units import AU_KM, SOLAR_PRESSURE_PA

_ABSORBER = 0.5  # the sum of the optical constants of a black film


class Settings(ActuatorPart):
    area_m2: SquareMetres = Field(gt=0)
    """Of the panels that set the lightness number."""
    strip_area_m2: SquareMetres = typed("0 m2", ge=0)
    """Of each of the four edge strips. Zero leaves the torques out."""
    levels: int = Field(default=127, ge=1, lt=2**31)
    """Counts each side of nominal."""

    def channels(self, mission: Mission, sail: Sail) -> list[ActuatorChannel]:
        if not isinstance(sail, optical.Settings):
            raise KeyProblem("kind", 'reflectivity panels need sail.kind = "optical"')
        if self.area_m2 + 4 * self.strip_area_m2 > sail.area_m2:
            raise KeyProblem("area", f"the panels and strips do not fit on a sail of {sail.area_m2:g} m2")
        bright = sum(sail.optical_constants())
        if bright <= _ABSORBER:
            raise KeyProblem("area", "this film pushes no harder than a dark panel; raise sail.reflectivity")
        dimmed = (1.0 - _ABSORBER / bright) * 0.5 * self.area_m2 / sail.area_m2
        doc, step = "Relative change of the lightness number", dimmed / (1.0 - dimmed) / self.levels
        effects = scaling_effects(sail)
        found = [
            symmetric_channel("lightness", "", doc, step, self.levels, lag_s=self.lag_s, effects=effects)
        ]
        if self.strip_area_m2 == 0:
            return found
        if sail.pointing != "body":
            raise KeyProblem("strip_area", 'torque strips need sail.pointing = "body"; set this to "0 m2"')
        pressure_pa = SOLAR_PRESSURE_PA * (AU_KM / mission.sun_distance_km) ** 2
        limit_n_m = (
            2.0 * pressure_pa * (bright - _ABSORBER) * self.strip_area_m2 * 0.5 * math.sqrt(sail.area_m2)
        )
        for axis in "pq":
            doc, step_n_m = f"Torque about the {axis} axis", limit_n_m / self.levels
            found.append(
                symmetric_channel(f"torque_{axis}", "N m", doc, step_n_m, self.levels, lag_s=self.lag_s)
            )
        return found

    def constants(self, mission: Mission, sail: Sail) -> dict[str, float]:
        return {"rated_km": mission.sun_distance_km}

    @kernel
    def act(self, state: TrueState, own: Own, loads: Loads) -> None:
        """The strips are on the sunward face, and push along the normal as the square of `cos_cone`."""
        facing = max(state.cos_cone, 0.0)
        caught = facing * (own.rated_km / state.sun_distance_km) ** 2
        for axis in range(1, len(own.values)):
            loads.torque_B_n_m[axis] = caught * facing * own.values[axis]
