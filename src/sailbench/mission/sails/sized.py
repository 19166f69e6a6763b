"""A film whose push follows from its area and mass: 2·pressure·area/mass, for a mirror facing the Sun."""

from typing import Annotated

from pydantic import model_validator

from sailbench.mission.sails.optical import Film
from sailbench.support.settings import InUnit, KeyProblem, typed
from sailbench.support.units import AU_KM, SOLAR_PRESSURE_PA

SUN_GRAVITY_KM_S2 = 1.3271244e11 / AU_KM**2  # at 1 au, from the IAU's nominal GM


class Settings(Film):
    pressure_pa: Annotated[float, InUnit("Pa")] = typed(f"{SOLAR_PRESSURE_PA} Pa", ge=0)
    """Of sunlight on a black film at 1 au."""

    @model_validator(mode="after")
    def _check_lightness(self) -> "Settings":
        if sum(self.lightness_parts()) >= 1:
            raise KeyProblem("area", "gives a push beyond the Sun's gravity; lower it, or raise the mass")
        return self

    def lightness_parts(self) -> tuple[float, float, float]:
        b1, b2, b3 = self.optical_constants()
        mirror = 2e-3 * self.pressure_pa * self.area_m2 / self.mass_kg / SUN_GRAVITY_KM_S2
        return b1 * mirror, b2 * mirror, b3 * mirror
