"""The real bodies that a scenario may name, to a few digits: enough to tell one from another."""

from typing import NamedTuple

from sailbench.support.units import AU_KM, EARTH_RADIUS_KM, MOON_RADIUS_KM, SUN_RADIUS_KM


class RealBody(NamedTuple):
    gm_km3_s2: float
    radius_km: float
    parent: str = ""
    """What it orbits."""
    orbit_km: float = 0.0
    """The semi-major axis."""


REAL_BODIES = {
    "Sun": RealBody(1.32712e11, SUN_RADIUS_KM),
    "Mercury": RealBody(22_032, 2440, "Sun", 0.3871 * AU_KM),
    "Venus": RealBody(324_859, 6052, "Sun", 0.7233 * AU_KM),
    "Earth": RealBody(398_600, EARTH_RADIUS_KM, "Sun", AU_KM),
    "Mars": RealBody(42_828, 3396, "Sun", 1.524 * AU_KM),
    "Jupiter": RealBody(1.267e8, 71_492, "Sun", 5.203 * AU_KM),
    "Saturn": RealBody(3.794e7, 60_268, "Sun", 9.537 * AU_KM),
    "Uranus": RealBody(5.795e6, 25_559, "Sun", 19.19 * AU_KM),
    "Neptune": RealBody(6.837e6, 24_764, "Sun", 30.07 * AU_KM),
    "Moon": RealBody(4903, MOON_RADIUS_KM, "Earth", 384_400),
    "Phobos": RealBody(7.09e-4, 11.1, "Mars", 9376),
    "Europa": RealBody(3203, 1561, "Jupiter", 671_100),
    "Ganymede": RealBody(9888, 2631, "Jupiter", 1_070_400),
    "Enceladus": RealBody(7.21, 252, "Saturn", 238_000),
    "Titan": RealBody(8978, 2575, "Saturn", 1_221_900),
}
SUN = REAL_BODIES["Sun"]


def real_body(name: str) -> RealBody | None:
    return REAL_BODIES.get(name.strip().lower().removeprefix("the ").capitalize())
