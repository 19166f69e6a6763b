"""Where an environment's frame lies in the real sky, and its states in the ICRF's axes."""

import math
from typing import NamedTuple

import numpy as np

OBLIQUITY_RAD = math.radians(84381.448 / 3600)  # of the J2000 ecliptic (Lieske et al., 1977)
EARTH_LONGITUDE_RAD = math.radians(100.46457166)  # mean, seen from the Sun at J2000 (Standish and Williams)
_X, _Z = 0, 2


def _turned(vectors: np.ndarray, axis: int, angle_rad: float | np.ndarray) -> np.ndarray:
    """Each row, turned anticlockwise about a coordinate axis."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    cos, sin, turned = np.cos(angle_rad), np.sin(angle_rad), vectors.copy()
    turned[:, first] = cos * vectors[:, first] - sin * vectors[:, second]
    turned[:, second] = sin * vectors[:, first] + cos * vectors[:, second]
    return turned


class Placement(NamedTuple):
    """With the defaults, the frame's axes at tick 0 are the J2000 ecliptic's, and tick 0 is J2000."""

    centre: str
    """The body or barycentre that other tools should measure from, by its CCSDS name, such as "EARTH"."""
    centre_km: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Where it is fixed in the frame."""
    epoch_s: float = 0.0
    """Tick 0, in TDB seconds from J2000."""
    longitude_rad: float = 0.0
    """The ecliptic longitude of the x axis at tick 0."""
    tilt_rad: float = 0.0
    """How far the frame at tick 0 is turned out of the ecliptic, anticlockwise about its x axis."""
    assumed: str = ""
    """In sentences, whatever of the above is a convention rather than part of the model."""

    def in_icrf(self, time_s: np.ndarray, states_km: np.ndarray, frame_rate_rad_s: float) -> np.ndarray:
        """States (km, km/s) in a frame that turns about z, as inertial states relative to the centre."""
        position_km = states_km[:, :3] - self.centre_km
        velocity_km_s = states_km[:, 3:] + np.cross([0.0, 0.0, frame_rate_rad_s], position_km)
        turns = (_Z, frame_rate_rad_s * time_s), (_X, self.tilt_rad), (_Z, self.longitude_rad)
        for axis, angle_rad in (*turns, (_X, OBLIQUITY_RAD)):
            position_km = _turned(position_km, axis, angle_rad)
            velocity_km_s = _turned(velocity_km_s, axis, angle_rad)
        return np.hstack([position_km, velocity_km_s])

    def from_icrf(self, time_s: np.ndarray, states_km: np.ndarray, frame_rate_rad_s: float) -> np.ndarray:
        """The inverse of `in_icrf`."""
        position_km, velocity_km_s = states_km[:, :3], states_km[:, 3:]
        turns = (_Z, self.longitude_rad), (_X, self.tilt_rad), (_Z, frame_rate_rad_s * time_s)
        for axis, angle_rad in ((_X, OBLIQUITY_RAD), *turns):
            position_km = _turned(position_km, axis, -angle_rad)
            velocity_km_s = _turned(velocity_km_s, axis, -angle_rad)
        velocity_km_s -= np.cross([0.0, 0.0, frame_rate_rad_s], position_km)
        return np.hstack([position_km + self.centre_km, velocity_km_s])
