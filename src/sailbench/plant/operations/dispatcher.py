"""Where the ground's actions enter the flight, live or from the scenario, and what joins faults to the link.

An action is stamped with the present tick k, whose navigation may already be out. It changes nothing on board
before tick k + 1, so its effect depends on k alone.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sailbench.icd.notes import Note
from sailbench.icd.notes.downlink import FrameLost
from sailbench.icd.notes.fault import Clear, FaultChange, Inject
from sailbench.icd.notes.telecommand import (
    LONGEST_REASON,
    Dictionary,
    Stage,
    Telecommand,
    Uplink,
    Verification,
)
from sailbench.icd.notes.withdrawal import Withdraw
from sailbench.plant.faults.fault import FaultTargets
from sailbench.plant.faults.schedule import Faults
from sailbench.plant.noise import generator
from sailbench.plant.operations.caveats import ScriptWatch
from sailbench.plant.operations.script import read_script
from sailbench.plant.radio import Radio
from sailbench.support.errors import BadInput

MOST_OPEN_COMMANDS = 256


class Dispatcher:
    remembers = ("faults", "radio", "last_id", "taken", "power_cycles", "watch")

    def __init__(self, parts: FaultTargets, log: Callable[[Note], None]) -> None:
        settings, vehicle, sensors, _ = parts
        self._settings, self._sensors, self._write = settings, sensors, log
        self._dictionary = Dictionary(vehicle.channels, list(sensors.sheets), settings.dictionary.commands)
        self.faults = Faults(parts, log)
        self.radio = Radio(settings, vehicle.state[:3], self._log)
        self._navigation_width = parts.layouts["navigation"].width
        script = read_script(settings, self._dictionary)
        self.watch = ScriptWatch(parts, self.faults, script, self._dictionary)
        self._last_scripted_id = max((note.id for note in script if isinstance(note, Telecommand)), default=0)
        self._script: defaultdict[int, list[Note]] = defaultdict(list)
        for note in script:
            self._script[note.tick].append(note)
        self._script_ticks = sorted(self._script, reverse=True)
        self.last_id = 0
        self.taken: dict[str, int] = {}
        """How many actions of each topic this tick has had."""
        self.power_cycles: list[list[Any]] = []
        """The id and the unit of each one that is on board."""
        self.due_tick = 0.0
        """`enter` has nothing to do before this tick."""

    def _log(self, note: Note) -> None:
        self.watch.see(note)
        self._write(note)

    def enter(self, tick: int, last_rows: dict[str, np.ndarray], navigation: np.ndarray) -> list[Note]:
        """Begin a tick, and take its sample into `navigation`. Returns what reaches the flight software."""
        faults, sensors = self.faults, self._sensors
        changing = tick >= faults.due_tick
        delivered: list[Note] = [*faults.enter(tick, last_rows)] if changing else []
        before = sensors.held.copy()
        is_out = any(fault.kind == "link-outage" for fault in faults.active)
        sensors.set_contact(self.radio.plan(tick)[0] and not is_out)
        sensors.sample(tick, navigation)
        spoiling = any(fault.sensor is not None for fault in faults.active)
        if spoiling:
            faults.spoil_samples(tick, before, navigation)
        if changing or tick >= self.radio.due_tick:
            delivered += self._arrivals(tick)
        for note in delivered:
            self._log(note)
        losing = [fault for fault in faults.active if fault.spoils_downlink]
        if striking := [fault for fault in losing if fault.stops_computer or fault.strikes(tick)]:
            faults.acted(tick, *striking)
            self._log(FrameLost(tick=tick))
        self.taken = {}
        self.follow_script(tick)
        if not (delivered or spoiling or losing or self.taken):
            self.due_tick = min(faults.due_tick, self.radio.due_tick, *self._script_ticks[-1:])
        return delivered

    def enter_last(self, tick: int) -> None:
        """Take the actions that are scripted for the tick at which the flight ends.

        A live run that is ended early has begun that tick, and may have taken actions at it. To repeat
        them, it is begun here too, and like the live run's it is never flown.
        """
        if tick in self._script:
            self.enter(tick, {}, np.zeros(self._navigation_width))

    def _arrivals(self, tick: int) -> list[Uplink]:
        outages = [fault for fault in self.faults.active if fault.kind == "link-outage"]
        arrived = self.radio.enter(tick, bool(outages), partial(self._loses, tick))
        if self.radio.link["scheduled"]:
            self.faults.acted(tick, *outages)
        self.power_cycles += [
            [each.id, each.arguments["unit"]] for each in arrived if each.name == "power_cycle"
        ]
        return arrived

    def follow_script(self, tick: int) -> None:
        """Take this tick's scripted actions, but for those taken before a checkpoint."""
        done, self.due_tick = dict(self.taken), 0
        for note in self._script.get(tick, ()):
            done[note.topic] = done.get(note.topic, 0) - 1
            if done[note.topic] < 0:
                self.receive(note)
        while self._script_ticks and self._script_ticks[-1] <= tick:
            self._script_ticks.pop()

    def receive(self, note: Note, flying: bool = True) -> None:
        """Act on a note that is stamped with the present tick. What cannot be used is refused in the log."""
        self.due_tick = 0
        if isinstance(note, Telecommand):
            note = self._number(note)
            self._log(note)
        try:
            if not flying and isinstance(note, Telecommand | Inject | Clear):
                raise BadInput("the flight is over")
            self._act(note)
        except BadInput as error:
            reason = str(error)[:LONGEST_REASON]
            if isinstance(note, Telecommand):
                self._log(Stage(tick=note.tick, id=note.id, stage="rejected", reason=reason))
            else:
                self._log(FaultChange(tick=note.tick, number=0, state="refused", text=reason))
            if isinstance(note, Clear) and note.scripted:
                self.watch.refused_clears.append([note.tick, note.number])
        else:
            self.watch.took(note)
            self.taken[note.topic] = self.taken.get(note.topic, 0) + 1

    def _number(self, note: Telecommand) -> Telecommand:
        """A live command whose id may have been used gets the next free one."""
        last_id = max(self.last_id, self._last_scripted_id)
        if not note.scripted and not last_id < note.id < 2**30:
            note = note.model_copy(update={"id": last_id + 1})
        self.last_id = max(last_id, note.id)
        return note

    def _act(self, note: Note) -> None:
        if isinstance(note, Telecommand):
            arguments = self._dictionary.read(note.name, note.arguments, note.confirmed)
            if len(self.radio.open) >= MOST_OPEN_COMMANDS:
                raise BadInput(f"{MOST_OPEN_COMMANDS} commands are under way already")
            if note.execute_tick >= self._settings.cycles and not note.scripted:
                raise BadInput("its time tag is after the end of the flight")
            self.radio.queue(Uplink.model_validate(note.model_dump() | {"arguments": arguments}))
            self.radio.send(note.tick, partial(self._loses, note.tick))
        elif isinstance(note, Inject):
            self.faults.inject(note)
        elif isinstance(note, Clear):
            self.faults.clear(note)
        elif isinstance(note, Withdraw):
            self._log(note.model_copy(update={"missed": not self.radio.withdraw(note.tick, note.id)}))
        else:
            self._log(note)

    def _loses(self, tick: int, id: int) -> bool:
        striking = [
            fault
            for fault in self.faults.active
            if fault.kind == "link-loss"
            and generator(self._settings.seed, f"fault.{fault.number}.uplink", id).random() < fault.chance
        ]
        self.faults.acted(tick, *striking)
        return bool(striking)

    def hear(self, tick: int, note: Verification) -> None:
        self.watch.see(note)
        self.radio.hear(note)
        for id, unit in self.power_cycles:
            if id == note.id and note.stage == "completed":
                self.faults.power_cycle(tick, unit)
        if note.stage != "accepted":
            self.power_cycles = [entry for entry in self.power_cycles if entry[0] != note.id]
        self.due_tick = 0
