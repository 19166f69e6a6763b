"""The plant's core: it owns time, and does no I/O.

At tick k, `navigation` holds the sensors' sample. `step` takes command k and flies to tick k + 1.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sailbench.icd.exchange import Answer
from sailbench.icd.layout import times_s
from sailbench.icd.notes import Note, note_from_map
from sailbench.icd.notes.event import EventNote, Severity
from sailbench.icd.notes.telecommand import Verification
from sailbench.icd.samples import (
    DISTANCE,
    ERROR,
    POSITION,
    TICK,
    TIMING,
    TRUE_ATTITUDE,
    command_layout,
    companion_layout,
    navigation_layout,
)
from sailbench.plant.faults.fault import FaultTargets
from sailbench.plant.log import BATCH_TICKS, Log
from sailbench.plant.motion import CLEAR, COMPANIONS, QUATERNION
from sailbench.plant.noise import BLOCK_TICKS
from sailbench.plant.operations.dispatcher import Dispatcher
from sailbench.plant.sensors import SensorSuite
from sailbench.plant.settings import PlantSettings
from sailbench.plant.vehicle import Vehicle
from sailbench.support.compiled import direct, kernel
from sailbench.support.units import convert, format_time


@kernel
def _open_rows(
    tick: int,
    state: np.ndarray,
    reference_km: np.ndarray,
    has_body: bool,
    counts: np.ndarray,
    truth: np.ndarray,
    command: np.ndarray,
) -> float:
    """Write the state and the command at this tick. Returns the distance from the reference."""
    truth[TICK] = command[TICK] = tick
    for index in range(len(counts)):
        command[1 + index] = counts[index]
    for index in range(6):
        truth[POSITION + index] = state[index]
    for index in range(COMPANIONS - QUATERNION if has_body else 0):
        truth[TRUE_ATTITUDE + index] = state[QUATERNION + index]
    for axis in range(3):
        origin_km = state[COMPANIONS + axis] if len(state) > COMPANIONS else 0.0
        truth[ERROR + axis] = state[axis] - origin_km - reference_km[tick % BLOCK_TICKS, axis]
    truth[DISTANCE] = math.sqrt(truth[ERROR] ** 2 + truth[ERROR + 1] ** 2 + truth[ERROR + 2] ** 2)
    return truth[DISTANCE]


class Plant:
    remembers = ("tick", "counts", "navigation", "vehicle", "sensors", "log", "dispatcher", "undelivered")

    def __init__(self, settings: PlantSettings) -> None:
        self.settings = settings
        self.tick = 0
        self.flying = True
        self.lost: str | None = None
        """Why the flight ended early, if it did."""
        self.delivered: Sequence[Note] = ()
        """Notes that reach the flight software with this tick's navigation."""
        self.vehicle = Vehicle(settings, self.report)
        self.counts = np.zeros(len(self.vehicle.channels), np.int64)

        self._has_body = settings.sail.pointing == "body"
        companions = settings.environment.companions
        navigation = navigation_layout(self.vehicle.channels, self._has_body, companions)
        others = [companion_layout(name) for name in companions]
        every_tick = [self.vehicle.layout, *others, navigation, command_layout(self.vehicle.channels)]
        self.layouts = {layout.name: layout for layout in (*every_tick, TIMING)}
        self.spacecraft = {"sail": "truth"} | {name: f"truth_{name}" for name in companions}
        self.log = Log(every_tick, self.vehicle.channels)
        self._truths, self._navigations = self.log.blocks["truth"], self.log.blocks["navigation"]
        self._commands = self.log.blocks["command"]
        self._others = [self.log.blocks[layout.name] for layout in others]

        self.sensors = SensorSuite(settings, self.vehicle.state, navigation.width)
        self.navigation = np.zeros(navigation.width)
        self._cycles, self._escape_km = settings.cycles, settings.plant.escape_distance_km
        self._open_rows = direct(_open_rows)
        parts = FaultTargets(
            settings, self.vehicle, self.sensors, {layout.name: layout for layout in every_tick}
        )
        self.dispatcher = Dispatcher(parts, lambda note: self.log.notes.append(note))
        self._fetch_block()
        self.vehicle.warm()
        self._log_state(self._truths[0], self._commands[0])
        self.delivered = self.dispatcher.enter(0, {}, self.navigation)

    @property
    def undelivered(self) -> list[dict[str, Any]]:
        """`delivered`, as plain data."""
        return [note.to_map() for note in self.delivered]

    @undelivered.setter
    def undelivered(self, maps: list[dict[str, Any]]) -> None:
        self.delivered = [note_from_map(fields) for fields in maps]

    def look_ahead(self) -> None:
        """Get ready to go on from a restored state."""
        self._fetch_block()
        self.log.notes += self.delivered
        self.dispatcher.follow_script(self.tick)

    def _fetch_block(self) -> None:
        """Fetch the noise and the reference for the block of ticks that holds the present one."""
        index = self.tick // BLOCK_TICKS
        ticks = np.arange(index * BLOCK_TICKS, min((index + 1) * BLOCK_TICKS, self._cycles))
        states_km = self.settings.path.states_km(times_s(ticks, self.settings.clock.period_ns))
        self._reference_km = np.ascontiguousarray(states_km)
        self.sensors.draw_block(index)

    def _log_state(self, truth: np.ndarray, command: np.ndarray) -> float:
        state = self.vehicle.state
        return self._open_rows(
            self.tick, state, self._reference_km, self._has_body, self.counts, truth, command
        )

    def report(self, severity: Severity, code: str, text: str) -> None:
        self.log.notes.append(
            EventNote(tick=self.tick, source="plant", severity=severity, code=code, text=text)
        )

    def receive(self, note: Note) -> None:
        """Take a note from the ground: it is logged with the present tick, and acts from the next."""
        self.dispatcher.receive(note.model_copy(update={"tick": self.tick}), self.flying)

    def hear(self, answer: Answer) -> None:
        """Log what the flight software reported. A late answer is heard, but never obeyed."""
        if answer.telemetry is not None:
            self.log.loose["telemetry"].append(answer.telemetry.copy())
        for note in answer.notes:
            if note.tick > self.tick:  # the plant owns time, whatever a peer claims
                note = note.model_copy(update={"tick": self.tick})
            self.log.notes.append(note)
            if isinstance(note, Verification):
                self.dispatcher.hear(self.tick, note)

    def step(self, answer: Answer | None) -> bool:
        """Fly one tick; with no answer the last command holds. Returns whether the log must be drained."""
        if answer is not None:
            self.counts[:] = answer.counts
            self.hear(answer)
        row, vehicle = self.log.row, self.vehicle
        truth = self._truths[row]
        self._navigations[row] = self.navigation
        distance_km = self._log_state(truth, self._commands[row])
        for index, block in enumerate(self._others):
            block[row, TICK] = self.tick
            block[row, POSITION:] = vehicle.state[COMPANIONS + 6 * index : COMPANIONS + 6 * index + 6]
        struck = vehicle.advance(self.tick, self.counts, truth)
        if struck != CLEAR or not distance_km <= self._escape_km:
            self._lose(struck)

        self.tick += 1
        self.log.row = row + 1
        if self.tick == self._cycles or not self.flying:
            if self.flying and not self._end_distance_km() <= self._escape_km:
                self._lose(CLEAR)
            self.flying, self.delivered = False, ()
            self.dispatcher.radio.close(self.tick)
        else:
            if self.tick % BLOCK_TICKS == 0:
                self._fetch_block()
            if self.tick < self.dispatcher.due_tick:
                self.sensors.sample(self.tick, vehicle.state, vehicle.servos, self.navigation)
            else:
                last_rows = {name: block[row] for name, block in self.log.blocks.items()}
                self.delivered = self.dispatcher.enter(self.tick, last_rows, self.navigation)
        return row + 1 == BATCH_TICKS

    def _end_distance_km(self) -> float:
        """From the reference once the last tick has been flown, which no row records."""
        state = self.vehicle.state
        origin_km = state[COMPANIONS : COMPANIONS + 3] if self._others else 0.0
        reference_km = self.settings.path.states_km(np.array([self.settings.duration_s]))[0, :3]
        return math.dist(state[:3] - origin_km, reference_km)

    def _lose(self, struck: int) -> None:
        environment = self.settings.environment
        when = format_time(self.tick * self.settings.period_s)
        if struck == CLEAR:
            unit = environment.length_unit
            limit = f"{convert(self._escape_km, 'km', unit):,.10g} {unit}"
            self.lost = f"The spacecraft escaped at {when}: it was more than {limit} from its reference."
        else:
            self.lost = f"The spacecraft struck the {environment.bodies[struck].name} at {when}."
        self.report("critical", "escaped" if struck == CLEAR else "struck", self.lost)
        self.flying = False
