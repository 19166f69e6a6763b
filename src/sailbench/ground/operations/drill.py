"""A drill: a briefing, a procedure, and objectives that are scored from the log."""

from typing import Any, Literal, NamedTuple

from pydantic import Field, model_validator

from sailbench.astrodyn.settings import KeyProblem, Nanoseconds, Ratio, Table, typed
from sailbench.astrodyn.units import format_time
from sailbench.errors import BadInput, suggest
from sailbench.ground.operations.picture import Picture
from sailbench.ground.operations.timeline import command_text
from sailbench.icd.exchange import Batch
from sailbench.icd.notes.telecommand import Stage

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
    points: int = Field(default=1, ge=1, le=10**6)
    acknowledge: str | None = None
    """An alarm."""
    command: str | None = None
    """A telecommand that must complete."""
    avoid: str | None = None
    """A telecommand that must not be given."""
    check: str | None = None
    """A check that must pass."""
    mode: Literal["standby", "acquire", "hold", "safe"] | None = None
    """The mode at the end."""
    arguments: dict[str, str | int | float] | None = None
    after: str | None = None
    """The alarm from which a command's time counts; by default the first."""
    within_ns: Nanoseconds | None = None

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


class DrillSettings(Table):
    briefing: str = ""
    procedure: tuple[str, ...] = ()
    speed: float | None = Field(default=None, gt=0)
    """Simulated seconds per second, for a console that is given no other."""
    pass_mark: Ratio = typed("80 %", ge=0, le=1)
    objective: tuple[ObjectiveSettings, ...] = ()


class _Outcome(NamedTuple):
    status: str
    """As for a check: "pass", "fail" or "not reached"."""
    detail: str
    reaction_s: float | None = None


def _status(met: bool) -> str:
    return "pass" if met else "fail"


class Objective:
    remembers = ("cue_tick", "given", "done_tick")

    def __init__(self, settings: ObjectiveSettings, picture: Picture, checks: list[str]) -> None:
        self.settings, self._picture = settings, picture
        self._command, self._cue = settings.command or settings.avoid, settings.acknowledge or settings.after
        alarms, commands = [alarm.name for alarm in picture.alarms], list(picture.dictionary.commands)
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
            self._arguments = picture.dictionary.read_some(self._command or "noop", settings.arguments or {})
        except BadInput as error:
            raise KeyProblem("arguments", str(error)) from None
        self.cue_tick: int | None = None
        """When the alarm that it answers was first raised."""
        self.given: list[tuple[int, int]] = []
        """The id and the tick of each fitting command, until one is done."""
        self.done_tick: int | None = None
        """When the alarm was acknowledged, or the command given."""

    def take(self, stages: list[Stage]) -> None:
        for tick, name, word in self._picture.alarm_changes:
            if self.cue_tick is None and self._cue in (None, name):
                self.cue_tick = tick
            if self.done_tick is None and (name, word) == (self.settings.acknowledge, "acknowledged"):
                self.done_tick = tick
        for stage in stages:
            if self.done_tick is not None:
                break
            if stage.stage == "queued" and self._fits(stage.id):
                if self.settings.avoid:
                    self.done_tick = stage.tick
                elif self.cue_tick is not None and self.cue_tick <= stage.tick:
                    self.given.append((stage.id, stage.tick))
            elif stage.stage == "completed":
                self.done_tick = dict(self.given).get(stage.id)

    def _fits(self, id: int) -> bool:
        command = self._picture.command(id)
        if command is None or command["name"] != self._command:
            return False
        given = self._picture.dictionary.read(command["name"], command["arguments"])
        return self._arguments.items() <= given.items()

    def _outcome(self, checks: dict[str, str]) -> _Outcome:
        settings, picture = self.settings, self._picture
        what = command_text(self._command or "", settings.arguments or {})
        if settings.check is not None:
            return _Outcome(checks[settings.check], f'Check "{settings.check}": {checks[settings.check]}')
        if settings.mode is not None:
            status = "not reached" if picture.mode is None else _status(picture.mode == settings.mode)
            return _Outcome(status, f"Last heard in {picture.mode or 'no'} mode")
        if settings.avoid is not None:
            if self.done_tick is None:
                return _Outcome("pass", f"{what} was never given")
            return _Outcome("fail", f"{what} was given at {format_time(picture.seconds(self.done_tick))}")
        return self._reaction(what)

    def _reaction(self, what: str) -> _Outcome:
        """Of an acknowledgement, or of the command `what`, that answers an alarm."""
        if self.cue_tick is None:
            return _Outcome("not reached", "The alarm was never raised")
        if self.done_tick is None:
            undone = f"{what} {'never completed' if self.given else 'was not given after the alarm'}"
            return _Outcome("fail", "Never acknowledged" if self.settings.acknowledge else undone)
        ticks, allowed_ns = self.done_tick - self.cue_tick, self.settings.within_ns
        reaction_s = self._picture.seconds(ticks)
        done = "Acknowledged" if self.settings.acknowledge else "Given"
        detail = f"{done} {format_time(reaction_s)} after the alarm"
        if allowed_ns is None:
            return _Outcome("pass", detail, reaction_s)
        in_time = ticks * self._picture.period_ns <= allowed_ns
        return _Outcome(
            _status(in_time), f"{detail}, with {format_time(allowed_ns / 10**9)} allowed", reaction_s
        )

    def result(self, checks: dict[str, str]) -> dict[str, Any]:
        """`checks` has each check's status, by its name."""
        outcome = self._outcome(checks)
        return {
            "name": self.settings.name,
            "status": outcome.status,
            "points": self.settings.points,
            "earned": self.settings.points if outcome.status == "pass" else 0,
            "reaction_s": outcome.reaction_s,
            "detail": outcome.detail,
        }


class Drill:
    remembers = ("objectives",)

    def __init__(self, table: dict[str, Any], picture: Picture, checks: list[str]) -> None:
        self._settings = DrillSettings.model_validate(table)
        self.objectives = []
        for index, settings in enumerate(self._settings.objective):
            try:
                self.objectives.append(Objective(settings, picture, checks))
            except KeyProblem as error:
                raise KeyProblem(f"drill.objective.{index}.{error.key}", error.problem) from None

    def take(self, batch: Batch) -> None:
        """After the picture has taken it."""
        stages = [note for note in batch.notes if isinstance(note, Stage)]
        for objective in self.objectives:
            objective.take(stages)

    def result(self, checks: list[dict[str, Any]]) -> dict[str, Any]:
        """An objective that the flight never reached earns nothing, so stopping early is no way to pass."""
        statuses = {check["name"]: check["status"] for check in checks}
        objectives = [objective.result(statuses) for objective in self.objectives]
        points = sum(each["earned"] for each in objectives)
        most_points = sum(each["points"] for each in objectives)
        return {
            "score": points / most_points if most_points else 1.0,
            "points": points,
            "most_points": most_points,
            "pass_mark": self._settings.pass_mark,
            "objectives": objectives,
        }
