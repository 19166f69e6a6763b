"""What the flight software is told about its actuators and sensors."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from sailbench.icd.layout import Name
from sailbench.icd.record import Record

MOST_SENSORS = 31  # the bits of a signed 32-bit column
MOST_SENSOR_COLUMNS = 8
Quantity = Literal["position", "velocity", "attitude", "rate", ""]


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

    def saturated(self, counts: np.ndarray) -> np.ndarray:
        """Which commands are at an end of the range. Resting at nominal never counts."""
        return ((counts <= self.min_counts) | (counts >= self.max_counts)) & (counts != 0)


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


class StandardSensor(NamedTuple):
    """A sensor whose name, columns and bit are the same on every vehicle that has it."""

    unit: str
    columns: tuple[str, ...]


STANDARD_SENSORS: dict[Quantity, StandardSensor] = {
    "position": StandardSensor("km", ("x_km", "y_km", "z_km")),
    "velocity": StandardSensor("km/s", ("vx_km_s", "vy_km_s", "vz_km_s")),
    "attitude": StandardSensor("rad", ("q0", "q1", "q2", "q3")),
    "rate": StandardSensor("rad/s", ("rate_n_rad_s", "rate_p_rad_s", "rate_q_rad_s")),
}
"""In the order of their bits. Other sensors take the bits after these."""


def complete_sheets(sheets: dict[str, SensorSheet]) -> dict[str, SensorSheet]:
    """A standard sensor's sheet need only give its noise, period and latency."""
    whole = dict(sheets)
    for bit, (name, standard) in enumerate(STANDARD_SENSORS.items()):
        if name in sheets:
            whole[name] = sheets[name].model_copy(update={"bit": bit, "measures": name, **standard._asdict()})
    return whole
