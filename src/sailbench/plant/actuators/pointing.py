"""Sail pointing by two commanded angles, which the sail obeys, or to which an attitude loop turns a body."""

import math

import numpy as np
from pydantic import model_validator

from sailbench.astrodyn.actuation import POINTING_FRAME
from sailbench.astrodyn.steering import normal_at, steered_attitude, turn_between
from sailbench.icd.layout import Column, columns
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.mission.design import Mission, Sail
from sailbench.plant.actuators import ActuatorPart, Mechanism, Mount, symmetric_channel, whole_steps
from sailbench.plant.noise import Noise
from sailbench.plant.part import Fitting, Loads, Own, TrueState
from sailbench.plant.servo import OFFSET, STEP, TARGET
from sailbench.support.compiled import kernel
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
            fix = "to have a body follow angles, leave sail.pointing as it was and set body.attitude_dynamics"
            raise KeyProblem(
                "kind", f'a sail with pointing = "body" is turned by torques, not by angles; {fix}'
            )
        levels = whole_steps(self.limit_rad, self.step_rad)
        servo = {
            "lag_s": self.lag_s,
            "rate_limit_per_s": self.slew_limit_rad_s,
            "error_sigma": self.error_rad / 3,
        }
        if mission.is_steered:
            servo = {}
        return [
            symmetric_channel(
                name, "rad", f"Sail {name}", self.step_rad, levels, nominal=nominal_rad, **servo
            )
            for name, nominal_rad in (("azimuth", sail.azimuth_rad), ("elevation", sail.elevation_rad))
        ]

    def fit(self, fitting: Fitting) -> ActuatorPart:
        if not fitting.mission.is_steered:
            return self
        fitted = CommandedAttitude.model_validate(self.as_typed())
        fitted._name = self._name
        return fitted

    def mechanism(self, mount: Mount) -> Mechanism | None:
        if mount.mission.is_steered:
            return None
        mount.servos[:, OFFSET] = np.divide(self.bias_rad, self.step_rad)
        return _PointingError(self, mount) if self.error_rad else None


class CommandedAttitude(Settings):
    """Over a body the angles move nothing. They are what the truth's pointing error is measured from."""

    columns = (
        Column(name="error_rad", unit="rad", doc="Angle of the normal from the commanded one"),
        *columns("error_n_rad error_p_rad error_q_rad", "rad", "Turn from the commanded attitude"),
        *columns("normal_x normal_y normal_z", "", "Commanded normal"),
    )

    def constants(self, mission: Mission, sail: Sail) -> dict[str, float | tuple[float, float]]:
        designed = mission.sail
        return {
            "pointing": designed.design_pointing,
            "nominal_rad": (designed.azimuth_rad, designed.elevation_rad),
        }

    @kernel
    def act(self, state: TrueState, own: Own, loads: Loads) -> None:
        """Only the tick's first instant is logged, so the integrator's other stages are spared the work."""
        ticks = state.time_s / own.period_s
        if abs(ticks - np.rint(ticks)) > 1e-5:
            return
        pointing, sun_hat = int(own.pointing), (state.sun_hat_F[0], state.sun_hat_F[1], state.sun_hat_F[2])
        azimuth_rad = own.nominal_rad[0] + (state.azimuth_origin_rad if pointing == POINTING_FRAME else 0.0)
        nominal = normal_at(pointing, azimuth_rad, own.nominal_rad[1], sun_hat)
        azimuth_rad += own.counts[0] * self.step_rad
        normal = normal_at(pointing, azimuth_rad, own.nominal_rad[1] + own.counts[1] * self.step_rad, sun_hat)
        error_rad, chord = turn_between(steered_attitude(nominal, normal), state.attitude_FB), 0.0
        for axis in range(3):
            own.columns[1 + axis], own.columns[4 + axis] = error_rad[axis], normal[axis]
            chord += (normal[axis] - state.normal_F[axis]) ** 2
        own.columns[0] = 2.0 * math.asin(min(0.5 * math.sqrt(chord), 1.0))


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
