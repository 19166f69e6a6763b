"""Station keeping by Floquet modes (Farrés and Jorba): coast, and turn the sail when it drifts off.

Two rules are added to the published law, since a pointing error can turn a manoeuvre the wrong way. *Abort*:
plan again if the unstable mode has grown. *Chain*: plan again if it is still too large when the time is up.
"""

import math
from typing import Literal

import numpy as np
from pydantic import model_validator

from sailbench.astrodyn.actuation import AZIMUTH, ELEVATION, POINTINGS
from sailbench.astrodyn.solar_system.gravity import propagate
from sailbench.fsw.laws import Law, LawSettings
from sailbench.fsw.laws.floquet.design import guide_for
from sailbench.fsw.laws.floquet.step import (
    NUDGE_RAD,
    TURNED_IN_AZIMUTH,
    TURNED_IN_ELEVATION,
    best_turn,
    observe,
    usable,
)
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.quantise import Quantiser
from sailbench.icd.layout import Column, columns
from sailbench.icd.samples import ESTIMATE, FRESH_POSITION, FRESH_VELOCITY, TICK
from sailbench.mission.environments.n_body import gravity_of
from sailbench.support.compiled import direct
from sailbench.support.errors import BadInput
from sailbench.support.settings import KeyProblem, Nanoseconds, Ratio, typed
from sailbench.support.units import DAY_S, format_time

TELEMETRY = (
    *ESTIMATE,
    Column(name="s1", doc="Unstable mode of the offset from the reference"),
    Column(name="s2", doc="Stable mode"),
    *columns("s3 s4", "", "In-plane centre mode"),
    *columns("s5 s6", "", "Vertical centre mode"),
    Column(name="manoeuvre_left_s", unit="s", doc="Time to the end of the manoeuvre; zero in a coast"),
    Column(name="coasted_s", unit="s", doc="Time since the coast began; zero in a manoeuvre"),
)
_LEFT, _COASTED = len(TELEMETRY) - 2, len(TELEMETRY) - 1
_BOTH = FRESH_POSITION | FRESH_VELOCITY
_FORECAST_STEP_S, _RECKONING_STEP_S = DAY_S, 0.25 * DAY_S
_DAY_NS = int(DAY_S) * 10**9


class Settings(LawSettings):
    rules: Literal["abort-and-chain", "published", "abort", "chain"] = "abort-and-chain"
    threshold: Ratio = typed(5e-5, gt=0, le=1)
    """The size of the unstable mode, in the three-body problem's units, that starts a manoeuvre."""
    shortest_ns: Nanoseconds = typed("8 d", gt=0)
    """Of a manoeuvre. None is aborted sooner."""
    longest_ns: Nanoseconds = typed("100 d", gt=0, le=365 * _DAY_NS)
    check_period_ns: Nanoseconds = typed("1 d")
    """How often the unstable mode is looked at. Zero is every tick."""

    @model_validator(mode="after")
    def _check_lengths(self) -> "Settings":
        if self.longest_ns < self.shortest_ns:
            raise KeyProblem("longest", "is less than shortest")
        return self

    def build(self, model: OnboardModel) -> "FloquetKeeping":
        return FloquetKeeping(self, model)


class FloquetKeeping(Law):
    remembers = (
        *("awake", "estimate_km", "tick", "news", "check_tick"),
        *("turn", "start_tick", "end_tick", "planned_s1"),
    )
    telemetry = TELEMETRY

    def __init__(self, settings: Settings, model: OnboardModel) -> None:
        mission = model.mission
        self._model, self._threshold, self._period_s = model, settings.threshold, mission.period_s
        self._places = [model.need("azimuth"), model.need("elevation")]
        model.need_push()
        self._guide, self._gravity = guide_for(mission), gravity_of(mission, "fsw.law")
        self._pointing = POINTINGS[mission.sail.pointing]
        self._aborts, self._chains = "abort" in settings.rules, "chain" in settings.rules
        self._check_ticks = max(1, mission.ticks(settings.check_period_ns))
        self._choose_lengths(settings, model)
        self._latency_s = mission.period_s * np.array(
            [model.sensors[name].latency_ticks for name in ("position", "velocity")]
        )
        self._forecast_drives = np.tile(model.nominal_drive, (3, 1))
        self._forecast_drives[[TURNED_IN_AZIMUTH, TURNED_IN_ELEVATION], [AZIMUTH, ELEVATION]] += NUDGE_RAD
        self._quantiser = Quantiser(model.actuators, carry=False)
        self._usable, self._observe = direct(usable), direct(observe)

        self.awake = False
        self.estimate_km = self._guide.rows_km[0].copy()
        self.tick = 0
        """Of the estimate."""
        self.news = 0
        """The sensors that have been heard from since the last check."""
        self.check_tick = 0
        self.turn = np.zeros(len(model.actuators), np.int64)
        self.start_tick = 0
        """Of the present coast or manoeuvre."""
        self.end_tick: int | None = None
        """Of the manoeuvre, if there is one."""
        self.planned_s1 = 0.0

        navigation, counts = model.blank_rows()
        self._look(0, self._usable(navigation), navigation, np.zeros(len(TELEMETRY)))
        self._plan(counts)
        mission.path.states_km(np.zeros(1))

    def _choose_lengths(self, settings: Settings, model: OnboardModel) -> None:
        """Manoeuvres last a whole number of intervals: days, as nearly as the tick allows."""
        mission = model.mission
        self._interval_ticks = mission.ticks(min(_DAY_NS, settings.shortest_ns))
        interval_ns = self._interval_ticks * mission.clock.period_ns
        self._fewest = -(-settings.shortest_ns // interval_ns)
        self._most = max(self._fewest, settings.longest_ns // interval_ns)
        if mission.clock.period_ns > settings.longest_ns:
            raise KeyProblem("clock.period", "is longer than fsw.floquet.longest, the longest manoeuvre")
        if self._most > 10_000:
            raise KeyProblem("fsw.floquet.shortest", "must be at least a ten-thousandth of longest")
        needed_s = mission.duration_s + self._most * interval_ns / 10**9
        if needed_s > self._guide.end_s:
            raise KeyProblem(
                "fsw.floquet.longest",
                f"a plan could reach {format_time(needed_s)}, past the end of the nominal orbit at "
                f"{format_time(self._guide.end_s)}; shorten it or lengthen reference.span",
            )

    def step(self, navigation: np.ndarray, counts: np.ndarray, telemetry: np.ndarray) -> None:
        tick, fresh = int(navigation[TICK]), self._usable(navigation)
        if not self.awake:
            self._wake(tick)
        elif fresh != _BOTH:
            self._reckon(tick, counts)
        s1 = self._look(tick, fresh, navigation, telemetry)
        self.tick = tick
        self.news |= fresh
        if self.end_tick is not None and tick >= self.end_tick:
            if self._chains and self.news == _BOTH and abs(s1) > self._threshold:
                self._manoeuvre(s1, "Chained manoeuvre")
            else:
                self._coast(s1)
            self.news, self.check_tick = 0, tick + self._check_ticks
        elif tick >= self.check_tick and self.news == _BOTH:
            if self.end_tick is None:
                if abs(s1) > self._threshold:
                    self._manoeuvre(s1, "Manoeuvre")
            elif self._aborts and self._is_going_wrong(s1):
                self._manoeuvre(s1, "Aborted for a new manoeuvre")
            self.news, self.check_tick = 0, tick + self._check_ticks
        counts[:] = self.turn
        if self.end_tick is None:
            telemetry[_LEFT], telemetry[_COASTED] = 0.0, (tick - self.start_tick) * self._period_s
        else:
            telemetry[_LEFT], telemetry[_COASTED] = (self.end_tick - tick) * self._period_s, 0.0

    def check_offset(self, offset_km: np.ndarray) -> None:
        if offset_km.any():
            raise BadInput("this law coasts between manoeuvres, and an offset needs a steady push")

    def _wake(self, tick: int) -> None:
        """At the start or after a reset, the first guess is the reference."""
        self.estimate_km[:] = self._model.mission.path.states_km(np.array([tick * self._period_s]))[0]
        self.awake, self.start_tick = True, tick

    def _is_going_wrong(self, s1: float) -> bool:
        has_had_time = self.tick - self.start_tick >= self._fewest * self._interval_ticks
        return has_had_time and abs(s1) > abs(self.planned_s1)

    def _look(self, tick: int, fresh: int, navigation: np.ndarray, telemetry: np.ndarray) -> float:
        time_s = tick * self._period_s
        return self._observe(
            *self._guide, time_s, fresh, self._latency_s, navigation, self.estimate_km, telemetry
        )

    def _fly(self, drives: np.ndarray, ticks: int, intervals: int, step_s: float) -> np.ndarray:
        """The onboard model, from the estimate."""
        states_km, interval_s = np.tile(self.estimate_km, (len(drives), 1)), ticks * self._period_s
        start_s, substeps = self.tick * self._period_s, max(1, math.ceil(interval_s / step_s))
        return propagate(
            self._gravity, self._pointing, drives, states_km, start_s, interval_s, intervals, substeps
        )

    def _reckon(self, tick: int, counts: np.ndarray) -> None:
        """Carry the estimate to this tick, under the command in force."""
        drives = self._model.drive(counts)[None]
        self.estimate_km[:] = self._fly(drives, tick - self.tick, 1, _RECKONING_STEP_S)[-1, 0]

    def _plan(self, turn: np.ndarray) -> int:
        """Fill `turn` with the best manoeuvre's counts, and return its length in ticks."""
        forecast_km = self._fly(self._forecast_drives, self._interval_ticks, self._most, _FORECAST_STEP_S)
        time_s, interval_s = self.tick * self._period_s, self._interval_ticks * self._period_s
        intervals, *angles_rad = best_turn(*self._guide, time_s, interval_s, self._fewest, forecast_km)
        values = self._quantiser.nominal.copy()
        values[self._places] += angles_rad
        self._quantiser.write(values, turn)
        return intervals * self._interval_ticks

    def _manoeuvre(self, s1: float, opening: str) -> None:
        ticks = self._plan(self.turn)
        self.start_tick, self.end_tick, self.planned_s1 = self.tick, self.tick + ticks, s1
        azimuth_deg, elevation_deg = (
            math.degrees(self.turn[place] * self._model.actuators[place].step) for place in self._places
        )
        self.report(
            "info",
            "manoeuvre",
            f"{opening} at s1 = {s1:.2e}: azimuth {azimuth_deg:+.3f}°, elevation {elevation_deg:+.3f}°, "
            f"for {format_time(ticks * self._period_s)}",
        )

    def _coast(self, s1: float) -> None:
        self.turn[:] = 0
        self.start_tick, self.end_tick = self.tick, None
        self.report("info", "coast", f"Back to the nominal angles at s1 = {s1:.2e}")
