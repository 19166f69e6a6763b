"""Sail pointing by two commanded angles, for missions that leave the attitude dynamics out."""

import math

import numpy as np
from pydantic import model_validator

from sailbench.icd.vehicle import ActuatorChannel
from sailbench.mission.design import Mission, Sail
from sailbench.plant.actuators import ActuatorPart, Mechanism, Mount, symmetric_channel, whole_steps
from sailbench.plant.noise import Noise
from sailbench.plant.servo import OFFSET, STEP, TARGET
from sailbench.support.settings import KeyProblem, Rad, RadPerS, typed


class Settings(ActuatorPart):
    step_rad: Rad = typed("0.01 deg", ge=1e-9)
    """One count."""
    limit_rad: Rad = typed("30 deg", gt=0, le=math.pi / 2)
    """How far each angle may go from the sail's nominal one."""
    slew_limit_rad_s: RadPerS | None = typed(None, gt=0)
    """The fastest turn of each angle."""
    error_rad: Rad = typed("0 deg", ge=0, le=math.pi / 2)
    """The limit of a Gaussian error (σ is a third of it), drawn anew whenever the command changes."""
    bias_rad: tuple[Rad, Rad] = typed(("0 deg", "0 deg"))
    """A fixed error in azimuth and elevation."""

    @model_validator(mode="after")
    def _check_step(self) -> "Settings":
        if self.step_rad > self.limit_rad:
            raise KeyProblem("step", "is larger than the limit, so the sail could never turn")
        return self

    def channels(self, mission: Mission, sail: Sail) -> list[ActuatorChannel]:
        if sail.pointing == "body":
            raise KeyProblem("kind", 'a sail with pointing = "body" is turned by torques, not by angles')
        levels = whole_steps(self.limit_rad, self.step_rad)
        servo = {
            "lag_s": self.lag_s,
            "rate_limit_per_s": self.slew_limit_rad_s,
            "error_sigma": self.error_rad / 3,
        }
        return [
            symmetric_channel(
                name, "rad", f"Sail {name}", self.step_rad, levels, nominal=nominal_rad, **servo
            )
            for name, nominal_rad in (("azimuth", sail.azimuth_rad), ("elevation", sail.elevation_rad))
        ]

    def mechanism(self, mount: Mount) -> Mechanism | None:
        mount.servos[:, OFFSET] = np.divide(self.bias_rad, self.step_rad)
        return _PointingError(self, mount) if self.error_rad else None


class _PointingError(Mechanism):
    remembers = ("aimed",)

    def __init__(self, settings: Settings, mount: Mount) -> None:
        self.aimed = [0.0, 0.0]
        self._settings, self._servos = settings, mount.servos
        self._noise = Noise(mount.seed, f"actuators.{mount.name}", 2)

    def deliver(self, tick: int) -> None:
        aimed = self._servos[:, TARGET].tolist()
        if aimed != self.aimed:
            self.aimed = aimed
            error_rad = self._settings.error_rad * np.clip(self._noise.at(tick) / 3.0, -1.0, 1.0)
            self._servos[:, OFFSET] = (error_rad + self._settings.bias_rad) / self._servos[:, STEP]
