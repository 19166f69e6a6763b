"""Orbit solutions from the ground, which take the place of the position and velocity sensors.

They are uplinked in contact and show the state of `latency` ago. Their errors are Gauss-Markov processes
along and across the station's line of sight, plus white noise in the same axes.
"""

import math
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from pydantic import PrivateAttr

from sailbench.astrodyn.sight import sight_axes_of
from sailbench.icd.layout import Column, times_s
from sailbench.icd.samples import STANDARD_COLUMNS
from sailbench.icd.vehicle import SightErrors
from sailbench.mission.design import Mission
from sailbench.plant.noise import BLOCK_TICKS
from sailbench.plant.part import Own, TrueState
from sailbench.plant.sensors import SensorPart
from sailbench.support.settings import KeyProblem, Km, KmPerS, Nanoseconds, Ratio, Seconds, typed

# Along and across the line of sight: position (km), and then velocity (km/s).
ACCURACIES = {
    "fine": (1e-3, 20e-3, 25e-9, 25e-9),  # Farrés and Jorba, Sect. 5.1
    "routine": (0.1, 1.0, 1e-6, 1e-5),  # along: Woodard et al., on ARTEMIS
}
_AXES = {"along": "along the line of sight", "level": "level across it", "up": "up across it"}
_EPOCH, _NO_EPOCH_S = 3, -1.0


class _Solution(SensorPart):
    """The position or the velocity of each solution, as its name says."""

    draws, intermittent, from_ground = 6, True, True
    _errors: SightErrors = PrivateAttr()
    _mission: Mission = PrivateAttr()
    _station_block: Any = PrivateAttr()

    def prepare(self, name: str, errors: SightErrors, mission: Mission) -> "_Solution":
        @lru_cache(maxsize=1)
        def station_block(index: int) -> np.ndarray:
            ticks = np.minimum(index * BLOCK_TICKS + np.arange(BLOCK_TICKS), mission.cycles)
            time_s = times_s(ticks, mission.clock.period_ns)
            return mission.environment.body_positions_km(time_s)[:, errors.station]

        self._name, self._errors, self._mission, self._station_block = name, errors, mission, station_block
        return self

    @property
    def columns(self) -> tuple[Column, ...]:
        return STANDARD_COLUMNS[self.name]

    @property
    def states(self) -> tuple[Column, ...]:
        unit = self.columns[0].unit
        return (
            *(
                Column(name=f"error_{axis}_{unit.replace('/', '_')}", unit=unit, doc=f"Slow error, {where}")
                for axis, where in _AXES.items()
            ),
            Column(
                name="epoch_s", unit="s", doc="The time that the last solution is for; -1 before the first"
            ),
        )

    def start(self) -> tuple[float, ...]:
        return 0.0, 0.0, 0.0, _NO_EPOCH_S

    @property
    def correlated(self) -> SightErrors:
        return self._errors

    @property
    def sigma(self) -> float:
        errors = self._errors
        return max(errors.along, errors.across) * math.hypot(1.0, errors.white_share)

    def measure(self, state: TrueState, own: Own) -> None:
        errors, states, noise = self._errors, own.states, own.noise
        time_s, position_km = float(state.time_s), state.position_F_km
        is_first = states[_EPOCH] == _NO_EPOCH_S
        kept = 0.0 if is_first else math.exp((states[_EPOCH] - time_s) / errors.correlation_s)
        sigmas = np.array([errors.along, errors.across, errors.across])
        states[:_EPOCH] = kept * states[:_EPOCH] + math.sqrt(1.0 - kept * kept) * sigmas * noise[:3]
        states[_EPOCH] = time_s
        index, row = divmod(round(time_s / self._mission.period_s), BLOCK_TICKS)
        axes = np.array(sight_axes_of(*(position_km - self._station_block(index)[row])))
        in_axes = states[:_EPOCH] + errors.white_share * sigmas * noise[3:]
        if self._name == "position":
            true = position_km - state.leader_F_km[:3]
        else:
            true = state.velocity_F_km_s - state.leader_F_km[3:]
        own.columns[:] = true + (in_axes[:, None] * axes).sum(axis=0)


class Settings(SensorPart):
    period_ns: Nanoseconds = typed("1 d")
    """Between solutions. One that is due out of contact waits for the next contact."""
    latency_ns: Nanoseconds = typed("6 h")
    """The age of the state that a solution shows when it arrives."""
    accuracy: Literal["routine", "fine"] = "routine"
    """For errors not given: "routine" is 0.1 by 1 km and 1 by 10 mm/s; "fine", 1 by 20 m and 25 um/s."""
    position_along_km: Km | None = typed(None, ge=0, le=1e7)
    """One standard deviation of the position's slow error, along the line of sight."""
    position_across_km: Km | None = typed(None, ge=0, le=1e7)
    """The same on each axis across the line of sight."""
    velocity_along_km_s: KmPerS | None = typed(None, ge=0, le=100)
    """One standard deviation of the velocity's slow error, along the line of sight."""
    velocity_across_km_s: KmPerS | None = typed(None, ge=0, le=100)
    """The same on each axis across the line of sight."""
    correlation_time_s: Seconds = typed("5 d", gt=0)
    """In which a slow error's autocorrelation falls to 1/e."""
    white_share: Ratio = typed(0.1, ge=0, le=1e3)
    """The white noise that is added to each solution, as a multiple of the slow errors' size."""

    def fitted(self, mission: Mission, station: int) -> dict[str, SensorPart]:
        if mission.ticks(self.latency_ns) >= mission.cycles:
            raise KeyProblem(
                f"sensors.{self.name}.latency", "is as long as the flight, so no solution would ever arrive"
            )
        given = (
            self.position_along_km,
            self.position_across_km,
            self.velocity_along_km_s,
            self.velocity_across_km_s,
        )
        usual = ACCURACIES[self.accuracy]
        sigmas = [default if each is None else each for each, default in zip(given, usual, strict=True)]
        timing = {key: self.as_typed()[key] for key in ("kind", "period", "latency")}
        found: dict[str, SensorPart] = {}
        for name, (along, across) in {"position": sigmas[:2], "velocity": sigmas[2:]}.items():
            errors = SightErrors(
                along=along,
                across=across,
                correlation_s=self.correlation_time_s,
                white_share=self.white_share,
                station=station,
            )
            found[name] = _Solution.model_validate(timing).prepare(name, errors, mission)
        return found

    def measure(self, state: TrueState, own: Own) -> None:
        raise AssertionError("the two sensors that are fitted in its place take the samples")
