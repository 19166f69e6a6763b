"""Holds a place in a formation by a sliding-mode law with an adaptive fuzzy term (Li et al.)."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np

from sailbench.astrodyn.actuation import ELEVATION
from sailbench.fsw.laws import LawSettings
from sailbench.fsw.laws._kernel_law import KernelLaw
from sailbench.fsw.laws.sliding_mode.allocation import ALLOCATIONS, HYBRID, THRUSTERS, UNKNOWNS
from sailbench.fsw.laws.sliding_mode.step import EVENTS, PARAMETERS, QUIET_TICKS, STATE, TELEMETRY, step
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.navigation._relative_motion import PITCH, channel_names, describe_motion
from sailbench.fsw.records import Record
from sailbench.support.settings import InUnit, KeyProblem, Km, KmPerS2, PerSecond, Rad, Ratio, typed
from sailbench.support.units import format_time

_LONGEST_TICK_S = 86_400.0
_HOLD_MARGIN = 2.0  # flown from far out of place, the loop diverges at two thirds of the linear limit


class Settings(LawSettings):
    allocation: Literal["thrusters", "hybrid", "sail"] = "thrusters"
    """Three thrusters; the x thruster and two sail angles; or the sail's area or panels, and two angles."""
    surface_rate_per_s: PerSecond = typed("5e-5 /s", ge=1e-12, le=1e3)
    """λ: on the surface, the error dies away at this rate."""
    reaching_rate_per_s: PerSecond = typed("1e-4 /s", gt=0, le=1e3)
    """η: the sliding variable dies away at this rate."""
    adaptation_per_s2: Annotated[float, InUnit("1/s2")] = typed("1e-7 /s2", ge=0, le=1e6)
    """β, the fuzzy term's gain. Zero leaves the term out."""
    fuzzy_width_km_s2: KmPerS2 = typed("2e-7 m/s2", ge=1e-20)
    """σ0: the spacing and the width of the fuzzy rules."""
    error_limit_km: Km = typed("1 km", gt=0)
    """A longer position error is taken as this long, which caps the speed of approach."""
    handover: Ratio = typed(0.3, ge=0, le=1)
    """The hybrid hands over to thrusters while the direction that it cannot tilt to has less x than this."""
    largest_elevation_rad: Rad = typed("70 deg", gt=0, le=math.pi / 2)
    """Keeps the sail from turning edge-on."""
    fix_noise_km: Km | None = typed(None, ge=1e-9, le=1e10)
    """The same as `fsw.relative-kalman.fix_noise`."""
    bias_walk_km2_s5: Annotated[float, InUnit("km2/s5")] = typed("1e-23 m2/s5", ge=1e-50, le=1e-10)
    """The same as `fsw.relative-kalman.bias_walk`."""

    default_navigation = "relative-kalman"
    shared_keys: ClassVar = {"relative-kalman": {"fix_noise": "fix_noise", "bias_walk": "bias_walk"}}

    def build(self, model: OnboardModel) -> "FormationHold":
        return FormationHold(self, model)

    def is_stable(self, hold_s: float) -> bool:
        """Of one axis with a perfect observer, where a single fuzzy rule does all the learning."""
        hold = hold_s * self.surface_rate_per_s
        reaching = self.reaching_rate_per_s / self.surface_rate_per_s
        # Each row is a change in one hold, over its length, from (error, rate, wanted, weight), with λ = 1.
        surface = np.array([1.0, 2.0, 1.0, 0.0])
        weight = self.adaptation_per_s2 / self.surface_rate_per_s**2 * surface
        wanted = -(reaching * surface + [0.0, 1.0, 2.0, 1.0] + hold * weight)
        rate = [0.0, 0.0, 1.0, 0.0] + hold * wanted
        poles = np.linalg.eigvals([[0.0, 1.0, 0.0, 0.0] + 0.5 * hold * rate, rate, wanted, weight])
        return bool(np.all(2.0 * poles.real + hold * np.abs(poles) ** 2 < 1e-9))


class FormationHold(KernelLaw):
    def __init__(self, settings: Settings, model: OnboardModel) -> None:
        super().__init__(step, PARAMETERS, STATE, TELEMETRY, EVENTS)
        law = self.parameters[0]
        describe_motion(law, model, "fsw.law")
        if model.mission.period_s > _LONGEST_TICK_S:
            raise KeyProblem(
                "clock.period", f"this law needs a tick of {format_time(_LONGEST_TICK_S)} at most"
            )
        self.channels = [name for name in channel_names(model) if model.find(name) is not None]
        self._design_command(law, settings, model.mission.period_s)
        self._design_allocation(law, settings, model)
        self.state["allocation"], self.state["limited_tick"] = law["allocation"], -1 - QUIET_TICKS

    def _design_command(self, law: Record, settings: Settings, period_s: float) -> None:
        law["surface_rate_per_s"] = settings.surface_rate_per_s
        law["reaching_rate_per_s"] = settings.reaching_rate_per_s
        law["adaptation_per_s2"] = settings.adaptation_per_s2
        law["fuzzy_width_km_s2"], law["error_limit_km"] = settings.fuzzy_width_km_s2, settings.error_limit_km
        if not settings.is_stable(_HOLD_MARGIN * period_s):
            self.warnings.append(
                f"clock.period: with these gains the formation loop is unstable, or nearly so, at a hold of "
                f"{format_time(period_s)}; shorten it, or lower the gains in [fsw.sliding-mode]"
            )

    def _design_allocation(self, law: Record, settings: Settings, model: OnboardModel) -> None:
        allocation = law["allocation"] = ALLOCATIONS.index(settings.allocation)
        law["handover"], needed = settings.handover, set(UNKNOWNS[allocation])
        if allocation == HYBRID and settings.handover:
            needed.update(UNKNOWNS[THRUSTERS])
        names = channel_names(model)
        if missing := sorted({names[index] for index in needed if model.find(names[index]) is None}):
            raise KeyProblem(
                "fsw.sliding-mode.allocation",
                f'"{settings.allocation}" needs channels that this craft lacks ({", ".join(missing)}); '
                "they come from the actuators ppt, pointing, and area or rcd",
            )
        law["own_limits"] = np.inf
        if allocation != THRUSTERS:
            self._limit_steering(law, settings, model)

    def _limit_steering(self, law: Record, settings: Settings, model: OnboardModel) -> None:
        if model.nominal_actuation[:3].sum() == 0:
            raise KeyProblem("fsw.sliding-mode.allocation", 'this sail has no push to steer; use "thrusters"')
        if model.mission.sail.pointing == "frame":
            raise KeyProblem("sail.pointing", 'a sail that steers must follow the Sun; use "sun-local"')
        largest_rad, nominal_rad = settings.largest_elevation_rad, model.nominal_actuation[ELEVATION]
        if abs(nominal_rad) >= largest_rad:
            raise KeyProblem("fsw.sliding-mode.largest_elevation", "must be more than sail.elevation")
        room_rad = np.array([largest_rad + nominal_rad, largest_rad - nominal_rad])
        down, up = np.floor(room_rad / law["step"][PITCH] + 1e-9)
        for index, (end, limit) in enumerate((("lowest", -int(down)), ("highest", int(up)))):
            if abs(limit) < abs(law[end][PITCH]):
                law[end][PITCH] = law["own_limits"][index] = limit
