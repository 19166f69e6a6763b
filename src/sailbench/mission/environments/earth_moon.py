"""The Earth, the Moon and the Sun. The craft flies alone, or follows a leader near L4 (Li et al.)."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from sailbench.astrodyn import earth_moon
from sailbench.astrodyn.placement import EARTH_LONGITUDE_RAD, Placement
from sailbench.mission.design import Body, Environment, Mission
from sailbench.mission.sails.sized import SUN_GRAVITY_KM_S2
from sailbench.support.settings import KeyProblem, Km, KmPerS, Rad, RadPerS, Ratio, typed
from sailbench.support.units import EARTH_RADIUS_KM, MOON_RADIUS_KM, SUN_RADIUS_KM

Offset = Annotated[Km, Field(ge=-1e7, le=1e7)]
Speed = Annotated[KmPerS, Field(ge=-100, le=100)]


def libration_frequencies(mass_ratio: float) -> tuple[float, float]:
    """Of the long-period and the short-period mode at L4, over the frame's rate."""
    discriminant = 1.0 - 27.0 * mass_ratio * (1.0 - mass_ratio)
    if discriminant <= 0:
        raise KeyProblem("environment.mass_ratio", "L4 has no periodic modes above 0.0385; lower it")
    spread = math.sqrt(discriminant)
    return math.sqrt((1.0 - spread) / 2.0), math.sqrt((1.0 + spread) / 2.0)


def mode_shape(mass_ratio: float, frequency: float, amplitude_km: float) -> tuple[float, float]:
    """The cosine's and the sine's amplitude along y, of a mode at L4 that is a cosine along x."""
    y_km = -amplitude_km / (frequency**2 + 2.25)
    return y_km * (1.5 * math.sqrt(3.0) * (0.5 - mass_ratio)), y_km * 2.0 * frequency


class Settings(Environment):
    leader: Literal["pinned", "short-period", "free", "none"] = "pinned"
    """Held at L4, held on a short-period orbit about it, coasting on its own sail, or absent."""
    leader_amplitude_km: Km = typed("10000 km", ge=0, le=1e5, exclude_if=lambda size_km: size_km == 1e4)
    """Along x, of a short-period leader's orbit, at whose greatest x it starts."""
    leader_offset_km: tuple[Offset, Offset, Offset] = typed(("-47857.8 km", "62810.96 km", "0 km"))
    """From L4, for a free leader at the start. With this velocity it stays near L4 for over a year."""
    leader_velocity_km_s: tuple[Speed, Speed, Speed] = typed(
        ("210.4230723768 m/s", "1.9464646422 m/s", "0 m/s")
    )
    """A free leader's at the start, in the frame."""
    mass_ratio: Ratio = typed(0.012151, gt=0, le=0.5)
    """The Moon's share of the mass of the Earth and the Moon."""
    length_km: Km = typed("384400 km", ge=1e4, le=1e7)
    """From the Earth to the Moon."""
    moon_rate_rad_s: RadPerS = typed("2.665075637e-6 rad/s", ge=1e-9, le=1e-3)
    """The Moon's mean motion."""
    sun_mass_ratio: Ratio = typed(328900.48, ge=1, le=1e12)
    """The Sun's mass over that of the Earth and the Moon."""
    sun_rate_rad_s: RadPerS = typed("1.99092e-7 rad/s", ge=1e-12)
    """The Sun's. With the mass ratios, the two rates set the Sun's distance."""
    sun_phase_rad: Rad = typed("0 deg", ge=-7, le=7)
    """How far the Sun is past its ascending node, which is on +x, at the start."""
    inclination_rad: Rad = typed("5.145 deg", ge=0, le=math.pi / 3)
    """Of the Sun's circle to the Moon's."""

    @model_validator(mode="after")
    def _check_sun(self) -> "Settings":
        if self.sun_rate_rad_s >= self.moon_rate_rad_s / 2:
            raise KeyProblem("sun_rate", "must be less than half of moon_rate: a year is many months")
        return self

    @property
    def frame(self) -> str:
        return "Earth-Moon barycentric rotating frame"

    @property
    def frame_rate_rad_s(self) -> float:
        return self.moon_rate_rad_s

    @property
    def bodies(self) -> tuple[Body, ...]:
        return Body("Sun", SUN_RADIUS_KM), Body("Earth", EARTH_RADIUS_KM), Body("Moon", MOON_RADIUS_KM)

    @property
    def companions(self) -> tuple[str, ...]:
        return () if self.leader == "none" else ("leader",)

    @property
    def companion_states_km(self) -> np.ndarray:
        state_km = np.concatenate([self.l4_km, np.zeros(3)])
        if self.leader == "free":
            state_km += [*self.leader_offset_km, *self.leader_velocity_km_s]
        elif self.leader == "short-period":
            x_km, frequency = self.leader_amplitude_km, libration_frequencies(self.mass_ratio)[1]
            cos_km, sin_km = mode_shape(self.mass_ratio, frequency, x_km)
            state_km += [x_km, cos_km, 0.0, 0.0, sin_km * self.leader_rate_rad_s, 0.0]
        return state_km[None][: len(self.companions)]

    @property
    def is_leader_held(self) -> bool:
        return self.leader in ("pinned", "short-period")

    @property
    def leader_rate_rad_s(self) -> float:
        """How fast a held leader goes round L4."""
        if self.leader != "short-period":
            return 0.0
        return libration_frequencies(self.mass_ratio)[1] * self.moon_rate_rad_s

    @property
    def length_unit(self) -> str:
        return "m" if self.companions else "km"

    def sail_defaults(self) -> dict[str, Any]:
        """A free leader that faced the Sun would be blown away from L4 within about three months."""
        return {"pointing": "sun-local", "elevation": "60 deg" if self.leader == "free" else "0 deg"}

    def system(self) -> dict[str, float]:
        return {
            "mass_ratio": self.mass_ratio,
            "length_km": self.length_km,
            "time_s": 1 / self.moon_rate_rad_s,
        }

    def placement(self) -> Placement:
        return Placement(
            "EARTH",
            centre_km=(-self.mass_ratio * self.length_km, 0.0, 0.0),
            longitude_rad=EARTH_LONGITUDE_RAD + math.pi - self.sun_phase_rad,
            tilt_rad=-self.inclination_rad,
            assumed="The model has no date. Tick 0 is taken as J2000, with the Sun at its mean longitude "
            "then; the Moon is where the model puts it, not where it really was.",
        )

    @property
    def l4_km(self) -> np.ndarray:
        return self.length_km * np.array([0.5 - self.mass_ratio, math.sqrt(0.75), 0.0])

    @property
    def world(self) -> np.ndarray:
        """The constants that `astrodyn.earth_moon` reads."""
        world = np.zeros(earth_moon.WORLD_SIZE)
        sun_km = self.length_km * math.cbrt(
            self.sun_mass_ratio * (self.moon_rate_rad_s / self.sun_rate_rad_s) ** 2
        )
        world[earth_moon.MU], world[earth_moon.LENGTH_KM] = self.mass_ratio, self.length_km
        world[earth_moon.RATE_RAD_S] = self.moon_rate_rad_s
        world[earth_moon.SUN_KM], world[earth_moon.SUN_RATE_RAD_S] = sun_km, self.sun_rate_rad_s
        world[earth_moon.SUN_START_RAD] = self.sun_phase_rad
        world[earth_moon.INCLINATION_RAD] = self.inclination_rad
        world[earth_moon.LIGHT_KM3_S2] = SUN_GRAVITY_KM_S2 * sun_km**2  # the barycentre is lit as at 1 au
        return world

    def body_positions_km(self, time_s: np.ndarray) -> np.ndarray:
        sun_km, positions_km = np.zeros((len(time_s), 3)), np.zeros((len(time_s), 3, 3))
        earth_moon.sun_positions_km(self.world, np.array(time_s, np.float64), sun_km)
        positions_km[:, 0] = sun_km
        positions_km[:, 1:, 0] = np.array([-self.mass_ratio, 1.0 - self.mass_ratio]) * self.length_km
        return positions_km


def earth_moon_of(mission: Mission, key: str) -> Settings:
    """The mission's environment, for a part (named by its `key`) that works in no other."""
    if not isinstance(mission.environment, Settings):
        raise KeyProblem(key, 'this choice needs environment.kind = "earth-moon"')
    return mission.environment


def formation_of(mission: Mission, key: str) -> Settings:
    """The same, for a part that also needs a leader."""
    system = earth_moon_of(mission, key)
    if not system.companions:
        raise KeyProblem(key, 'this choice follows a leader, and environment.leader is "none"')
    return system
