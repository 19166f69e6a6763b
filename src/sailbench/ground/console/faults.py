"""The instructor's list of faults, and the plant's answer to each request about one."""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

from sailbench.ground.core import Ground
from sailbench.icd.notes import Note
from sailbench.icd.notes.event import EventNote
from sailbench.icd.notes.fault import Clear, FaultChange, Inject
from sailbench.icd.notes.telecommand import LONGEST_REASON
from sailbench.support.settings import whole_ticks
from sailbench.support.units import format_time, parse_nanoseconds

_MOST_ENDED = _MOST_OUTCOMES = 100
_STATES = {"started": "active", "armed": "armed", "ended": "ended"}  # in the order of the list


def _span(text: str) -> str:
    return format_time(parse_nanoseconds(text) / 10**9)


class FaultList:
    def __init__(self, ground: Ground) -> None:
        self._ground, self._state = ground, ground.telemetry_state
        self._asked = self._answered = 0
        self._injected = False
        """Whether the last note was a live fault's, which its arming follows."""
        self.outcomes: deque[dict[str, Any]] = deque(maxlen=_MOST_OUTCOMES)
        self._rows: list[dict[str, Any]] | None = None

    def expect(self) -> int:
        """The number under which `outcomes` will have the next request's. The plant answers in order."""
        self._asked += 1
        return self._asked

    def _answer(self, taken: bool, text: str) -> None:
        if self._answered < self._asked:
            self._answered += 1
            self.outcomes.append({"request": self._answered, "taken": taken, "text": text})

    def take(self, note: Note) -> EventNote | None:
        """Returns the note's line in the instructor's log, if it has one."""
        if isinstance(note, Inject):
            self._injected = True
        if not isinstance(note, Clear | FaultChange):
            return None
        self._rows, injected, self._injected = None, self._injected, False
        if isinstance(note, Clear):
            code, text = "cleared", f"Fault {note.number} cleared: it ends at the next tick"
        else:
            number = f" {note.number}" if note.number else ""
            code, text = note.state, f"Fault{number} {note.state}: {note.text[:LONGEST_REASON]}"
        if injected or code == "refused" or (isinstance(note, Clear) and not note.scripted):
            self._answer(code != "refused", text)
        severity: Any = "warning" if code in ("started", "refused") else "info"
        return EventNote(tick=note.tick, source="plant", severity=severity, code=f"fault_{code}", text=text)

    def _time(self, text: str) -> str:
        return self._state.clock.text(whole_ticks(parse_nanoseconds(text), self._state.period_ns))

    def _plan(self, table: Mapping[str, Any], change: Mapping[str, Any]) -> Iterator[str]:
        """When it starts, if it has yet to; then how it ends and repeats."""
        if change["state"] == "armed":
            at = "again" if change.get("starts") else f"at {self._time(table.get('at', '0 s'))}"
            yield f"starts {at}" + (f" or later, when {table['when']}" if "when" in table else "")
        ends = [
            *([f"after {_span(table['duration'])}"] if "duration" in table else []),
            *([f"at {self._time(table['until'])}"] if "until" in table else []),
            *([f"when {table['ends_when']}"] if "ends_when" in table else []),
            *(["on a power cycle"] if "ends_on" in table else []),
        ]
        if ends:
            yield f"ends {', or '.join(ends)}"
        if "every" in table:
            yield f"repeats every {_span(table['every'])}" + (
                f", {table['times']} times in all" if "times" in table else ""
            )

    def rows(self) -> list[dict[str, Any]]:
        """All that are active, then all that wait, then the latest of those that have ended."""
        if self._rows is None:
            changes, script = self._ground.timeline.faults, self._ground.script
            tables = dict(enumerate(script.faults(self._ground.header.scenario, len(changes)), 1))
            cleared = {table["number"] for kind, table in script.live if kind == "clear"}
            order = list(_STATES)
            changes = sorted(changes, key=lambda each: (order.index(each["state"]), -each["number"]))
            pending = sum(change["state"] != "ended" for change in changes)
            self._rows = [
                self._row(change, tables.get(change["number"], {}), change["number"] in cleared)
                for change in changes[: pending + _MOST_ENDED]
            ]
        return self._rows

    def _row(self, change: Mapping[str, Any], table: Mapping[str, Any], cleared: bool) -> dict[str, Any]:
        pending = change["state"] != "ended"
        plan = "; ".join(self._plan(table, change)) if pending else ""
        return {
            **{key: change[key] for key in ("number", "text")},
            "state": _STATES[change["state"]],
            "clearing": cleared and pending,
            "plan": plan and f"{plan[0].upper()}{plan[1:]}.",
            "time_s": self._state.seconds(change["tick"]),
        }
