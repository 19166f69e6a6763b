"""Control laws: one a module, picked by `fsw.law`. Each module has a `Settings`, read from `[fsw.NAME]`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from sailbench.fsw.handlers import Obey, need_handler
from sailbench.fsw.model import OnboardModel
from sailbench.icd.dictionary import OwnDictionary
from sailbench.icd.events import EventType
from sailbench.icd.layout import Column
from sailbench.icd.notes.event import Severity
from sailbench.icd.notes.telecommand import Command, Value
from sailbench.support.errors import BadInput
from sailbench.support.settings import Table


class Law(ABC):
    """Navigation in, counts out.

    A law may be called on any rising sequence of ticks, so it takes the time from the navigation row. It
    must coast on a sensor whose bit in `fresh` is clear.
    """

    remembers: tuple[str, ...] = ()
    """Every attribute that `step` changes; see `support.state`."""
    telemetry: tuple[Column, ...] = ()
    warnings: Sequence[str] = ()
    """Doubts about its settings, shown by `validate` and logged at the start of a run."""
    events: Sequence[tuple[Severity, str, str]] = ()
    event_types: Sequence[EventType] = ()
    """For flight code, which logs an event by its place here."""
    dictionary: OwnDictionary
    """The scenario's, once the law has been built."""
    clock_error_s = 0.0
    """How far the onboard clock is ahead of the tick's time, at each `step`."""
    aims = False
    """Whether it takes a commanded offset through `aim`. If not, the offset is taken off its navigation."""
    estimate: Any = None
    """If an estimator flies: its `navigation.ESTIMATE_FIELDS`, as attributes, current at each `step`."""
    channels: Sequence[str] | None = None
    """The actuator channels that it drives, which its estimator must model. By default all."""
    points = False
    """Whether it leaves a rigid body's torques to attitude control, which then follows `angles_rad`."""
    angles_rad: Any = (0.0, 0.0)
    """The azimuth and the elevation that it wants, from nominal."""
    safe_attitude = True
    """Whether attitude control holds a rigid body in safe mode. If not, the torques are zero."""
    telemetry_first = False
    """Whether its columns come before the estimator's own, straight after the position and the velocity."""

    @abstractmethod
    def step(self, navigation: np.ndarray, counts: np.ndarray, telemetry: np.ndarray) -> None:
        """Overwrite `counts`, which holds the command in force, and fill `telemetry`, a place a column."""

    def check_offset(self, offset_km: np.ndarray) -> None:  # noqa: B027
        """Raise `BadInput` if it cannot hold station this far from the reference."""

    def aim(self, time_s: float, offset_km: np.ndarray) -> None:  # noqa: B027
        """From the next step on, steer for the reference plus this position and velocity."""

    def set_parameter(self, name: str, value: str) -> None:
        """For a law that has no `Settings`; one that has is designed anew, and keeps what it remembers."""
        raise BadInput("this controller takes no parameters")

    def handlers(self, commands: Mapping[str, Command]) -> Obey | None:
        """Check that each of the team's telecommands has a handler. Those in flight code come back joined."""
        for name, command in commands.items():
            need_handler(self, "the law", name, command)
        return None

    def obey(self, name: str, arguments: Mapping[str, Value]) -> None:
        """Run one of the team's telecommands. Its handler makes it fail by raising `ValueError`."""
        getattr(self, f"on_{name}")(**arguments)

    def log_event(self, name: str, /, **values: float | str) -> None:
        """Log one of the events that the scenario declares, with its numbers by name."""
        event = self.dictionary.find_event(name)
        self.report(event.severity, name, event.worded(values))

    def report(self, severity: Severity, code: str, text: str) -> None:
        """Log an event with this tick."""
        self.events = [*self.events, (severity, code, text)]


class LawSettings(Table):
    default_navigation: ClassVar[str | None] = None
    """The estimator that the law asks for, unless `fsw.navigation` names another."""
    shared_keys: ClassVar[dict[str, dict[str, str]]] = {}
    """By the name of another stage's table: keys of this one that it takes, each with its name there."""

    @abstractmethod
    def build(self, model: OnboardModel) -> Law:
        """Design the law for this model, or raise `BadInput` with the reason why it cannot fly it."""
