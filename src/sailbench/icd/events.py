"""What flight code reports: a code and up to four numbers, which are put into words outside it."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from string import Formatter
from typing import Any, Literal, NamedTuple, cast

import numpy as np

from sailbench.icd.notes.event import Severity
from sailbench.icd.packets import Field, PacketType
from sailbench.icd.samples import MODES
from sailbench.support.units import format_time

MOST_VALUES = 4
REPORT = np.dtype([("code", np.int64), ("values", np.float64, (MOST_VALUES,))])
REPORT_PACKET = PacketType(
    "event",
    22,
    False,
    "An event, a telecommand's verification or a request, from flight code",
    (Field("code", "i64"), *(Field(f"value_{place}", "f64") for place in range(MOST_VALUES))),
)


class EventType(NamedTuple):
    """In `text`, "{0:.3g}" is the first number. "{0:time}" words seconds, and "{0:a|b}" picks a word."""

    severity: Severity
    code: str
    text: str


class Reason(NamedTuple):
    """Part of the text of the next report that has "{reasons}", or of the next verification."""

    text: str


class Verified(NamedTuple):
    """Its number is the telecommand's id."""

    stage: Literal["accepted", "completed", "rejected", "failed"]


class ShellRequest(NamedTuple):
    """For the shell around the flight code, which acts on it before the next run."""

    doc: str


RESET_CAUSES = ("an unexpected reset", "a commanded reset", "a fault in its memory")
_CAUSE, _MODE = (f"{{0:{'|'.join(words)}}}" for words in (RESET_CAUSES, MODES))
_SENSOR, _TROUBLE = "the {0:sensor} sensor", "{1:jumped|is frozen|is not finite}"
REPORTS: dict[str, EventType | Reason | Verified | ShellRequest] = {
    "MODE": EventType("info", "mode", f"Mode {_MODE}: {{reasons}}"),
    "SAFE_MODE": EventType("critical", "safe_mode", "Safe mode: {reasons}"),
    "RESET": EventType("warning", "reset", f"Started again after {_CAUSE}; commanded settings are lost"),
    "PARAMETER": EventType("info", "parameter", "{0:text} is now {1:text}"),
    "OVERRIDE_ENDED": EventType("info", "override_ended", "The override of {0:channel} has ended"),
    "SAMPLE_REJECTED": EventType("warning", "outlier", f"Sample rejected: {_SENSOR} {_TROUBLE}"),
    "READBACK_REJECTED": EventType("warning", "outlier", "Readback rejected: {0:channel} is not finite"),
    "SENSOR_GAP": EventType("warning", "sensor_gap", f"Coasting: {_SENSOR} is silent"),
    "STALLED": EventType(
        "critical", "actuator_stalled", "{0:channel} stays at {1:.0f} counts, and is commanded to {2:.0f}"
    ),
    "SENSOR_RECOVERED": EventType("info", "recovered", f"In use again: {_SENSOR}"),
    "CHANNEL_RECOVERED": EventType("info", "recovered", "In use again: {0:channel}"),
    "WHEEL_FAILED": EventType(
        "critical", "wheel_failed", "{0:channel} does not follow its command; flying without it"
    ),
    "NO_SPARE_WHEEL": EventType(
        "critical",
        "wheel_failed",
        "{0:channel} does not follow its command, and the others cannot do without it",
    ),
    "WHEEL_FULL": EventType("critical", "wheel_full", "{0:channel} can take no more momentum"),
    "TACHOMETERS_FROZEN": EventType(
        "critical", "tachometers_frozen", "No tachometer moves with the wheels' commands; flying without them"
    ),
    "TRACKER_BLIND": EventType("warning", "tracker_blind", "No fix from the star tracker for {0:time}"),
    "TRACKER_BACK": EventType("info", "recovered", "The star tracker has a fix again"),
    "BLIND_TOO_LONG": Reason("the star tracker has been blind for longer than fsw.pointing.blind_limit"),
    "ACQUIRED": Reason("acquired"),
    "COMMANDED": Reason("commanded"),
    "AFTER_RESET": Reason(f"after {_CAUSE}"),
    "SWITCHED_OFF": Reason(f"{_SENSOR} {_TROUBLE}; it is switched off after {{2:.0f}} bad samples"),
    "SENSOR_LOST": Reason(f"{_SENSOR} has given nothing good for {{1:time}}"),
    "NO_RESPONSE": Reason("{0:channel} does not respond"),
    "TOO_LATE": Reason("its time tag had passed when it arrived"),
    "QUEUE_FULL": Reason("{0:.0f} time-tagged commands are waiting already"),
    "NEEDS_SENSOR": Reason(f"acquire needs {_SENSOR}; switch it on, or go to hold"),
    "NOT_OVERRIDDEN": Reason("{0:channel} is not overridden"),
    "NOT_WAITING": Reason("command {0:.0f} is not waiting on board"),
    "CANCELLED": Reason("it was cancelled"),
    "LOST_IN_RESET": Reason(f"it was lost in {_CAUSE}"),
    "DAMAGED": Reason("it was damaged while it waited on board"),
    "REFUSED": Reason("{refusal}"),
    "DECLINED": Reason("its handler refused it"),
    "ACCEPTED": Verified("accepted"),
    "COMPLETED": Verified("completed"),
    "REJECTED": Verified("rejected"),
    "FAILED": Verified("failed"),
    "DESIGN_PARAMETER": ShellRequest("Design for this name and value, load the result, and give a verdict"),
    "CHECK_OFFSET": ShellRequest("Give a verdict on whether the law can hold this offset"),
    "OFFSET_MOVED": ShellRequest("Tabulate what the new offset adds to the law's outputs"),
    "OBEY": ShellRequest("Run the team's own telecommand at the head of the queue, and give a verdict"),
    "RESTART_LAW": ShellRequest("Start a law that is not flight code afresh"),
}
Code = cast(Any, IntEnum)("Code", list(REPORTS), module=__name__)
FIRST_LAW_CODE = 256
"""A law's own events are numbered from here, in the order in which it declares them."""


class Wording(Formatter):
    """`names` has a list for each kind of number that stands for a name, such as "sensor"."""

    def __init__(self, names: Mapping[str, Sequence[str]]) -> None:
        self._names = names

    def format_field(self, value: Any, format_spec: str) -> Any:
        if format_spec == "time":
            return format_time(value)
        if format_spec in self._names or "|" in format_spec:
            words = self._names.get(format_spec) or format_spec.split("|")
            return dict(enumerate(words)).get(value, f"number {value:g}")
        return format(value, format_spec or ("g" if isinstance(value, float) else ""))
