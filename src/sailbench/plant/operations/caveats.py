"""Finds the faults and the actions, scripted or live, that never take effect, and says why."""

from collections.abc import Iterator
from typing import Any

from sailbench.icd.notes import Note, note_from_map
from sailbench.icd.notes.fault import Clear
from sailbench.icd.notes.telecommand import (
    ENDED_FIRST,
    FINAL_STAGES,
    Dictionary,
    Stage,
    Telecommand,
    Verification,
)
from sailbench.icd.notes.withdrawal import Withdraw
from sailbench.icd.session import Caveat
from sailbench.plant.faults.fault import Fault, FaultTargets
from sailbench.plant.faults.schedule import Faults
from sailbench.support.units import format_time

_MISSES = {
    "link-outage": "no contact was planned while it lasted",
    "link-loss": "chance spared every message while it lasted",
    "sensor-spike": "it struck no sample while it lasted",
}


def _identity(note: Note) -> tuple[object, ...]:
    return note.topic, note.tick, getattr(note, "id", None), getattr(note, "number", None)


class ScriptWatch:
    """A telecommand takes effect when it completes on board, whether or not the ground hears of that."""

    remembers = ("unfinished", "refused_clears", "live")

    def __init__(
        self, parts: FaultTargets, faults: Faults, script: list[Note], dictionary: Dictionary
    ) -> None:
        self._settings, self._sheets = parts.settings, parts.sensors.sheets
        self._faults, self._script, self._dictionary = faults, script, dictionary
        self.unfinished: dict[str, str] = {}
        """By id, each telecommand that has been given and not completed, and why, once known."""
        self.refused_clears: list[list[int]] = []
        """The tick and the fault's number of each."""
        self.live: list[dict[str, Any]] = []
        """The live telecommands, withdrawals and clears, which a re-flight has in its script."""

    def took(self, note: Note) -> None:
        if isinstance(note, Telecommand | Clear | Withdraw) and not note.scripted:
            self.live.append(note.to_map())
            if isinstance(note, Telecommand):
                self.unfinished[str(note.id)] = ""

    def _actions(self) -> list[Note]:
        """A run that is resumed with its own scenario.toml has the earlier live actions in its script too."""
        scripted = set(map(_identity, self._script))
        live = map(note_from_map, self.live)
        return [*self._script, *(note for note in live if _identity(note) not in scripted)]

    def see(self, note: Note) -> None:
        if isinstance(note, Telecommand) and note.scripted:
            self.unfinished[str(note.id)] = ""
        elif isinstance(note, Stage | Verification) and str(note.id) in self.unfinished:
            if note.stage in ("completed", "withdrawn"):
                del self.unfinished[str(note.id)]
            elif note.stage in FINAL_STAGES and not self.unfinished[str(note.id)]:
                verb = "was rejected" if note.stage == "rejected" else note.stage
                self.unfinished[str(note.id)] = f"it {verb}" + (f" ({note.reason})" if note.reason else "")

    def _time(self, tick: float) -> str:
        return format_time(tick * self._settings.period_s)

    def _too_late(self, tick: float, flown_ticks: int | None, what: str = "it is due") -> str | None:
        if tick >= self._settings.cycles:
            last = self._time(self._settings.cycles - 1)
            return f"{what} at {self._time(tick)}, and the flight's last tick is at {last}; fly for longer"
        if flown_ticks is not None and tick >= flown_ticks:
            return f"{what} at {self._time(tick)}, and the flight ended early, at {self._time(flown_ticks)}"
        return None

    def _why_doomed(self, fault: Fault) -> str | None:
        """What is certain before the flight."""
        table, first_tick = fault.table, fault.first_tick
        if late := self._too_late(first_tick, None):
            return late
        if fault.until_tick <= first_tick:
            if table.until_ns is not None and table.until_ns <= table.at_ns:
                return "its until is not later than its at"
            return f"it falls between two ticks, which are {self._time(1)} apart; lengthen it"
        if table.chance == 0:
            return "its chance is zero"
        if table.size is not None and fault.size == 0 and not table.shift_m:
            return "its size is zero"
        is_regular = fault.sensor is not None and not self._settings.fitted_sensors[fault.sensor].from_ground
        if is_regular and fault.condition is None and table.every_ns is None:
            every = self._sheets[str(table.target)].period_ticks
            end_tick = min(fault.until_tick, first_tick + fault.duration_ticks, self._settings.cycles)
            if first_tick + -first_tick % every >= end_tick:
                return f"the sensor, which is read every {self._time(every)}, takes no sample while it lasts"
        return None

    def _why_idle(self, fault: Fault, flown_ticks: int) -> str | None:
        started_tick, acted_tick = self._faults.first_ticks(fault)
        if acted_tick < flown_ticks:
            return None
        if late := self._too_late(fault.first_tick, flown_ticks):
            return late
        if started_tick < flown_ticks:
            return _MISSES.get(fault.kind, "it changed no sample while it lasted")
        if started_tick == flown_ticks:
            return "the flight ended as it started"
        if fault.condition is not None:
            return f'its condition, "{fault.table.when}", was never true while it was armed'
        return "it was cleared before it started"

    def _shortfalls(self, fault: Fault, flown_ticks: int) -> Iterator[str]:
        """Of a fault that took effect, what its table asked for and did not get."""
        table, history = fault.table, self._faults.history(fault)
        starts = history.starts - (history.latest_tick >= flown_ticks)
        if not history.cleared:
            if table.times is not None and starts < table.times:
                yield f"starts only {starts:,} of its {table.times:,} times"
            elif table.times is None and table.every_ns is not None and starts < 2:
                yield "never repeats"
            if table.ends_when is not None and not history.met:
                yield f'never ends on its condition: "{table.ends_when}" was never true while it lasted'
        if history.met_at_once >= max(starts, 1):
            yield f'lasts a single tick: its ends_when, "{table.ends_when}", was true at once'

    def _of_faults(self, flown_ticks: int | None) -> Iterator[Caveat]:
        for fault in self._faults.every:
            why = self._why_doomed(fault)
            if why is None and flown_ticks is not None:
                why = self._why_idle(fault, flown_ticks)
            if why:
                text = f"Fault {fault.number}, {fault}, never takes effect: {why}."
                yield Caveat(code="fault_without_effect", text=text)
            elif flown_ticks is not None:
                for shortfall in self._shortfalls(fault, flown_ticks):
                    yield Caveat(code="fault_incomplete", text=f"Fault {fault.number}, {fault}, {shortfall}.")

    def _why_undone(self, command: Telecommand, flown_ticks: int | None) -> str | None:
        contact_tick = self._settings.ticks(self._settings.link.first_ns)
        late = (
            self._too_late(command.tick, flown_ticks, "it is given")
            or self._too_late(command.execute_tick, flown_ticks, "its time tag is")
            or self._too_late(contact_tick, flown_ticks, "the first contact opens")
            or self._too_late(max(command.tick, contact_tick) + 1, flown_ticks, "it can first arrive")
        )
        if late or flown_ticks is None or str(command.id) not in self.unfinished:
            return late
        return self.unfinished[str(command.id)] or ENDED_FIRST

    def _of_telecommands(self, flown_ticks: int | None) -> Iterator[Caveat]:
        commands = [note for note in self._actions() if isinstance(note, Telecommand)]
        cancelled = {  # that these do nothing is what the script asks for
            self._dictionary.read(each.name, each.arguments)["id"]
            for each in commands
            if each.name == "cancel" and not self._why_undone(each, flown_ticks)
        }
        cancelled |= {
            each.id
            for each in self._actions()
            if isinstance(each, Withdraw) and (flown_ticks is None or str(each.id) not in self.unfinished)
        }
        for command in commands:
            if command.id not in cancelled and (why := self._why_undone(command, flown_ticks)):
                text = f"Telecommand {command.id}, {command.name}, never takes effect: {why}."
                yield Caveat(code="telecommand_without_effect", text=text)

    def _of_other_actions(self, flown_ticks: int | None) -> Iterator[Caveat]:
        for note in self._actions():
            if isinstance(note, Telecommand):
                continue
            what = "A withdrawal" if isinstance(note, Withdraw) else "An acknowledgement"
            why = self._too_late(note.tick, flown_ticks)
            if isinstance(note, Clear):
                what = f"The clearing of fault {note.number}"
                if [note.tick, note.number] in self.refused_clears:
                    why = f"at {self._time(note.tick)} the fault had already ended"
            elif note.tick == (self._settings.cycles if flown_ticks is None else flown_ticks):
                continue  # it needs no further tick
            if why:
                yield Caveat(code="action_without_effect", text=f"{what} never takes effect: {why}.")

    def caveats(self, flown_ticks: int | None = None) -> tuple[Caveat, ...]:
        """With no `flown_ticks`, only those that are certain before the flight."""
        finders = (self._of_faults, self._of_telecommands, self._of_other_actions)
        return tuple(caveat for find in finders for caveat in find(flown_ticks))
