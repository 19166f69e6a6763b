"""What the laws that follow a periodic orbit share in their design."""

from abc import abstractmethod
from typing import Any

import numpy as np

from sailbench.astrodyn.orbits.inversion import TOO_LITTLE, TOO_MUCH, TOO_SIDEWAYS
from sailbench.fsw.laws._kernel_law import KernelLaw
from sailbench.fsw.model import OnboardModel
from sailbench.icd.events import EventType
from sailbench.mission.environments.three_body import three_body_of
from sailbench.mission.references.periodic import periodic_path_of
from sailbench.support.settings import KeyProblem
from sailbench.support.units import format_time

_LEAST_TICKS_A_PERIOD = 8


class OrbitFollower(KernelLaw):
    """Its tables are two schedules: the gains and the feeds."""

    aims = True

    def __init__(self, model: OnboardModel, push: str | None, *flight_code: Any) -> None:
        """`flight_code` are the arguments of a `KernelLaw`."""
        mission = model.mission
        self.path, self.system = periodic_path_of(mission, "fsw.law"), three_body_of(mission, "fsw.law")
        self.period_s = mission.period_s
        longest_s = self.path.orbit.period * self.system.time_s / _LEAST_TICKS_A_PERIOD
        if self.period_s > longest_s:
            raise KeyProblem(
                "clock.period", f"on this orbit the law needs a tick under {format_time(longest_s)}"
            )
        super().__init__(*flight_code)
        law, names = self.parameters[0], (push, "azimuth", "elevation")
        self.channels = [name for name in names if name]
        model.describe_channels(law, names)
        law["nominal"] = [model.actuators[model.need(name)].nominal if name else 0.0 for name in names]
        law["quiet_ticks"] = 2.0 * longest_s / self.period_s  # a quarter of a period
        self.state["limited_at"] = -2.0 * law["quiet_ticks"]
        causes = {
            TOO_LITTLE: f'less push than the lowest "{push}" command gives',
            TOO_MUCH: f'more push than the highest "{push}" command gives',
            TOO_SIDEWAYS: "more sideways push than the sail's largest angle gives",
        }
        self.event_types = [
            EventType("warning", "demand", f"the law wants {causes[bit]}") for bit in sorted(causes)
        ]

    @abstractmethod
    def gains(self, time_s: np.ndarray) -> np.ndarray:
        """The gain matrix at each time."""

    @abstractmethod
    def holding(self, time_s: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """What an offset, in the problem's units, adds to the law's three outputs at this one time."""

    def feed(self, time_s: float, offset_km: np.ndarray) -> np.ndarray:
        return self.holding(np.array([time_s]), offset_km / self.system.state_units)

    def look_ahead(self, time_s: np.ndarray) -> None:
        self.tables = np.ascontiguousarray(self.gains(time_s)), self.feeds
