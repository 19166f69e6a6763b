"""The Sun and one planet on a circular orbit."""

from typing import Annotated

import numpy as np
from pydantic import Field

from sailbench.astrodyn.placement import EARTH_LONGITUDE_RAD, Placement
from sailbench.mission.design import Body, Environment, Mission
from sailbench.support.settings import KeyProblem, Km, Ratio, Seconds, typed
from sailbench.support.units import EARTH_RADIUS_KM, SUN_RADIUS_KM

Radius = Annotated[Km, Field(gt=0)]


class Settings(Environment):
    mass_ratio: Ratio = Field(gt=0, le=0.5)
    """The smaller body's share of the mass."""
    length_km: Km = typed("1 au", ge=1, le=1e13)
    """The distance between the bodies."""
    time_s: Seconds = typed("58.1324 d", ge=1, le=1e13)
    """The time in which they turn one radian."""
    names: tuple[str, str] = ("Sun", "Earth")
    """The larger body, which shines, and the smaller."""
    radii_km: tuple[Radius, Radius] = typed((f"{SUN_RADIUS_KM} km", f"{EARTH_RADIUS_KM} km"))
    """Of the two bodies. Striking either ends the flight."""

    @property
    def frame(self) -> str:
        return f"{self.names[0]}-{self.names[1]} barycentric rotating frame"

    @property
    def frame_rate_rad_s(self) -> float:
        return 1.0 / self.time_s

    @property
    def bodies(self) -> tuple[Body, ...]:
        return tuple(map(Body, self.names, self.radii_km))

    def body_positions_km(self, time_s: np.ndarray) -> np.ndarray:
        positions_km = np.zeros((len(time_s), 2, 3))
        positions_km[:, :, 0] = np.array([-self.mass_ratio, 1.0 - self.mass_ratio]) * self.length_km
        return positions_km

    def system(self) -> dict[str, float]:
        return {"mass_ratio": self.mass_ratio, "length_km": self.length_km, "time_s": self.time_s}

    def placement(self) -> Placement:
        """Centred on the smaller body: a craft near it is then near it in any other tool's solar system."""
        larger, smaller = self.names
        is_earth = (larger.lower(), smaller.lower()) == ("sun", "earth")
        where = "at its real mean longitude then" if is_earth else "at ecliptic longitude 0"
        return Placement(
            smaller.upper(),
            centre_km=((1.0 - self.mass_ratio) * self.length_km, 0.0, 0.0),
            longitude_rad=EARTH_LONGITUDE_RAD if is_earth else 0.0,
            assumed=f"The circular three-body model has no date and no plane. Tick 0 is taken as J2000, and "
            f"the plane as the J2000 ecliptic, with the {smaller} {where}, seen from the {larger}.",
        )

    @property
    def state_units(self) -> np.ndarray:
        """What turns a state in the problem's units into km and km/s."""
        return np.repeat([self.length_km, self.length_km / self.time_s], 3)


def three_body_of(mission: Mission, key: str) -> Settings:
    """The mission's environment, for a part (named by its `key`) that works in no other."""
    if not isinstance(mission.environment, Settings):
        raise KeyProblem(key, 'this choice needs environment.kind = "three-body"')
    return mission.environment


def reference_system(mission: Mission) -> Settings:
    """The mission's environment, for a reference that exists only in the three-body problem."""
    try:
        return three_body_of(mission, "reference.kind")
    except KeyProblem as error:
        advice = "" if mission.environment.companions else '; here, make it the guess of a "shot" reference'
        raise KeyProblem(error.key, error.problem + advice) from None
