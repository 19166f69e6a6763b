"""Faults: their kinds, the instructor's live ones, and what became of each. The operator sees none of it."""

from typing import ClassVar, Literal, NamedTuple

from pydantic import Field

from sailbench.icd.notes import Note, Tick
from sailbench.icd.notes.telecommand import Delivered, Id


class FaultKind(NamedTuple):
    doc: str
    target: Literal["sensor", "actuator", "state", ""] = ""
    needs: tuple[str, ...] = ()
    takes: tuple[str, ...] = ()
    """Its optional keys, besides those that every fault has: name, at, when, duration and until."""


FAULT_KINDS = {
    "sensor-dropout": FaultKind("No new samples", "sensor", takes=("ends_on",)),
    "sensor-freeze": FaultKind("The last sample is repeated as new", "sensor", takes=("ends_on",)),
    "sensor-bias": FaultKind("Samples are off by `size`", "sensor", ("size",), ("axis", "ends_on")),
    "sensor-spike": FaultKind(
        "One sample is off by `size`; with a duration, each may be",
        "sensor",
        ("size",),
        ("axis", "chance", "ends_on"),
    ),
    "actuator-stuck": FaultKind(
        "It stays where it is, or at `counts`", "actuator", (), ("counts", "ends_on")
    ),
    "actuator-dead": FaultKind("It falls to zero counts", "actuator", takes=("ends_on",)),
    "actuator-degraded": FaultKind(
        "It loses the share `size` of its effect, unseen by its readback", "actuator", ("size",), ("ends_on",)
    ),
    "sail-damage": FaultKind("The sail loses the share `size` of its push", "", ("size",), ("shift", "axis")),
    "fsw-reset": FaultKind("The flight software restarts, and is down for the duration"),
    "fsw-hang": FaultKind(
        "The flight software hangs until its `watchdog` resets it, and is then down for the duration",
        takes=("watchdog",),
    ),
    "bit-flip": FaultKind("One bit flips in the flight software's memory", "state", takes=("bit",)),
    "clock-drift": FaultKind(
        "The onboard clock runs fast by `size`, and is set right at the end", "", ("size",)
    ),
    "link-outage": FaultKind("No contact, either way"),
    "link-loss": FaultKind("Each telemetry frame and command is lost by `chance`", "", ("chance",)),
}


class Inject(Note):
    """A live fault. It starts at the next tick, or later if its table says so."""

    topic: ClassVar[str] = "inject"
    table: dict[str, str] = Field(max_length=16)
    """The keys of a [[fault]] table, as text."""

    @classmethod
    def of(cls, kind: str, **keys: object) -> "Inject":
        given = {key: str(value) for key, value in keys.items() if value is not None and value != ""}
        return cls(tick=0, table={"kind": kind, **given})


class Clear(Note):
    """End a fault at the next tick, or call off one that has not started."""

    topic: ClassVar[str] = "clear"
    number: Id
    scripted: bool = False
    """Whether it came from the scenario."""


class FaultChange(Note):
    """A fault was armed, started or ended, or a live request was refused."""

    topic: ClassVar[str] = "faults"
    number: Id
    """From 1: the scenario's faults, then the live ones. Zero for a refusal."""
    state: Literal["armed", "started", "ended", "refused"]
    text: str = Field(max_length=2000)
    """The fault in words, or the reason for the refusal."""


class Reset(Delivered):
    """The flight software's computer restarts."""

    topic: ClassVar[str] = "reset"
    down_ticks: Tick = 0
    """How long it takes to come back."""
    cause: Literal["reset", "hang"] = "reset"
    """A hang lasts until the watchdog ends it, and that time is part of `down_ticks`."""


class Upset(Delivered):
    """A bit flips in the flight software's memory, just before this tick's step."""

    topic: ClassVar[str] = "upset"
    name: str = Field(max_length=200)
    """One of those that the flight software declared."""
    word: int = Field(ge=0, lt=2**26)
    bit: int = Field(ge=0, le=63)
    """From the least significant. A float's sign is 63, and its exponent 52 to 62."""


class ClockDrift(Delivered):
    """From this tick on, the onboard clock gains `rate` seconds a second. Zero sets it right."""

    topic: ClassVar[str] = "clock_drift"
    rate: float = Field(gt=-1, lt=1)
