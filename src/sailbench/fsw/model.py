"""The spacecraft as the flight software knows it."""

import numpy as np

from sailbench.astrodyn.actuation import DIFFUSE, SLOTS
from sailbench.icd.session import Welcome
from sailbench.mission.design import Mission
from sailbench.support.settings import KeyProblem, read_table


class OnboardModel:
    """The designed mission, and the data sheets of the actuators and sensors. No truth."""

    def __init__(self, welcome: Welcome) -> None:
        self.mission = read_table(Mission, welcome.mission, "the plant's mission")
        self.actuators = welcome.actuators
        self.sensors = welcome.sensors
        self.navigation = welcome.navigation
        self.nominal_drive = self.mission.sail.nominal_drive()
        self.drive_per_count = np.zeros((len(self.actuators), len(SLOTS)))
        for row, channel in zip(self.drive_per_count, self.actuators, strict=True):
            for slot, effect in channel.effects.items():
                row[SLOTS.index(slot)] = effect * channel.step

    def find(self, name: str) -> int | None:
        """The place of an actuator channel in a command, if the craft has it."""
        return next((index for index, each in enumerate(self.actuators) if each.name == name), None)

    def need(self, name: str) -> int:
        """The place of an actuator channel that the law cannot fly without."""
        index = self.find(name)
        if index is None:
            raise KeyProblem("fsw.law", f'this law needs an actuator with a "{name}" channel')
        return index

    def need_push(self) -> float:
        """The nominal lightness number, for a law that cannot fly without one."""
        lightness = float(self.nominal_drive[: DIFFUSE + 1].sum())
        if lightness == 0:
            raise KeyProblem("sail.lightness", "is zero, so this law has no push to steer")
        return lightness

    def blank_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """A navigation row and a command, both of zeros, on which to compile a kernel before tick 0."""
        return np.zeros(self.navigation.width), np.zeros(len(self.actuators), np.int64)

    def drive(self, counts: np.ndarray) -> np.ndarray:
        """The drive that a command should give."""
        return self.nominal_drive + counts @ self.drive_per_count
