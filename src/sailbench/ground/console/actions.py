"""What a page or a shell may ask for. Each request becomes one message for the plant, which logs it."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal

from pydantic import ConfigDict, Field, ValidationError

from sailbench.ground.console.access import VIEWS, View
from sailbench.ground.console.view_model import ViewModel
from sailbench.ground.operations.timeline import command_text
from sailbench.icd.notes import Note
from sailbench.icd.notes.alarm import EVERY_ALARM
from sailbench.icd.notes.fault import FAULT_KINDS, Clear, Inject
from sailbench.icd.notes.telecommand import Id
from sailbench.icd.record import Record
from sailbench.icd.session import Control
from sailbench.support.errors import BadInput, BenchFailure, suggest


class Unconfirmed(BadInput):
    """A sound command that is hazardous. The text is the command, to put to the operator."""


class Action(Record, ABC):
    model_config = ConfigDict(extra="forbid", strict=True)
    views: ClassVar[tuple[View, ...]] = ("instructor",)

    @abstractmethod
    def message(self, view_model: ViewModel) -> Note | Control: ...


class SendCommand(Action):
    views = VIEWS
    name: str = Field(max_length=100)
    arguments: dict[str, str] = Field(default_factory=dict)
    at: str | None = None
    confirmed: bool = False

    def message(self, view_model: ViewModel) -> Note:
        dictionary = view_model.telemetry_state.dictionary
        dictionary.read(self.name, self.arguments)
        if dictionary.commands[self.name].hazardous and not self.confirmed:
            raise Unconfirmed(
                command_text(self.name, self.arguments) + (f", at {self.at}" if self.at else "")
            )
        return view_model.telemetry_state.telecommand(self.name, self.arguments, self.at, self.confirmed)


class AcknowledgeAlarm(Action):
    views = VIEWS
    alarm: str = EVERY_ALARM

    def message(self, view_model: ViewModel) -> Note:
        return view_model.telemetry_state.acknowledge(self.alarm)


class StartRequest(Action):
    """The one piece of pacing that is the operator's: to set off a flight that began paused."""

    views = VIEWS

    def message(self, view_model: ViewModel) -> Control:
        if not view_model.waiting:
            raise BenchFailure("the flight has already started")
        return Control(action="resume")


class PaceRequest(Action):
    action: Literal["pause", "resume", "step", "speed", "checkpoint", "finish"]
    ticks: int = Field(default=1, ge=1, le=10**10)
    speed: float | None = Field(default=None, ge=1e-9)

    def message(self, view_model: ViewModel) -> Control:
        if self.action == "speed" and self.speed is None and view_model.header.free_run:
            raise BadInput("a free-running bench needs a clock to keep to; give a speed")
        return Control(action=self.action, ticks=self.ticks, speed=self.speed)


class InjectFault(Action):
    kind: str
    keys: dict[str, str] = Field(default_factory=dict)

    def message(self, view_model: ViewModel) -> Note:
        if self.kind not in FAULT_KINDS:
            raise BadInput(f'there is no fault "{self.kind}"; {suggest(self.kind, FAULT_KINDS)}')
        return Inject(tick=0, table=self.keys | {"kind": self.kind})


class ClearFault(Action):
    number: Id

    def message(self, view_model: ViewModel) -> Note:
        return Clear(tick=0, number=self.number)


ACTIONS: dict[str, type[Action]] = {
    "command": SendCommand,
    "acknowledge": AcknowledgeAlarm,
    "start": StartRequest,
    "pace": PaceRequest,
    "inject": InjectFault,
    "clear": ClearFault,
}


def message_for(view_model: ViewModel, action: type[Action], body: bytes) -> Note | Control:
    if view_model.ended:
        raise BenchFailure("the flight has ended")
    try:
        return action.model_validate_json(body).message(view_model)
    except ValidationError as failure:
        error = failure.errors()[0]
        raise BadInput(
            f"{'.'.join(map(str, error['loc'])) or 'the request'}: {error['msg'].lower()}"
        ) from None
