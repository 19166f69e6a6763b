"""Actuators: one a module, picked by the name of an `[actuators.NAME]` table or by its `kind`."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sailbench.astrodyn.actuation import SLOTS
from sailbench.icd.layout import Column
from sailbench.icd.notes.event import Severity
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.mission.design import Mission, Sail
from sailbench.plant.part import PlantPart
from sailbench.support.settings import Seconds, typed


class Mount(NamedTuple):
    """What the plant gives a mechanism."""

    name: str
    """The actuator's name in the scenario. Name its noise sources after it."""
    mission: Mission
    seed: int
    servos: np.ndarray
    """A view of this actuator's rows of the servo table."""
    report: Callable[[Severity, str, str], None]
    """Log an event: its severity, code and text."""


class Mechanism:
    """Behaviour beyond range, rate limit and lag: errors, misfires, a tank that empties."""

    remembers: tuple[str, ...] = ()
    gauges: tuple[Column, ...] = ()
    """Columns that it adds to the truth."""

    def deliver(self, tick: int) -> None:
        """Called once a tick, with the command in TARGET. It may change TARGET, GAIN and OFFSET."""

    def readings(self) -> Sequence[float]:
        """The values of its gauges."""
        return ()


class ActuatorPart(PlantPart):
    """A channel's `effects` on the sail are applied for it. Any force or torque comes from its `act`."""

    lag_s: Seconds = typed("0 s", ge=0)
    """The time constant with which it follows a command."""

    @abstractmethod
    def channels(self, mission: Mission, sail: Sail) -> list[ActuatorChannel]:
        """Its channels. Called with the designed sail for the flight software, and with the true one."""

    def mechanism(self, mount: Mount) -> Mechanism | None:
        return None


def whole_steps(span: float, step: float) -> int:
    """How many steps fit in a span. One that misses only by rounding counts."""
    return math.floor(span / step + 1e-9)


def symmetric_channel(
    name: str, unit: str, doc: str, step: float, levels: int, **fields: Any
) -> ActuatorChannel:
    """A channel with `levels` counts each side of nominal. One named after a slot drives that slot."""
    fields.setdefault("effects", {name: 1.0} if name in SLOTS else {})
    return ActuatorChannel(
        name=name, unit=unit, doc=doc, step=step, min_counts=-levels, max_counts=levels, **fields
    )


def scaling_effects(sail: Sail) -> dict[str, float]:
    """The effects of a channel whose value is a relative change of the sail's whole push."""
    return dict(zip(SLOTS, sail.lightness_parts(), strict=False))
