"""The Sun, the planets and the Moon, where a JPL ephemeris puts them."""

import math
import pathlib
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from sailbench.astrodyn.placement import Placement
from sailbench.astrodyn.solar_system.gravity import SUN, Gravity, fixed_path, pack, positions_km
from sailbench.mission.design import Body, Environment, Mission
from sailbench.mission.environments import three_body
from sailbench.mission.solar_system.ephemeris import (
    EARTH_MOON,
    MEMBERS,
    Ephemeris,
    default_file,
    read_ephemeris,
)
from sailbench.mission.solar_system.epochs import format_day, format_epoch, parse_epoch
from sailbench.support.errors import BadInput
from sailbench.support.settings import KeyProblem
from sailbench.support.units import format_time

_NUDGE_S = 60.0


class Settings(Environment):
    epoch: str
    """Of tick 0: an ISO date with its time scale, or a Julian date."""
    file: str | None = Field(default=None, min_length=1)
    """A JPL planetary ephemeris (.bsp, SPK type 2 or 3, J2000 axes), in place of DE421, which spans
    1899-07-29 to 2053-10-09."""
    turning_angles: bool = Field(default=False, strict=True, exclude_if=lambda turning: not turning)
    """Whether a sail's `frame` azimuth counts from the line from the Sun to the Earth-Moon barycentre."""

    @field_validator("epoch", mode="before")
    @classmethod
    def _check_epoch(cls, epoch: Any) -> str:
        parse_epoch(str(epoch))
        return str(epoch)

    @property
    def epoch_tdb_s(self) -> float:
        """TDB seconds from J2000. A flight's own times are TDB seconds from this."""
        return parse_epoch(self.epoch)

    def placement(self) -> Placement:
        return Placement("SOLAR SYSTEM BARYCENTER", epoch_s=self.epoch_tdb_s)

    @property
    def frame(self) -> str:
        return f"solar-system barycentric J2000 ecliptic frame, time from {format_epoch(self.epoch_tdb_s)}"

    @property
    def bodies(self) -> tuple[Body, ...]:
        return tuple(Body(member.name, member.radius_km) for member in MEMBERS[:EARTH_MOON])

    @property
    def _path(self) -> pathlib.Path:
        return pathlib.Path(self.file) if self.file else default_file()

    @property
    def ephemeris(self) -> Ephemeris:
        return read_ephemeris(self._path, self.epoch_tdb_s)

    def body_positions_km(self, time_s: np.ndarray) -> np.ndarray:
        return positions_km(self.ephemeris.gravity, np.array(time_s, np.float64))[:, :EARTH_MOON]

    def rest_at_start(self) -> tuple[float, float]:
        if not self.turning_angles:
            return 0.0, 0.0
        places_km = positions_km(self.ephemeris.gravity, np.array([0.0, _NUDGE_S]))
        (x, y, _), (next_x, next_y, _) = places_km[:, EARTH_MOON] - places_km[:, SUN]
        return math.atan2(y, x), math.atan2(x * next_y - y * next_x, x * next_x + y * next_y) / _NUDGE_S

    def azimuth_origins_rad(self, time_s: np.ndarray) -> np.ndarray:
        places_km = positions_km(self.ephemeris.gravity, np.array(time_s, np.float64))
        x, y, _ = (places_km[:, EARTH_MOON] - places_km[:, SUN]).T
        return np.arctan2(y, x) * self.turning_angles

    def check_span(self, duration_s: float, what: str = "a flight") -> None:
        end_s = self.ephemeris.end_s
        if duration_s > end_s:
            raise BadInput(
                f"the ephemeris {self._path.name} ends on {format_day(self.epoch_tdb_s + end_s)}, but {what} "
                f"of {format_time(duration_s)} from {format_epoch(self.epoch_tdb_s)} needs it until "
                f"{format_day(self.epoch_tdb_s + duration_s)}; shorten duration, choose an earlier "
                "environment.epoch, or name a longer ephemeris as environment.file"
            )


def n_body_of(mission: Mission, key: str) -> Settings:
    """The mission's environment, for a part (named by its `key`) that works in no other."""
    if not isinstance(mission.environment, Settings):
        raise KeyProblem(key, 'this choice needs environment.kind = "n-body"')
    return mission.environment


def gravity_of(mission: Mission, key: str) -> Gravity:
    """The mission's bodies, for `propagate`. Three-body ones stand still in turning axes."""
    system = mission.environment
    if isinstance(system, Settings):
        return system.ephemeris.gravity
    if not isinstance(system, three_body.Settings):
        raise KeyProblem(key, 'this choice needs environment.kind = "n-body" or "three-body"')
    total_km3_s2 = system.length_km**3 / system.time_s**2
    gms_km3_s2 = [(1.0 - system.mass_ratio) * total_km3_s2, system.mass_ratio * total_km3_s2]
    paths = [fixed_path(place_km) for place_km in system.body_positions_km(np.zeros(1))[0]]
    return pack(gms_km3_s2, system.radii_km, paths, system.frame_rate_rad_s)
