"""The chain from screened measurements to counts: estimator, law, attitude control and quantiser.

It also does what an operator can do to any law: retune it, restart it, and move its reference.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sailbench.fsw.attitude.pid import TORQUES, AttitudeControl
from sailbench.fsw.laws import Law
from sailbench.fsw.laws._kernel_law import KernelLaw
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.navigation import Estimator
from sailbench.fsw.records import Record, Tables, record
from sailbench.fsw.settings import FswSettings
from sailbench.fsw.stage import BLOCK_TICKS, Stage
from sailbench.icd.samples import ESTIMATE, POSITION, TICK
from sailbench.support.compiled import direct, entry_point, helper, kernel
from sailbench.support.settings import KeyProblem
from sailbench.support.state import restore, save

MakeLaw = Callable[[OnboardModel], Law]


class Offset:
    """A shift of the reference, which moves smoothly from one value to the next."""

    remembers = ("from_km", "to_km", "start_s", "span_s")

    def __init__(self) -> None:
        self.from_km, self.to_km = np.zeros(3), np.zeros(3)
        self.start_s = self.span_s = 0.0

    def move(self, time_s: float, to_km: np.ndarray, span_s: float) -> None:
        self.from_km[:], self.to_km[:] = self.state_km(time_s)[:3], to_km
        self.start_s, self.span_s = time_s, span_s

    def state_km(self, time_s: float) -> np.ndarray:
        """Its position and velocity."""
        if self.span_s == 0 or time_s >= self.start_s + self.span_s:
            return np.append(self.to_km, np.zeros(3))
        share, way_km = (time_s - self.start_s) / self.span_s, self.to_km - self.from_km
        position_km = self.from_km + way_km * share**2 * (3.0 - 2.0 * share)
        return np.append(position_km, way_km * 6.0 * share * (1.0 - share) / self.span_s)


@helper
def _no_law(*arguments: Any) -> int:
    return 0


@cache
def _joined(navigate: Any, steer: Any, point: Any) -> Callable[..., int]:
    """One kernel that steps each stage in turn, so that a tick crosses from Python only once."""

    def step(
        flights: np.ndarray,
        navigation_tables: Tables,
        law_tables: Tables,
        navigation: np.ndarray,
        counts: np.ndarray,
        telemetry: np.ndarray,
    ) -> int:
        flight: Record = flights[0]
        estimate, columns = flight.estimator_state, telemetry[int(flight.estimator_column) :]
        navigate(flight.estimator_parameters, estimate, navigation_tables, navigation, counts, columns)
        estimate.last_tick = navigation[TICK]
        for part in range(6):
            telemetry[part] = estimate.state_km[part]
        state, columns = flight.law_state, telemetry[int(flight.law_column) :]
        events = steer(flight.law_parameters, state, law_tables, navigation, estimate, counts, columns)
        if point is not None:  # noqa: SIM102 (numba drops only a whole branch)
            if not flight.safe:
                point(flight.attitude_parameters, flight.attitude_state, navigation, state.angles_rad, counts)
        return events

    return direct(kernel(step))


class Chain:
    """With `make_law` the law is someone else's, and may have more state than it declares."""

    remembers = ("estimator", "law", "attitude", "offset")

    def __init__(self, model: OnboardModel, settings: FswSettings, make_law: MakeLaw | None) -> None:
        self._model, self._settings, self._make_law = model, settings, make_law
        law = self.law = settings.law_settings.build(model) if make_law is None else make_law(model)
        if make_law is None and not isinstance(law, Law):
            raise KeyProblem("fsw.law", f"build() must return an instance of a Law, and gave {law!r:.60}")
        self._compiled = law if isinstance(law, KernelLaw) else None
        self._reads_estimate = make_law is None and settings.law_settings.default_navigation is not None
        self.estimator: Estimator | None = None
        self.attitude: AttitudeControl | None = None
        self.telemetry, self.offset, self._block = law.telemetry, Offset(), -1
        if name := settings.navigation if make_law else settings.estimator:
            channels = [each.name for each in model.actuators] if law.channels is None else law.channels
            self.estimator = settings.stage_settings(name).build(model, channels)
            law.warnings = [*law.warnings, *settings.unused_keys()]
        can_point = "attitude" in model.sensors and all(model.find(name) is not None for name in TORQUES)
        if model.mission.sail.pointing == "body" and (law.points or (law.safe_attitude and can_point)):
            self.attitude = AttitudeControl(settings.stage_settings("attitude"), model, settings.attitude_key)
            law.warnings = [*law.warnings, *self.attitude.warnings]
        self._first_state = save(self)
        self._join()
        self.estimates = [each.name for each in self.telemetry[:6]] == [each.name for each in ESTIMATE]

    def _join(self) -> None:
        """Gather the stages' records into one, which they then share, and compile its kernel."""
        named = {"estimator": self.estimator, "law": self._compiled, "attitude": self.attitude}
        self._stages: dict[str, Stage] = {name: stage for name, stage in named.items() if stage}
        blank = Stage(record(none=()), record(none=()))
        parts = [
            (f"{name}_{part}", stage or blank, part)
            for name, stage in named.items()
            for part in ("parameters", "state")
        ]
        fields = {name: getattr(stage, part).dtype for name, stage, part in parts}
        self._flight = np.zeros(1, record(**fields, estimator_column=(), law_column=(), safe=()))
        for name, stage, part in parts:
            self._flight[name] = getattr(stage, part)
            setattr(stage, part, self._flight[name])
        self.look_ahead(0)
        law, estimator, self._law_columns = self.law, self.estimator, slice(None)
        if estimator is None:
            return
        first, second = (law, estimator) if law.telemetry_first else (estimator, law)
        self.telemetry = (*ESTIMATE, *first.telemetry, *second.telemetry)
        starts = [len(ESTIMATE), len(ESTIMATE) + len(first.telemetry)][:: -1 if law.telemetry_first else 1]
        self._flight["estimator_column"], self._flight["law_column"] = starts
        self._law_columns = slice(starts[1], starts[1] + len(law.telemetry))
        law.estimate = estimator.state.view(np.recarray)[0]
        point = direct(self.attitude.kernel) if self._compiled and self.attitude and law.points else None
        steer = direct(self._compiled.kernel if self._compiled else _no_law)
        joined: Any = _joined(direct(estimator.kernel), steer, point)
        tables = estimator.tables, self._compiled.tables if self._compiled else ()
        arguments = self._flight, *tables, *self._model.blank_rows(), np.zeros(0)
        self._kernel = entry_point(joined, *arguments)

    def look_ahead(self, tick: int) -> None:
        """Have the stages' schedules hold this tick."""
        if (block := tick // BLOCK_TICKS) != self._block:
            self._block, mission = block, self._model.mission
            ticks = np.minimum(block * BLOCK_TICKS + np.arange(BLOCK_TICKS), max(tick, mission.cycles - 1))
            for stage in self._stages.values():
                stage.look_ahead(ticks * mission.period_s)

    def step(self, navigation: np.ndarray, counts: np.ndarray, telemetry: np.ndarray) -> None:
        """Overwrite `counts`, the command in force. It may change `navigation`. All must be contiguous."""
        law, estimator = self._compiled, self.estimator
        if law and estimator:
            if events := self._kernel(
                self._flight, estimator.tables, law.tables, navigation, counts, telemetry
            ):
                law.announce(events)
            return
        if estimator:
            self._kernel(self._flight, estimator.tables, (), navigation, counts, telemetry)
            if not self._reads_estimate and self.law.estimate.valid:
                navigation[POSITION : POSITION + 6] = telemetry[:6]
            telemetry = telemetry[self._law_columns]
        self.law.step(navigation, counts, telemetry)
        if self.attitude and self.law.points and not self._flight["safe"][0]:
            self.attitude.step(navigation, np.array(self.law.angles_rad, np.float64), counts)

    def fly(
        self, navigation: np.ndarray, counts: np.ndarray, telemetry: np.ndarray, safe: bool
    ) -> np.ndarray:
        """`step` about the shifted reference; returns the shift. In safe mode only the attitude is held."""
        time_s = navigation[TICK] * self._model.mission.period_s
        shift_km = self.offset.state_km(time_s)
        if self.law.aims:
            self.law.aim(time_s, shift_km)
        else:
            navigation[POSITION : POSITION + 6] -= shift_km
        self._flight["safe"] = safe
        self.step(navigation, counts, telemetry)
        if self.estimates and not self.law.aims:
            telemetry[:6] += shift_km
        if safe:
            counts[:] = 0
            if self.attitude:
                self.attitude.step(navigation, np.zeros(2), counts)
        return shift_km

    def retuned(self, settings: FswSettings) -> "Chain":
        """Designed anew if the settings call for it, with the state carried over. Raises `BadInput`."""
        if settings.model_extra == self._settings.model_extra:
            return self
        chain = Chain(self._model, settings, self._make_law and (lambda _: self.law))
        if chain.telemetry != self.telemetry:
            raise ValueError("it would change the telemetry")
        chain.law.check_offset(self.offset.to_km)
        restore(chain, save(self))
        chain._make_law = self._make_law
        chain.warn()
        return chain

    def warn(self) -> None:
        for warning in self.law.warnings:
            self.law.report("warning", "settings", warning)

    def restart(self) -> None:
        """Forget all but the offset."""
        restore(self, self._first_state | {"offset": save(self.offset)})
        if self._make_law is not None:
            estimate, self.law = self.law.estimate, self._make_law(self._model)
            self.law.estimate = estimate
