"""A flat film that reflects, scatters, absorbs and re-emits. The defaults make an ideal mirror."""

from pydantic import Field, model_validator

from sailbench.mission.design import Sail
from sailbench.mission.panels import Panels
from sailbench.support.settings import KeyProblem, Ratio


class Film(Sail):
    """The optics alone; a kind of sail adds how large the push is."""

    reflectivity: Ratio = Field(default=1.0, ge=0, le=1)
    """The share of the light that is reflected."""
    specular_fraction: Ratio = Field(default=1.0, ge=0, le=1)
    """Of the reflected light."""
    front_non_lambertian: Ratio = Field(default=2 / 3, ge=0, le=1)
    """The share of the front's scattered or emitted light that pushes along its normal."""
    back_non_lambertian: Ratio = Field(default=2 / 3, ge=0, le=1)
    """The same for the back."""
    front_emissivity: Ratio = Field(default=0.5, gt=0, le=1)
    """How the front sheds absorbed heat."""
    back_emissivity: Ratio = Field(default=0.5, gt=0, le=1)
    """The same for the back."""
    panels: Panels | None = None
    """The optics of the reflectivity panels. Without them, the panels only scale the push."""

    @model_validator(mode="after")
    def _check_push(self) -> "Film":
        if self.panels is not None and self.panels.area_m2 > self.area_m2:
            raise KeyProblem("panels.area", f"is more than the sail's area, {self.area_m2:g} m2")
        if sum(self.optical_constants()) <= 0:
            raise KeyProblem("reflectivity", "with these optics the film emits away all of its push")
        return self

    @property
    def dark_emission(self) -> float:
        return self.model_copy(update={"reflectivity": 0.0}).film_constants()[2]

    def optical_constants(self) -> tuple[float, float, float]:
        """Of the whole sail, with its panels at the nominal command."""
        film = self.film_constants()
        return film if self.panels is None else self.panels.blend(film, self.area_m2)

    def film_constants(self) -> tuple[float, float, float]:
        """b1, b2 and b3 of Niccolai et al., Eq. 5."""
        specular = self.reflectivity * self.specular_fraction
        scattered = self.front_non_lambertian * (self.reflectivity - specular)
        emitted = (
            self.front_emissivity * self.front_non_lambertian
            - self.back_emissivity * self.back_non_lambertian
        ) / (self.front_emissivity + self.back_emissivity)
        return (1.0 - specular) / 2.0, specular, (scattered + (1.0 - self.reflectivity) * emitted) / 2.0


class Settings(Film):
    lightness: Ratio = Field(ge=0, lt=1)
    """The push when facing the Sun, over the Sun's gravity. It alone sets the push; area and mass size the
    panels and the inertia."""

    def lightness_parts(self) -> tuple[float, float, float]:
        b1, b2, b3 = self.optical_constants()
        scale = self.lightness / (b1 + b2 + b3)
        return b1 * scale, b2 * scale, b3 * scale
