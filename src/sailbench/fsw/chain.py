"""The law, and what an operator can do to any law: retune it, restart it, and move its reference."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sailbench.astrodyn.actuation import TORQUE_N, TORQUE_Q
from sailbench.fsw.laws import Law, LawSettings
from sailbench.fsw.model import OnboardModel
from sailbench.icd.samples import ESTIMATE, FRESH, FRESH_POSITION, FRESH_VELOCITY, POSITION, TICK
from sailbench.support.state import restore, save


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


class Chain:
    """With `make_law` the law is someone else's, and may remember more than it declares."""

    remembers = ("law", "offset", "safe_memory")

    def __init__(
        self, model: OnboardModel, settings: LawSettings, make_law: Callable[[OnboardModel], Law] | None
    ) -> None:
        self._model, self._make_law = model, make_law
        self.law = settings.build(model) if make_law is None else make_law(model)
        self._settings, self._first_memory = settings, save(self.law)
        self.estimates = [each.name for each in self.law.telemetry[:6]] == [each.name for each in ESTIMATE]
        self.offset = Offset()
        self.safe_memory: dict[str, Any] | None = None
        """Of the second copy of the law, which holds the attitude in safe mode."""
        self._torques = model.drive_per_count[:, TORQUE_N : TORQUE_Q + 1].any(axis=1)

    def retune(self, settings: LawSettings) -> None:
        """Design the law anew, and give it what the old one remembered. Raises `BadInput`."""
        if settings != self._settings and self._make_law is None:
            law = settings.build(self._model)
            if law.telemetry != self.law.telemetry:
                raise ValueError("it would change the telemetry")
            law.check_offset(self.offset.to_km)
            first_memory = save(law)
            restore(law, save(self.law))
            self.law, self._settings, self._first_memory = law, settings, first_memory
            self.warn()

    def warn(self) -> None:
        for warning in self.law.warnings:
            self.law.report("warning", "settings", warning)

    def restart(self) -> None:
        if self._make_law is None:
            restore(self.law, self._first_memory)
        else:
            self.law = self._make_law(self._model)

    def step(self, navigation: np.ndarray, counts: np.ndarray, telemetry: np.ndarray) -> np.ndarray:
        """Run the law about the shifted reference. It may change `navigation`, and returns the shift."""
        time_s = navigation[TICK] * self._model.mission.period_s
        shift_km = self.offset.state_km(time_s)
        if self.law.aims:
            self.law.aim(time_s, shift_km)
        else:
            navigation[POSITION : POSITION + 6] -= shift_km
        self.law.step(navigation, counts, telemetry)
        if self.estimates and not self.law.aims:
            telemetry[:6] += shift_km
        return shift_km

    def hold_attitude(
        self, navigation: np.ndarray, reference_km: np.ndarray, counts: np.ndarray
    ) -> np.ndarray:
        """Safe mode's command: nominal, but for the torques that the law gives on its reference."""
        if not self._torques.any() or self._make_law is not None:
            return np.zeros_like(counts)
        navigation[POSITION : POSITION + 6] = reference_km
        navigation[FRESH] = int(navigation[FRESH]) | FRESH_POSITION | FRESH_VELOCITY
        law, memory = self.law, save(self.law)
        restore(law, self.safe_memory or self._first_memory)
        law.aim(0.0, np.zeros(6))
        law.step(navigation, counts, np.zeros(len(law.telemetry)))
        self.safe_memory = save(law)
        restore(law, memory)
        return counts * self._torques
