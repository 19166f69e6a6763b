"""The spacecraft as the flight software knows it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.actuation import DIFFUSE, SLOTS
from sailbench.fsw.records import ABSENT, Record
from sailbench.icd.events import EventType
from sailbench.icd.samples import FRESH, complete_sheets
from sailbench.icd.session import Welcome
from sailbench.mission.design import Mission
from sailbench.mission.environments import three_body
from sailbench.support.errors import BadInput, suggest
from sailbench.support.settings import KeyProblem, read_table


class SensorPlace(NamedTuple):
    """`navigation[columns]` is the sensor's sample, and `fresh` is its mask in the navigation's."""

    columns: slice
    fresh: int

    def is_fresh(self, navigation: np.ndarray) -> bool:
        return bool(int(navigation[FRESH]) & self.fresh)


class OnboardModel:
    """The designed mission, and the data sheets of the actuators and sensors. No truth."""

    def __init__(self, welcome: Welcome) -> None:
        self.mission = read_table(Mission, welcome.mission, "the plant's mission")
        self.actuators, self.dictionary = welcome.actuators, welcome.declared
        self.sensors = complete_sheets(welcome.sensors)
        self.navigation, self.command_latency_s = welcome.navigation, welcome.command_latency_ns / 10**9
        environment, first = (
            self.mission.environment,
            [f"{each.name}_readback" for each in self.actuators[:1]],
        )
        self.first_readback = self.navigation.index(first[0]) if first else 0
        """The readbacks follow one another in a navigation row."""
        self.origin = (
            self.navigation.index(f"{environment.companions[0]}_x_km") if environment.companions else 0
        )
        """Where the state that errors are measured from is in a navigation row, if there is one."""
        self.units = environment.state_units if isinstance(environment, three_body.Settings) else np.ones(6)
        """Of an estimate's `state` and `error`, in km and km/s: a three-body problem's own, or else ones."""
        late_ticks = [self.sensors[name].latency_ticks for name in ("position", "velocity")]
        self.latencies_s = np.multiply(late_ticks, self.mission.period_s)
        """Of the position and the velocity."""
        self.nominal_actuation = self.mission.sail.nominal_actuation()
        self.actuation_per_count = np.zeros((len(self.actuators), len(SLOTS)))
        for row, channel in zip(self.actuation_per_count, self.actuators, strict=True):
            for slot, effect in channel.effects.items():
                row[SLOTS.index(slot)] = effect * channel.step

    def find(self, name: str) -> int | None:
        """The place of an actuator channel in a command, if the craft has it."""
        return next((index for index, each in enumerate(self.actuators) if each.name == name), None)

    def need(self, name: str) -> int:
        """The place of an actuator channel that the law cannot fly without."""
        index = self.find(name)
        if index is None:
            fitted = ", ".join(each.name for each in self.actuators) or "none"
            raise KeyProblem(
                "fsw.law", f'this law needs an actuator with a "{name}" channel; the craft has {fitted}'
            )
        return index

    def sensor(self, name: str) -> SensorPlace:
        """Where in the navigation a sensor is that the law cannot fly without."""
        if name not in self.sensors:
            raise KeyProblem("fsw.law", f'this law needs a sensor "{name}"; {suggest(name, self.sensors)}')
        sheet = self.sensors[name]
        if not sheet.columns:
            raise BadInput(f"the data sheet of the {name} sensor names no columns")
        first = self.navigation.index(sheet.columns[0])
        return SensorPlace(slice(first, first + len(sheet.columns)), 1 << sheet.bit)

    def event(self, name: str) -> EventType:
        """One that the scenario's dictionary declares, for a law's `event_types`."""
        return self.dictionary.find_event(name).event

    def as_sensed(self, states: Callable[[np.ndarray], np.ndarray], time_s: np.ndarray) -> list[np.ndarray]:
        """A path's states at these times, and as the late position and velocity sensors show them then."""
        at = {late_s: states(time_s - late_s) for late_s in {0.0, *self.latencies_s}}
        return [at[0.0], np.hstack([at[self.latencies_s[0]][:, :3], at[self.latencies_s[1]][:, 3:]])]

    def describe_channels(self, parameters: Record, names: Sequence[str | None]) -> None:
        """Fill the `channel_fields` of a record, in the order of `names`."""
        parameters["place"] = ABSENT
        for index, name in enumerate(names):
            if name is not None and (place := self.find(name)) is not None:
                channel = self.actuators[place]
                parameters["place"][index], parameters["step"][index] = place, channel.step
                parameters["lowest"][index] = channel.min_counts
                parameters["highest"][index] = channel.max_counts

    def need_inertia_kg_m2(self) -> np.ndarray:
        """About n, p and q, for a law that cannot fly without a rigid body."""
        if self.mission.body is None or not self.mission.has_body:
            raise KeyProblem("sail.pointing", 'must be "body", since this law turns a rigid body')
        return self.mission.body.inertia_kg_m2(self.mission.sail)

    def need_push(self) -> float:
        """The nominal lightness number, for a law that cannot fly without one."""
        lightness = float(self.nominal_actuation[: DIFFUSE + 1].sum())
        if lightness == 0:
            raise KeyProblem("sail.lightness", "is zero, so this law has no push to steer")
        return lightness

    def blank_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """A navigation row and a command, both of zeros, on which to compile a kernel before tick 0."""
        return np.zeros(self.navigation.width), np.zeros(len(self.actuators), np.int64)

    def actuation(self, counts: np.ndarray) -> np.ndarray:
        """The actuation that a command should give."""
        return self.nominal_actuation + counts @ self.actuation_per_count

    drive = actuation  # its released name
