"""What the flight software is told about its actuators and sensors."""

import operator
from typing import Literal

import numpy as np
from pydantic import Field

from sailbench.icd.layout import Name
from sailbench.icd.record import Record

MOST_SENSORS = 31  # the bits of a signed 32-bit column
MOST_SENSOR_COLUMNS = 8
Quantity = Literal["position", "velocity", "attitude", "rate", ""]


Figures = dict[str, float | tuple[float, ...]]
ActuatorRole = Literal["wheel", "trim", "switch", ""]
SensorRole = Literal["gyro", "star-tracker", "sun-sensors", "tachometers", ""]


class ActuatorChannel(Record):
    """One integer of a command. Its value is `nominal + counts * step`, so zero counts is nominal."""

    name: Name
    unit: str
    doc: str = ""
    step: float
    min_counts: int
    max_counts: int
    nominal: float = 0.0
    lag_s: float = 0.0
    """The time constant of a first-order lag."""
    rate_limit_per_s: float | None = None
    effects: dict[str, float]
    """By actuation slot: what one `unit` above nominal adds to it."""
    error_sigma: float = Field(default=0.0, exclude_if=lambda sigma: not sigma)
    """One standard deviation, in `unit`, of a random error that is drawn anew with each command."""
    role: ActuatorRole = Field(default="", exclude_if=operator.not_)
    """For the attitude loop: a reaction wheel, or a torque that unloads wheels, graded or on and off."""
    figures: Figures = Field(default_factory=dict, exclude_if=operator.not_)
    """Further numbers that its role needs, by names that end in their units."""

    def saturated(self, counts: np.ndarray) -> np.ndarray:
        """Which commands are at an end of the range. Resting at nominal never counts, nor does a switch."""
        at_end = (counts <= self.min_counts) | (counts >= self.max_counts)
        return at_end & (counts != 0) & (self.role != "switch")


class SightErrors(Record):
    """Gauss-Markov errors, in axes along and across the line of sight from a ground station."""

    along: float
    """One standard deviation, in the sensor's unit."""
    across: float
    """The same, on each of the other two axes."""
    correlation_s: float
    white_share: float
    """White noise is added in the same axes, with this multiple of those standard deviations."""
    station: int
    """The place among the environment's bodies of the one that the station is on."""


class SensorSheet(Record):
    """A sensor's data sheet. Its bias is not on it."""

    noise: float
    """One standard deviation per axis, in `unit`."""
    period_ticks: int
    latency_ticks: int
    bit: int = Field(default=0, ge=0, lt=MOST_SENSORS)
    """Which bit of the navigation's `fresh` is set when it has a new sample."""
    columns: tuple[Name, ...] = ()
    """Its columns of the navigation, which follow one another."""
    unit: str = ""
    """Of its noise, and of the size of a fault."""
    measures: Quantity = ""
    """The part of the spacecraft's state that its columns give, if any. An attitude is a quaternion."""
    fastest_per_s: float | None = None
    """For any other sensor: how fast what it measures can change. Without it, no jump is rejected."""
    intermittent: bool = False
    """Whether gaps in its samples are normal."""
    correlated: SightErrors | None = Field(default=None, exclude_if=lambda errors: errors is None)
    """Of a ground solution, whose errors are not white. `noise` is then their largest total."""
    count_size: float = Field(default=1.0, gt=0, exclude_if=lambda size: size == 1.0)
    """What a reading of 1 stands for, in `unit`; of an attitude, in a part of the quaternion."""
    role: SensorRole = Field(default="", exclude_if=operator.not_)
    """What the attitude loop may use it as."""
    figures: Figures = Field(default_factory=dict, exclude_if=operator.not_)
    """Further numbers that its role needs, by names that end in their units."""
