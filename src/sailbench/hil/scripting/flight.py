"""A scripted flight: how far it has come, what it has logged, and the ways to fly it further."""

from collections import deque
from collections.abc import Callable

import numpy as np

from sailbench.astrodyn.settings import whole_ticks
from sailbench.astrodyn.units import format_time, parse_nanoseconds
from sailbench.errors import BadInput, BenchFailure
from sailbench.ground.core import Summary
from sailbench.hil.scripting.limits import ExpectationFailed, Limit, Signal
from sailbench.hil.scripting.rigs import Rig
from sailbench.icd.exchange import Batch
from sailbench.icd.notes.event import Event
from sailbench.icd.notes.fault import FaultChange
from sailbench.icd.notes.telecommand import Stage
from sailbench.icd.samples import TICK
from sailbench.icd.session import Failure

_MOST_EVENTS = 10_000


class Flight:
    def __init__(self, rig: Rig, on_close: Callable[[], object]) -> None:
        self.rig, self.header, self._on_close = rig, rig.header, on_close
        self._summary: Summary | None = None
        self.tick = 0
        """The next one to be flown."""
        self.latest: dict[str, np.ndarray] = {}
        """The last row of each channel."""
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self.stages: dict[int, list[Stage]] = {}
        """By telecommand."""
        self.faults: list[FaultChange] = []
        """Since the script last emptied it."""
        self._on_rows: Callable[[dict[str, np.ndarray]], None] | None = None
        rig.observers.append(self._take)

    def _take(self, batch: Batch) -> None:
        self.latest |= {name: rows[-1] for name, rows in batch.rows.items() if len(rows)}
        if "truth" in self.latest:
            self.tick = int(self.latest["truth"][TICK]) + 1
        for note in batch.notes:
            if isinstance(note, Event):
                self.events.append(note)
            elif isinstance(note, Stage):
                self.stages.setdefault(note.id, []).append(note)
            elif isinstance(note, FaultChange):
                self.faults.append(note)
        if self._on_rows is not None:
            self._on_rows(batch.rows)

    def close(self, failure: Failure | None = None) -> Summary:
        if self._summary is None:
            try:
                self._summary = self.rig.finish(failure)
            finally:
                self._on_close()
        return self._summary

    def finish(self) -> None:
        """Close the run, and raise the cause if it was aborted."""
        __tracebackhide__ = True
        if (summary := self.close())["verdict"] == "aborted":
            raise BenchFailure(summary["reason"], summary["exit_status"])

    def ticks(self, time: str | None) -> int:
        """With no time, all that are left."""
        if time is None:
            return self.header.cycles - self.tick
        if (time_ns := parse_nanoseconds(time)) < 0:
            raise BadInput(f'"{time}" is negative, and the bench flies only forwards')
        return whole_ticks(time_ns, self.header.period_ns)

    def when(self, tick: float) -> str:
        return f"{format_time(tick * self.header.period_ns / 1e9)} (tick {int(tick)})"

    def sample(self, limit: Limit, row: np.ndarray) -> str:
        return f"{limit.value_words(row)} at {self.when(row[TICK])}"

    def last_row(self, signal: Signal) -> np.ndarray:
        if signal.channel not in self.latest:
            raise BadInput(f"{signal.name} has no sample yet; advance the bench first")
        return self.latest[signal.channel]

    def fly(self, ticks: int) -> None:
        """As many of these ticks as there are. A flight that was aborted raises its cause."""
        __tracebackhide__ = True
        if self._summary is None and self.rig.flying and ticks:
            try:
                self.rig.advance(ticks)
            except BaseException as error:  # it may have come in the middle of a tick
                self.close(Failure.of(error))
                raise
        if not self.rig.flying:
            self.finish()

    def fly_all(self, ticks: int) -> None:
        __tracebackhide__ = True
        if self.tick + ticks > self.header.cycles:
            raise BadInput(
                f"the scenario ends at {self.when(self.header.cycles)}, so it cannot be flown to "
                f"{self.when(self.tick + ticks)}; give it a longer duration"
            )
        if ticks:
            self.check_open()
        end_tick = self.tick + ticks
        self.fly(ticks)
        if self.tick < end_tick:
            raise self.failed(f"expected to fly to {self.when(end_tick)}")

    def fly_until(self, condition: Callable[[], bool], ticks: int) -> bool:
        """Tick by tick, so that the flight stops at the same one however it is wired."""
        __tracebackhide__ = True
        for _ in range(ticks):
            if self._summary is not None or condition():
                break
            self.fly(1)
        return condition()

    def hold(self, limit: Limit, ticks: int, throughout: str) -> None:
        __tracebackhide__ = True
        outside: list[np.ndarray] = []

        def look(rows: dict[str, np.ndarray]) -> None:
            if not outside and (block := rows.get(limit.signal.channel)) is not None:
                outside.extend(block[limit.misses(block) > 0][:1])

        self._on_rows = look
        try:
            self.fly_all(ticks)
        except ExpectationFailed:  # the spacecraft was lost, but the limit may have been broken first
            if not outside:
                raise
        finally:
            self._on_rows = None
        if outside:
            wanted = f"{limit.signal.name} {limit.words} throughout {throughout}"
            raise self.failed(f"expected {wanted}, but it was {self.sample(limit, outside[0])}")

    def failed(self, text: str) -> ExpectationFailed:
        if self._summary is not None:
            lost = [note.text for note in self.events if note.code in ("escaped", "struck")]
            text += f". {lost[0]}" if lost else f". The flight ended at {self.when(self.tick)}."
        return ExpectationFailed(text)

    def check_open(self) -> None:
        if self._summary is not None:
            raise BadInput(f"the flight ended at {self.when(self.tick)}, and cannot go on")
