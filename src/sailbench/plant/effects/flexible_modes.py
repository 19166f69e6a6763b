"""One damped mode about each body axis, in which a share of the inertia swings against the hub.

With ξ the mode's angle and ρ that share, the angular momentum is J·(ω + ξ') and ξ'' = -2ζΩξ' - Ω²ξ - ρω'.
The part carries v = ξ' + ρω in place of ξ', whose rate needs no ω': the hub then has the inertia J·(1 - ρ),
and the mode stores J·v as a wheel does. The modes do not tilt the film, so they leave its push alone.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from sailbench.icd.layout import columns
from sailbench.mission.design import Mission, Sail
from sailbench.plant.effects import EffectPart
from sailbench.plant.part import Fitting, Loads, Own, TrueState
from sailbench.support.compiled import kernel
from sailbench.support.settings import Angle, KeyProblem, PerSecond, Ratio, typed

Frequency = Annotated[PerSecond, Field(ge=1e-6, le=100)]
Share = Annotated[Ratio, Field(ge=0, le=0.99)]
_MOST_PHASE_RAD = 0.6  # a step; the integrator's own damping ratio is then under 0.0006


class Settings(EffectPart):
    frequency_hz: tuple[Frequency, Frequency, Frequency] = typed(["0.05 Hz", "0.03 Hz", "0.03 Hz"])
    """Of the modes about n, p and q, with the hub held still."""
    damping: Ratio = typed("1 %", ge=0, le=1)
    """The damping ratio of every mode."""
    share: tuple[Share, Share, Share] = typed(["50 %"] * 3)
    """The part of the inertia about n, p and q that swings in the mode; zero leaves that mode out."""
    start_rad: tuple[Angle, Angle, Angle] = typed(["0 deg"] * 3)
    """Each mode's angle at tick 0."""

    states = (
        *columns("angle_n_rad angle_p_rad angle_q_rad", "rad", "Flexible mode's angle"),
        *columns("rate_n_rad_s rate_p_rad_s rate_q_rad_s", "rad/s", "Mode's momentum over the inertia"),
    )
    _start_rate_B_rad_s: tuple[float, ...] = PrivateAttr((0.0, 0.0, 0.0))

    @model_validator(mode="after")
    def _check_start(self) -> "Settings":
        if any(angle and not share for angle, share in zip(self.start_rad, self.share, strict=True)):
            raise KeyProblem(
                "start", "deflects a mode whose share is zero; write 0 there, or give it a share"
            )
        return self

    @property
    def natural_rad_s(self) -> np.ndarray:
        return 2.0 * math.pi * np.array(self.frequency_hz)

    @property
    def loose_inertia_share(self) -> tuple[float, float, float]:
        return self.share

    @property
    def stable_step_s(self) -> float:
        hub = 1.0 - np.array(self.share)
        fastest_rad_s = self.natural_rad_s * np.maximum(hub**-0.5, 2.0 * self.damping / hub)
        return float((_MOST_PHASE_RAD / fastest_rad_s).min(initial=math.inf, where=hub < 1.0))

    def fit(self, fitting: Fitting) -> "Settings":
        fitted = self.model_copy()
        fitted._start_rate_B_rad_s = fitting.start_rate_B_rad_s
        return fitted

    def start(self) -> list[float]:
        return [*self.start_rad, *np.multiply(self.share, self._start_rate_B_rad_s)]

    def constants(self, mission: Mission, sail: Sail) -> dict[str, np.ndarray]:
        return {"inertia_kg_m2": mission.need_body("kind", "flexible modes need").inertia_kg_m2(sail)}

    @kernel
    def act(self, state: TrueState, own: Own, loads: Loads) -> None:
        for axis in range(3):
            natural_rad_s, stored_rad_s = self.natural_rad_s[axis], own.states[3 + axis]
            swing_rad_s = stored_rad_s - self.share[axis] * state.rate_B_rad_s[axis]
            pull = natural_rad_s * (2.0 * self.damping * swing_rad_s + natural_rad_s * own.states[axis])
            own.rates[axis], own.rates[3 + axis] = swing_rad_s, -pull
            loads.torque_B_n_m[axis] = own.inertia_kg_m2[axis] * pull
            loads.momentum_B_n_m_s[axis] = own.inertia_kg_m2[axis] * stored_rad_s
