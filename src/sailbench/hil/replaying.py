"""Feeding a recording's navigation and telecommands to flight software, and comparing what it answers."""

import math
import os
from collections import deque
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from sailbench.errors import BadInput, BenchFailure
from sailbench.ground.checkpoint import first_memory
from sailbench.ground.comparison.logs import Comparer
from sailbench.ground.comparison.page import write_page
from sailbench.ground.comparison.recordings import ending_remarks
from sailbench.ground.comparison.result import Comparison
from sailbench.ground.comparison.rules import Tolerances
from sailbench.ground.comparison.streams import ACTUAL, EXPECTED
from sailbench.ground.folder import recording_path
from sailbench.ground.recording.reader import Recording
from sailbench.hil.controller_law import NAME_PREFIX
from sailbench.hil.pacing import Pace
from sailbench.hil.pilots import ControllerSource, open_pilot
from sailbench.hil.roles.process import DEFAULT_TIMEOUT_S
from sailbench.hil.scenario import Scenario
from sailbench.hil.scripting.scenarios import as_changes
from sailbench.hil.wiring import welcome_for
from sailbench.icd.exchange import Batch, Pilot, ready_from
from sailbench.icd.notes import Note
from sailbench.icd.notes.event import Event
from sailbench.icd.notes.telecommand import Delivered, Verification
from sailbench.icd.samples import TICK, TIMING, telemetry_layout
from sailbench.icd.session import Header, Welcome
from sailbench.plant.core import Plant

NAMES = "recorded", "replayed"
_MISSED = TIMING.index("missed")
_MOST_WAITING = 16_384  # ticks of a free run that may wait for a late answer to say that they were seen


def _from_pilot(note: Note) -> bool:
    return isinstance(note, Verification) or (isinstance(note, Event) and note.source == "fsw")


def _welcome(header: Header, changes: Iterable[str]) -> Welcome:
    """What the plant told the flight software, which the recorded scenario is enough to say again."""
    changes = list(changes)
    for change in changes:
        if not change.strip().startswith("fsw."):
            raise BadInput(f"{change}: a replay cannot change what was flown; set only keys under fsw")
    scenario = Scenario.from_document(header.scenario, "the recorded scenario", changes)
    welcome = welcome_for(scenario, Plant(scenario.settings), Pace())
    return welcome.model_copy(
        update={"actuators": header.actuators, "navigation": header.layouts["navigation"]}
    )


class _Playback:
    """Steps a pilot through the ticks that the recorded one saw, and shows both sides to a comparer."""

    def __init__(self, header: Header, pilot: Pilot, comparer: Comparer) -> None:
        self._header, self._pilot, self._comparer = header, pilot, comparer
        self._with_notes = pilot.name == header.pilot
        self._inputs = np.empty((0, header.layouts["navigation"].width))
        self._delivered: deque[Delivered] = deque()
        self._seen, self._obeyed = np.empty(0), np.empty(0)  # ticks of a free run
        self.last_tick = header.first_tick - 1
        self.skipped = 0
        self.broken = False
        """Whether the navigation has a hole, past which the pilot's state cannot be rebuilt."""
        self.failure: BenchFailure | None = None

    def take(self, batch: Batch) -> None:
        rows = batch.rows
        notes = [note for note in batch.notes if self._with_notes and _from_pilot(note)]
        self._comparer.add(EXPECTED, Batch(rows, notes))
        delivered = [note for note in batch.notes if isinstance(note, Delivered)]
        self._delivered += sorted(delivered, key=lambda note: (note.tick, note.topic))
        if "navigation" in rows:
            self._inputs = np.concatenate([self._inputs, rows["navigation"]])
        if not self._header.free_run:
            self.play()
            return
        if "timing" in rows:
            on_time = rows["timing"][rows["timing"][:, _MISSED] == 0, TICK]
            self._obeyed, self._seen = np.append(self._obeyed, on_time), np.append(self._seen, on_time)
        if "telemetry" in rows:
            self._seen = np.append(self._seen, rows["telemetry"][:, TICK])
        if len(self._inputs):
            self.play(self._seen.max(initial=self._inputs[-1, TICK] - _MOST_WAITING))

    def play(self, last_tick: float = math.inf) -> None:
        count = np.searchsorted(self._inputs[:, TICK], last_tick, "right")
        inputs, self._inputs = self._inputs[:count], self._inputs[count:]
        seen = np.isin(inputs[:, TICK], self._seen) | (not self._header.free_run)
        commands, telemetry, notes = [], [], []
        for row, was_seen in zip(inputs, seen.tolist(), strict=True):
            tick = int(row[TICK])
            self.broken = self.broken or tick != self.last_tick + 1
            if self.broken or self.failure is not None:
                break
            if was_seen:
                try:
                    answer = self._pilot.step(row, self._due(tick))
                except BenchFailure as failure:
                    self.failure = failure
                    break
                commands.append([tick, *answer.counts.tolist()])
                telemetry += [] if answer.telemetry is None else [answer.telemetry.copy()]
                notes += [note for note in answer.notes if self._with_notes and _from_pilot(note)]
            self.last_tick, self.skipped = tick, self.skipped + (not was_seen)
        rows = {"command": np.array(commands, np.float64), "telemetry": np.array(telemetry)}
        if self._header.free_run:  # a late command was never obeyed, so the recording does not hold it
            if commands:
                rows["command"] = rows["command"][np.isin(rows["command"][:, TICK], self._obeyed)]
            self._seen, self._obeyed = (each[each > last_tick] for each in (self._seen, self._obeyed))
        self._comparer.add(ACTUAL, Batch(rows, notes))

    def remarks(self) -> list[str]:
        found = {
            f"{self.skipped:,} ticks went unanswered in this free run, and were skipped": self.skipped,
            "it has no telemetry to show which ticks were answered late; those were skipped too": (
                self.skipped and self._header.layouts["telemetry"].width == 1
            ),
            f"the replay stops after tick {self.last_tick}, where the recording has a hole": self.broken,
            f"the replay was cut short: {self.failure}": self.failure,
        }
        return [remark for remark, holds in found.items() if holds]

    def _due(self, tick: int) -> list[Note]:
        due: list[Note] = []
        while self._delivered and self._delivered[0].tick <= tick:
            due.append(self._delivered.popleft())
        return due


def _pilot_remarks(header: Header, pilot: Pilot, comparer: Comparer) -> list[str]:
    if pilot.name == header.pilot:
        return []
    remarks = [f"recorded with {header.pilot}, and replayed with {pilot.name}"]
    if header.pilot.startswith(NAME_PREFIX) and not pilot.name.startswith(NAME_PREFIX):
        remarks[0] += "; to replay your own controller, name it with --controller"
    if unshared := sum(map(len, comparer.unshared)):
        remarks.append(
            f"events, and the {unshared} telemetry signals that only one of them has, are not compared"
        )
    return remarks


def _restore(header: Header, pilot: Pilot) -> None:
    memory = first_memory(header, "fsw")
    if memory is not None and not (pilot.name == header.pilot and ready_from(pilot, memory).saves):
        raise BadInput(
            f"this run was resumed at tick {header.first_tick} from a checkpoint of {header.pilot}, which "
            f"{pilot.name} cannot take up; replay it with what flew it, or replay a run flown from the start"
        )


def replay_run(
    run: Path,
    controller: ControllerSource | None,
    board: str | None,
    baud: int | None,
    changes: Iterable[str],
    tolerances: Tolerances | None,
    ignore: Iterable[str],
    timeout_s: float,
) -> tuple[Comparison, Comparer]:
    recording = Recording(recording_path(run))
    header = recording.header
    if not header.layouts:
        raise BadInput(f"{run} was stopped before its first tick, so there is nothing to replay")
    with open_pilot(controller, board, baud, timeout_s) as make_pilot:
        pilot = make_pilot(_welcome(header, changes))
        _restore(header, pilot)
        recorded = {name: header.layouts[name] for name in ("command", "telemetry")}
        replayed = recorded | {"telemetry": telemetry_layout(pilot.telemetry)}
        comparer = Comparer([recorded, replayed], header.period_ns, tolerances, ignore)
        playback = _Playback(header, pilot, comparer)
        for batch in recording.batches():
            playback.take(batch)
            if playback.failure is not None:
                break
        playback.play()
    remarks = _pilot_remarks(header, pilot, comparer) + playback.remarks()
    if playback.failure is None:
        remarks += ending_remarks("the recording", recording)
    elif playback.last_tick < header.first_tick:
        raise playback.failure
    # A signal that the same flight software has gained or lost is a change; between two, it is expected.
    unshared = comparer.unshared_differences() if pilot.name == header.pilot else []
    comparison = comparer.finish(NAMES, remarks, unshared, overlap=True, last_tick=playback.last_tick)
    if playback.failure is not None and comparison.same:
        raise playback.failure
    return comparison, comparer


def replay(
    run: str | os.PathLike[str],
    *,
    controller: ControllerSource | None = None,
    board: str | None = None,
    baud: int | None = None,
    changes: Mapping[str, object] | None = None,
    tolerances: Tolerances | None = None,
    ignore: Iterable[str] = (),
    report: str | os.PathLike[str] | None = None,
    timeout_s: float = DEFAULT_TIMEOUT_S,
) -> Comparison:
    """Feed a run's navigation and telecommands to the scenario's law, a controller or a board.

    Its commands, telemetry and events are compared with the recorded ones, as `diff` compares two runs.
    """
    comparison, comparer = replay_run(
        Path(run), controller, board, baud, as_changes(changes), tolerances, ignore, timeout_s
    )
    if report is not None:
        write_page(Path(report), comparison, comparer)
    return comparison
