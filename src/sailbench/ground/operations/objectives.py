"""A drill's objectives: what each kind asks for, and how it is judged from the log."""

from typing import Any, Literal, NamedTuple

from pydantic import Field, model_validator

from sailbench.ground.operations.switches import Command, Switches, plain_form
from sailbench.ground.operations.telemetry_state import TelemetryState, command_text
from sailbench.icd.notes import Note
from sailbench.icd.notes.event import EventNote
from sailbench.icd.notes.telecommand import Stage, Verification
from sailbench.icd.session import Header
from sailbench.support.errors import BadInput, suggest
from sailbench.support.settings import KeyProblem, Nanoseconds, Table
from sailbench.support.units import format_time

_MOST_GIVEN = 500
_AIMS = {
    "acknowledge": ("within",),
    "command": ("arguments", "after", "within"),
    "avoid": ("arguments",),
    "check": (),
    "mode": (),
}


class ObjectiveSettings(Table):
    """It has one of the keys in `_AIMS`, and what goes with that."""

    name: str = Field(min_length=1, max_length=200)
    """For the debrief."""
    points: int = Field(default=1, ge=1, le=10**6)
    """What it earns."""
    acknowledge: str | None = None
    """An alarm."""
    command: str | None = None
    """A telecommand that must complete."""
    avoid: str | None = None
    """A telecommand that must not be given, nor its effect brought about by another."""
    check: str | None = None
    """A check that must pass."""
    mode: Literal["standby", "acquire", "hold", "safe"] | None = None
    """The mode at the end."""
    arguments: dict[str, str | int | float] | None = None
    """Those that the telecommand must have."""
    after: str | None = None
    """The alarm from which a command's time counts; by default the first."""
    within_ns: Nanoseconds | None = None
    """The time allowed, from the alarm."""

    @model_validator(mode="after")
    def _check_aim(self) -> "ObjectiveSettings":
        given = self.as_typed()
        aims = [key for key in _AIMS if key in given]
        if len(aims) != 1:
            raise BadInput(f"an objective needs exactly one of {', '.join(_AIMS)}")
        for key in given:
            if key not in ("name", "points", aims[0], *_AIMS[aims[0]]):
                raise KeyProblem(key, f"means nothing beside {aims[0]}; leave it out")
        return self


class Ending(NamedTuple):
    """How the flight stood at its end."""

    checks: list[dict[str, Any]]
    mode: str | None
    """On board, whether or not the ground has heard of it."""
    lost: bool
    untested: str | None
    """Why the drill has not yet put the operator to the test, if it has not."""


class _Outcome(NamedTuple):
    status: str
    """As for a check: "pass", "fail" or "not reached"."""
    detail: str
    reaction_s: float | None = None


def _status(met: bool) -> str:
    return "pass" if met else "fail"


def _fits(command: Command, pattern: Command) -> bool:
    return command[0] == pattern[0] and pattern[1].items() <= command[1].items()


class Objective:
    """An acknowledgement, a command, a check or a mode."""

    remembers = ("cue_tick", "given", "done_tick")

    def __init__(
        self, settings: ObjectiveSettings, telemetry_state: TelemetryState, checks: list[str]
    ) -> None:
        self.settings, self._telemetry_state = settings, telemetry_state
        command, self._cue = settings.command or settings.avoid or "", settings.acknowledge or settings.after
        alarms, commands = (
            [alarm.name for alarm in telemetry_state.alarms],
            list(telemetry_state.dictionary.commands),
        )
        known = {
            "acknowledge": alarms,
            "after": alarms,
            "command": commands,
            "avoid": commands,
            "check": checks,
        }
        for key, names in known.items():
            if (name := getattr(settings, key)) is not None and name not in names:
                raise KeyProblem(
                    key, f'"{name}" is not known with this flight software; {suggest(name, names)}'
                )
        try:
            self.pattern = (
                command,
                telemetry_state.dictionary.read_some(command or "noop", settings.arguments or {}),
            )
        except BadInput as error:
            raise KeyProblem("arguments", str(error)) from None
        self._what = command_text(command, settings.arguments or {})
        self.cue_tick: int | None = None
        """When the alarm that it answers was first raised."""
        self.given: list[Any] = []
        """The id and the tick of each fitting command."""
        self.done_tick: int | None = None
        """When the alarm was acknowledged, or the command given."""

    def _command(self, id: int) -> Command:
        """It has no name if the ground refused it, or has forgotten it."""
        if (entry := self._telemetry_state.command(id)) is None:
            return "", {}
        try:
            return entry["name"], self._telemetry_state.dictionary.read(entry["name"], entry["arguments"])
        except BadInput:
            return "", {}

    def take(self, notes: list[Note], asked: list[Command]) -> None:
        """`notes` are in the order of their ticks, and `asked` has each command that the drill asks for."""
        for tick, name, word in self._telemetry_state.alarm_changes:
            if self.cue_tick is None and self._cue in (None, name):
                self.cue_tick = tick
            if self.done_tick is None and (name, word) == (self.settings.acknowledge, "acknowledged"):
                self.done_tick = tick
        for note in notes if self.settings.command else ():
            if isinstance(note, Stage) and note.stage == "queued":
                cued = self.cue_tick is not None and self.cue_tick <= note.tick
                if cued and _fits(self._command(note.id), self.pattern):
                    self.given = [*self.given[-_MOST_GIVEN:], (note.id, note.tick)]
            elif isinstance(note, Verification) and note.stage == "completed":
                if self.done_tick is None:
                    self.done_tick = dict(self.given).get(note.id)
                elif self._undoes(self._command(note.id), asked):
                    self.done_tick = None

    def _undoes(self, command: Command, asked: list[Command]) -> bool:
        """Whether it sets this objective's parameter to a value that the drill never asks for."""
        name, arguments = self.pattern
        same_parameter = _fits(command, (name, {"name": arguments.get("name")}))
        return name == "set_parameter" and same_parameter and not any(_fits(command, each) for each in asked)

    def _state(self, ending: Ending) -> _Outcome:
        """Of an objective that leaving things alone can meet."""
        settings = self.settings
        if ending.lost:
            return _Outcome("fail", "The spacecraft was lost")
        if settings.check is not None:
            statuses = [check["status"] for check in ending.checks if check["name"] == settings.check]
            worst = min(statuses, key=("fail", "not reached", "pass").index)
            return _Outcome(worst, f'Check "{settings.check}": {", ".join(statuses)}')
        if ending.mode is None:
            return _Outcome("not reached", "The flight software reported no mode")
        return _Outcome(_status(ending.mode == settings.mode), f"Ended in {ending.mode} mode")

    def _reaction(self) -> _Outcome:
        """Of an acknowledgement or a command that answers an alarm."""
        if self.cue_tick is None or (self.done_tick is None and self.cue_tick >= self._telemetry_state.tick):
            return _Outcome("not reached", "The alarm was not raised before the end")
        if self.done_tick is None:
            undone = "never completed, or was undone" if self.given else "was not given after the alarm"
            return _Outcome(
                "fail", "Never acknowledged" if self.settings.acknowledge else f"{self._what} {undone}"
            )
        ticks, allowed_ns = self.done_tick - self.cue_tick, self.settings.within_ns
        reaction_s = self._telemetry_state.seconds(ticks)
        done = "Acknowledged" if self.settings.acknowledge else "Given"
        detail = f"{done} {format_time(reaction_s)} after the alarm"
        if allowed_ns is None:
            return _Outcome("pass", detail, reaction_s)
        in_time = ticks * self._telemetry_state.period_ns <= allowed_ns
        return _Outcome(
            _status(in_time), f"{detail}, with {format_time(allowed_ns / 10**9)} allowed", reaction_s
        )

    def result(self, ending: Ending) -> dict[str, Any]:
        if self.settings.acknowledge or self.settings.command:
            outcome = self._reaction()
        elif (outcome := self._state(ending)).status == "pass" and ending.untested:
            outcome = _Outcome("not reached", ending.untested)
        return {
            "name": self.settings.name,
            "status": outcome.status,
            "points": self.settings.points,
            "earned": self.settings.points if outcome.status == "pass" else 0,
            "reaction_s": outcome.reaction_s,
            "detail": outcome.detail,
        }


class Prohibition(Objective):
    """An `avoid`. Its own command breaks it once given, and any other once that has had the same effect.

    A command can be withdrawn until it is sent, so it is judged then, or when the end cuts it off.
    """

    def __init__(self, settings: ObjectiveSettings, telemetry_state: TelemetryState, header: Header) -> None:
        self._switches = Switches(header, telemetry_state.sensors)
        super().__init__(settings, telemetry_state, [])
        self._effect = plain_form(self.pattern)

    @property
    def given(self) -> list[Any]:
        """Under this name a checkpoint holds the switches."""
        return self._switches.flags

    @given.setter
    def given(self, flags: list[Any]) -> None:
        self._switches.flags = flags

    def take(self, notes: list[Note], asked: list[Command]) -> None:
        for note in notes:
            broken, tick = False, note.tick
            if isinstance(note, EventNote) and note.source == "fsw":
                self._switches.hear(note)
            elif isinstance(note, Stage) and note.stage in ("sent", "timed out"):
                broken = _fits(self._command(note.id), self.pattern)
                tick = (self._telemetry_state.command(note.id) or {}).get("tick", tick)
            elif isinstance(note, Verification) and note.stage == "completed":
                effects = self._switches.obey(command := self._command(note.id))
                wanted = any(_fits(command, each) for each in asked)
                broken = not wanted and any(_fits(effect, self._effect) for effect in effects)
            if broken and (self.done_tick is None or tick < self.done_tick):
                self.done_tick = tick

    def _state(self, ending: Ending) -> _Outcome:
        if self.done_tick is not None:
            when = format_time(self._telemetry_state.seconds(self.done_tick))
            return _Outcome("fail", f"{self._what}, or a command with that effect, came at {when}")
        if self._effect == ("protection", {"use": "off"}) and not self._switches.was_protected:
            return _Outcome("not reached", "Fault protection was never on")
        return _Outcome("pass", f"{self._what} was never given")
