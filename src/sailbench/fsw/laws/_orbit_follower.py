"""The part of a law that knows where it is on the orbit, and reports when its actuators fall short."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from sailbench.astrodyn.orbits.inversion import TOO_LITTLE, TOO_MUCH, TOO_SIDEWAYS
from sailbench.fsw.compiled_law import CompiledLaw
from sailbench.fsw.laws._orbit_step import DRIVEN
from sailbench.fsw.model import OnboardModel
from sailbench.icd.samples import TICK
from sailbench.mission.environments.three_body import three_body_of
from sailbench.mission.references.periodic import periodic_path_of
from sailbench.support.settings import KeyProblem
from sailbench.support.units import format_time

_BLOCK_TICKS = 256
_LEAST_TICKS_A_PERIOD = 8


class OrbitFollower(CompiledLaw):
    """Runs a compiled `step(parameters, memory, schedule row, navigation, counts, telemetry) -> limits`."""

    remembers = ("memory", "limited_at")
    aims = True

    def __init__(
        self, model: OnboardModel, push_channel: str | None, parameters: np.dtype, memory: np.dtype
    ) -> None:
        mission = model.mission
        self.path, self.system = periodic_path_of(mission, "fsw.law"), three_body_of(mission, "fsw.law")
        self.period_s = mission.period_s
        longest_s = self.path.orbit.period * self.system.time_s / _LEAST_TICKS_A_PERIOD
        if self.period_s > longest_s:
            raise KeyProblem(
                "clock.period", f"on this orbit the law needs a tick under {format_time(longest_s)}"
            )
        super().__init__(parameters, memory)
        self._latencies_s = [
            model.sensors[name].latency_ticks * self.period_s for name in ("position", "velocity")
        ]
        self._describe(model, (push_channel, "azimuth", "elevation"))
        self._block, self._rows = -1, np.empty((0, 0))
        # A limit is reported when it is met, and again only after a quarter of a period without it.
        self._quiet_ticks = 2.0 * longest_s / self.period_s
        self.limited_at = np.full(len(self._causes), -2.0 * self._quiet_ticks)

    def _describe(self, model: OnboardModel, names: Sequence[str | None]) -> None:
        law = self.parameters[0]
        law["mass_ratio"], law["tick"] = self.system.mass_ratio, self.period_s / self.system.time_s
        law["length_km"], law["speed_km_s"] = self.system.state_units[[0, 3]]
        law["first_fix_ticks"] = np.rint(np.divide(self._latencies_s, self.period_s))
        law["latency"] = self._latencies_s[0] / self.system.time_s
        law["nominal_drive"] = model.nominal_drive[:DRIVEN]
        self.describe_channels(model, names)
        for index, name in enumerate(names):
            if name is not None:
                place = model.need(name)
                law["readback"][index] = model.navigation.index(f"{name}_readback")
                law["drive_per_count"][index] = model.drive_per_count[place, :DRIVEN]
                law["nominal"][index] = model.actuators[place].nominal
        self._causes = {
            TOO_LITTLE: f'the law wants less push than the lowest "{names[0]}" command gives',
            TOO_MUCH: f'the law wants more push than the highest "{names[0]}" command gives',
            TOO_SIDEWAYS: "the law wants more sideways push than the sail's largest angle gives",
        }

    @abstractmethod
    def schedule(self, time_s: np.ndarray) -> np.ndarray:
        """The law's own part of the schedule, a row a time."""

    @abstractmethod
    def feed(self, time_s: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """What an offset, in the problem's units, adds to the law's three outputs at this one time."""

    def aim(self, time_s: float, offset_km: np.ndarray) -> None:
        offset = offset_km / self.system.state_units
        self.parameters["feed"] = self.feed(np.array([time_s]), offset) if offset.any() else 0.0

    def _row(self, tick: int) -> np.ndarray:
        block, within = divmod(tick, _BLOCK_TICKS)
        if block != self._block:
            time_s = (block * _BLOCK_TICKS + np.arange(_BLOCK_TICKS)) * self.period_s
            states = {
                late_s: self.path.track.at(self.path.orbit_times(time_s - late_s))
                for late_s in {0.0, *self._latencies_s}
            }
            sensed = states[self._latencies_s[0]][:, :3], states[self._latencies_s[1]][:, 3:]
            self._block, self._rows = block, np.hstack([states[0.0], *sensed, self.schedule(time_s)])
        return self._rows[within]

    def step(self, navigation: np.ndarray, counts: np.ndarray, telemetry: np.ndarray) -> None:
        tick = int(navigation[TICK])
        limits = self._step(self.parameters, self._memories, self._row(tick), navigation, counts, telemetry)
        if limits:
            for index, (limit, cause) in enumerate(self._causes.items()):
                if limits & limit:
                    if tick - self.limited_at[index] > self._quiet_ticks:
                        self.report("warning", "demand", cause)
                    self.limited_at[index] = tick
