"""The scenario's [link] table, its faults, and the scripted forms of what an operator can do."""

from typing import Literal

from pydantic import Field, model_validator

from sailbench.icd.notes.alarm import EVERY_ALARM
from sailbench.icd.notes.fault import FAULT_KINDS
from sailbench.icd.notes.telecommand import LONGEST_TEXT
from sailbench.support.errors import suggest
from sailbench.support.settings import KeyProblem, Metres, Nanoseconds, Ratio, Table, typed

_KEYS_OF_EVERY_FAULT = ("kind", "name", "at", "when", "duration", "until", "ends_when", "every", "times")
_MOMENTARY = ("sensor-spike", "fsw-reset", "fsw-hang", "bit-flip")


class LinkSettings(Table):
    station: str | None = None
    """The body that the ground station is on; by default the Earth, or else the second body. Light time is
    from its centre to the true position, measured every 256 ticks and for each command."""
    window_ns: Nanoseconds | None = None
    """The length of each contact. With none, contact is continuous."""
    every_ns: Nanoseconds = typed("1 d", gt=0)
    """How often a contact opens."""
    first_ns: Nanoseconds = typed("0 s")
    """When the first contact opens."""
    store_ns: Nanoseconds | None = None
    """How much telemetry can wait on board; by default 20,000 ticks. Older telemetry is overwritten."""
    command_timeout_ns: Nanoseconds | None = None
    """How long after an answer is due a command times out; by default 10 ticks, and at least 5 s. A new
    contact starts it again."""

    @model_validator(mode="after")
    def _check_window(self) -> "LinkSettings":
        if self.window_ns is not None and self.window_ns >= self.every_ns:
            raise KeyProblem("window", "must be shorter than link.every; leave it out for continuous contact")
        return self


class FaultSettings(Table):
    kind: str
    """What goes wrong; see [Faults](operations.md#faults)."""
    name: str | None = Field(default=None, max_length=200)
    """A label for the timeline."""
    target: str | None = None
    """The sensor, the actuator or the channel."""
    at_ns: Nanoseconds = typed("0 s")
    """When it starts. Live, "+2 h" counts from now."""
    when: str | None = Field(default=None, max_length=200)
    """A condition, such as "position_error_km < 50 km", that it waits for from `at` on; it starts on the next
    tick. The signal is a column of the truth, or `navigation.NAME` or `command.NAME`."""
    duration_ns: Nanoseconds | None = typed(None, gt=0)
    """How long it lasts; by default for ever."""
    until_ns: Nanoseconds | None = None
    """When it ends, from tick 0."""
    ends_on: Literal["power_cycle"] | None = None
    """That telecommand to its sensor or channel ends it."""
    ends_when: str | None = Field(default=None, max_length=200)
    """A condition that ends it."""
    every_ns: Nanoseconds | None = typed(None, gt=0)
    """From one start to the next, at the least."""
    times: int | None = Field(default=None, ge=1, le=10**9)
    """How often it starts in all. By default it repeats until `until`."""
    size: str | float | None = None
    """How large it is, with a unit that fits."""
    axis: str | None = Field(default=None, max_length=LONGEST_TEXT)
    """One of "x", "y" and "z"; or any of a sensor's columns, by name."""
    chance: Ratio | None = typed(None, ge=0, le=1)
    """The probability that it strikes each sample, packet or command."""
    counts: int | None = None
    """Where a stuck actuator goes; by default it stays where it is."""
    shift_m: Metres | None = typed(None, ge=-100, le=100)
    """Of the centre of pressure."""
    watchdog_ns: Nanoseconds | None = typed(None, gt=0)
    """How long a hang lasts before the watchdog ends it; by default one tick."""
    bit: int | None = Field(default=None, ge=0, le=63)
    """Which bit of a 64-bit word flips, from the least significant; by default the seed picks one."""

    @model_validator(mode="after")
    def _check_keys(self) -> "FaultSettings":
        if self.kind not in FAULT_KINDS:
            raise KeyProblem("kind", f'"{self.kind}" is not known; {suggest(self.kind, FAULT_KINDS)}')
        if len(str(self.size)) > LONGEST_TEXT:
            raise KeyProblem("size", f"is longer than {LONGEST_TEXT} characters")
        kind, given = FAULT_KINDS[self.kind], self.as_typed()
        needs = (*(["target"] if kind.target else []), *kind.needs)
        for key in needs:
            if key not in given:
                raise KeyProblem(key, f"missing; {self.kind} needs {' and '.join(needs)}")
        for key in given:
            if key not in (*_KEYS_OF_EVERY_FAULT, *needs, *kind.takes):
                raise KeyProblem(key, f"means nothing to {self.kind}; leave it out")
        self._check_ending()
        return self

    def _check_ending(self) -> None:
        if self.kind == "bit-flip" and (self.duration_ns or self.ends_when):
            raise KeyProblem("duration" if self.duration_ns else "ends_when", "a bit flips once; use every")
        if self.ends_when is not None and self.kind in ("fsw-reset", "fsw-hang"):
            raise KeyProblem("ends_when", "the time down is fixed at the start; give a duration")
        if self.every_ns is None:
            if self.times is not None:
                raise KeyProblem("times", 'needs the time from one start to the next, such as every = "1 d"')
        elif self.duration_ns is not None and self.duration_ns >= self.every_ns:
            raise KeyProblem("every", "must be longer than the duration, or the fault would never let up")
        elif not (self.duration_ns or self.ends_when or self.ends_on or self.kind in _MOMENTARY):
            raise KeyProblem("every", "a fault must end before it can repeat; give duration or ends_when")


class ScriptedTelecommand(Table):
    at_ns: Nanoseconds
    """When the operator gives it."""
    name: str = Field(max_length=LONGEST_TEXT)
    """Of the telecommand, which counts as confirmed."""
    arguments: dict[str, str | int | float] = Field(default_factory=dict, max_length=16)
    """Its arguments, by name."""
    execute_at_ns: Nanoseconds | None = None
    """Its time tag."""
    id: int | None = Field(default=None, ge=1, lt=2**30)
    """By default its place in the list, from 1."""


class ScriptedWithdrawal(Table):
    at_ns: Nanoseconds
    """When the operator takes the command back, which must be before a contact has sent it."""
    id: int = Field(ge=1, lt=2**30)
    """The telecommand's id."""


class ScriptedAcknowledgement(Table):
    at_ns: Nanoseconds
    """When the operator acknowledges."""
    alarm: str = Field(default=EVERY_ALARM, max_length=200)
    """One alarm's name, or by default all."""


class ScriptedClear(Table):
    at_ns: Nanoseconds
    """When the instructor asks; the fault ends at the next tick."""
    number: int = Field(ge=1, lt=2**31)
    """Of the fault. Faults are numbered from 1, in order."""
