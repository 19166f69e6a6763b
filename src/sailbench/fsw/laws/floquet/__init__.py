"""Station keeping by Floquet modes (Farrés and Jorba): coast, and turn the sail when it drifts off.

Two rules are added to the published law, since a pointing error can turn a manoeuvre the wrong way. *Abort*:
plan again if the unstable mode has grown. *Chain*: plan again if it is still too large when the time is up.
"""

from typing import Literal

import numpy as np
from pydantic import model_validator

from sailbench.astrodyn.actuation import POINTINGS
from sailbench.fsw.laws import LawSettings
from sailbench.fsw.laws._kernel_law import KernelLaw
from sailbench.fsw.laws.floquet.design import guide_for
from sailbench.fsw.laws.floquet.step import EVENTS, PARAMETERS, STATE, TELEMETRY, step
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.navigation import SAIL_SLOTS
from sailbench.mission.environments.n_body import gravity_of
from sailbench.support.errors import BadInput
from sailbench.support.settings import KeyProblem, Nanoseconds, Ratio, typed
from sailbench.support.units import DAY_S, format_time

_DAY_NS = int(DAY_S) * 10**9


class Settings(LawSettings):
    rules: Literal["abort-and-chain", "published", "abort", "chain"] = "abort-and-chain"
    """ "published" has neither added rule; "abort" and "chain" have one each."""
    threshold: Ratio = typed(5e-5, gt=0, le=1)
    """The size of the unstable mode, in the three-body problem's units, that starts a manoeuvre."""
    shortest_ns: Nanoseconds = typed("8 d", gt=0)
    """Of a manoeuvre. None is aborted sooner."""
    longest_ns: Nanoseconds = typed("100 d", gt=0, le=365 * _DAY_NS)
    """Of a manoeuvre."""
    check_period_ns: Nanoseconds = typed("1 d")
    """How often the unstable mode is looked at, besides when a timer ends. Zero is every tick."""

    default_navigation = "dead-reckoning"

    @model_validator(mode="after")
    def _check_lengths(self) -> "Settings":
        if self.longest_ns < self.shortest_ns:
            raise KeyProblem("longest", "is less than shortest")
        return self

    def build(self, model: OnboardModel) -> "FloquetKeeping":
        return FloquetKeeping(self, model)


class FloquetKeeping(KernelLaw):
    channels = ("azimuth", "elevation")

    def __init__(self, settings: Settings, model: OnboardModel) -> None:
        super().__init__(step, PARAMETERS, STATE, TELEMETRY, EVENTS)
        mission, law = model.mission, self.parameters[0]
        for name in self.channels:
            model.need(name)
        model.need_push()
        model.describe_channels(law, self.channels)
        self._guide = guide_for(mission)
        rows_km, law["row_s"], projections, law["sample_s"] = self._guide
        bodies, coefficients_km, law["frame_rate_rad_s"] = gravity_of(mission, "fsw.law")
        law["samples"] = projections.shape[1] - 1
        self.tables = rows_km, projections.reshape(-1, 6, 6), bodies, coefficients_km
        law["period_s"], law["threshold"] = mission.period_s, settings.threshold
        law["pointing"], law["nominal_actuation"] = (
            POINTINGS[mission.sail.pointing],
            model.nominal_actuation[:SAIL_SLOTS],
        )
        law["aborts"], law["chains"] = "abort" in settings.rules, "chain" in settings.rules
        law["check_ticks"] = max(1, mission.ticks(settings.check_period_ns))
        law["interval_ticks"], law["fewest"], law["most"] = self._choose_lengths(settings, model)

    def _choose_lengths(self, settings: Settings, model: OnboardModel) -> tuple[int, int, int]:
        """Manoeuvres last a whole number of intervals: days, as nearly as the tick allows."""
        mission = model.mission
        interval_ticks = mission.ticks(min(_DAY_NS, settings.shortest_ns))
        interval_ns = interval_ticks * mission.clock.period_ns
        fewest = -(-settings.shortest_ns // interval_ns)
        most = max(fewest, settings.longest_ns // interval_ns)
        if mission.clock.period_ns > settings.longest_ns:
            raise KeyProblem("clock.period", "is longer than fsw.floquet.longest, the longest manoeuvre")
        if most > 10_000:
            raise KeyProblem("fsw.floquet.shortest", "must be at least a ten-thousandth of longest")
        needed_s = mission.duration_s + most * interval_ns / 10**9
        if needed_s > self._guide.end_s:
            raise KeyProblem(
                "fsw.floquet.longest",
                f"a plan could reach {format_time(needed_s)}, past the end of the nominal orbit at "
                f"{format_time(self._guide.end_s)}; shorten it or lengthen reference.span",
            )
        return interval_ticks, fewest, most

    def check_offset(self, offset_km: np.ndarray) -> None:
        if offset_km.any():
            raise BadInput("this law coasts between manoeuvres, and an offset needs a steady push")
