"""A spacecraft pushed by its own surfaces: a fixed one, and a mirror that flaps or pixels adjust.

All share one normal. Light is either reflected specularly or absorbed (Soldini et al., 2017, with the
absorbed share added).
"""

from pydantic import model_validator

from sailbench.mission.design import Sail
from sailbench.support.settings import KeyProblem, Ratio, SquareMetres, typed

# The mass per area at which an ideal mirror's push equals the Sun's pull.
CRITICAL_LOADING_KG_M2 = 1.53e-3


class Settings(Sail):
    specular_fraction: Ratio = typed("100 %", ge=0, le=1)
    """Of the light on the fixed surface, whose size is `area`. The rest is absorbed."""
    mirror_area_m2: SquareMetres = typed("0 m2", ge=0)
    """The open flaps or bright cells, at the nominal command."""
    dark_area_m2: SquareMetres = typed("0 m2", ge=0)
    """The dark cells, at the nominal command."""

    @model_validator(mode="after")
    def _check_lightness(self) -> "Settings":
        if sum(self.lightness_parts()) >= 1:
            raise KeyProblem("mass", "is so small for these areas that light outweighs the Sun's pull")
        return self

    @property
    def lightness_per_m2(self) -> float:
        """Of ideal mirror. An absorber gives half as much."""
        return CRITICAL_LOADING_KG_M2 / self.mass_kg

    def lightness_parts(self) -> tuple[float, float, float]:
        absorber_m2 = (1.0 - self.specular_fraction) * self.area_m2 + self.dark_area_m2
        mirror_m2 = self.specular_fraction * self.area_m2 + self.mirror_area_m2
        return self.lightness_per_m2 * absorber_m2 / 2.0, self.lightness_per_m2 * mirror_m2, 0.0
