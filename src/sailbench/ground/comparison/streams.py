"""One channel of two logs, paired by tick as the rows or notes of either side come in."""

from collections import deque
from typing import Any

import numpy as np

from sailbench.ground.comparison.result import Difference
from sailbench.ground.comparison.rules import Rules
from sailbench.ground.thinning import Envelope
from sailbench.icd.layout import Layout
from sailbench.icd.notes import Note
from sailbench.icd.notes.event import EventNote
from sailbench.icd.samples import TICK

EXPECTED, ACTUAL = 0, 1
MOST_WAITING = 16_384
"""The two sides are fed in step, so what has waited behind this many others has no partner to come."""


def _when(tick: float, period_ns: int) -> dict[str, Any]:
    return {"tick": int(tick), "time_s": int(tick) * period_ns / 10**9}


class RowStream:
    """The columns that both layouts have."""

    def __init__(self, layouts: tuple[Layout, Layout], rules: Rules, period_ns: int) -> None:
        self.name, self._period_ns = layouts[EXPECTED].name, period_ns
        self.columns = [
            column
            for column in layouts[EXPECTED].columns
            if column.name in layouts[ACTUAL].names and not rules.ignores(f"{self.name}.{column.name}")
        ]
        self.signals = [f"{self.name}.{column.name}" for column in self.columns]
        self._places = [[TICK, *(each.index(column.name) for column in self.columns)] for each in layouts]
        self._tolerances = np.array([rules.tolerances.get(signal, 0.0) for signal in self.signals])
        width = 1 + len(self.columns)
        self._waiting = [np.empty((0, width)), np.empty((0, width))]
        self.curves, self.gaps = (Envelope(width), Envelope(width)), Envelope(width)
        self.paired = 0
        self._firsts: dict[int, tuple[float, float, float]] = {}  # by column: the tick and both values
        self._counts, self._largest = np.zeros(len(self.columns), np.int64), np.zeros(len(self.columns))
        self._unpaired, self._first_unpaired = [0, 0], [np.inf, np.inf]

    @property
    def judged(self) -> int:
        """How many of its signals could have been found to differ."""
        return int(np.isfinite(self._tolerances).sum()) if self.paired else 0

    @property
    def ticks(self) -> int:
        """How many either side has. It is known after `finish`."""
        return self.paired + sum(self._unpaired)

    def add(self, side: int, rows: np.ndarray) -> None:
        rows = rows[:, self._places[side]]
        self.curves[side].add(rows)
        self._waiting[side] = np.concatenate([self._waiting[side], rows])
        if all(map(len, self._waiting)):
            self._settle(min(each[-1, TICK] for each in self._waiting))
        elif len(self._waiting[side]) > 2 * MOST_WAITING:
            self._settle(self._waiting[side][MOST_WAITING, TICK])

    def _settle(self, last_tick: float) -> None:
        ready = [rows[rows[:, TICK] <= last_tick] for rows in self._waiting]
        self._waiting = [rows[rows[:, TICK] > last_tick] for rows in self._waiting]
        _, *places = np.intersect1d(ready[EXPECTED][:, TICK], ready[ACTUAL][:, TICK], return_indices=True)
        for side, rows in enumerate(ready):
            alone = np.delete(rows[:, TICK], places[side])
            self._unpaired[side] += len(alone)
            self._first_unpaired[side] = alone.min(initial=self._first_unpaired[side])
        if len(places[EXPECTED]):
            self._compare(ready[EXPECTED][places[EXPECTED]], ready[ACTUAL][places[ACTUAL]])

    def _compare(self, expected_rows: np.ndarray, actual_rows: np.ndarray) -> None:
        ticks, expected, actual = expected_rows[:, TICK], expected_rows[:, 1:], actual_rows[:, 1:]
        with np.errstate(invalid="ignore", over="ignore"):
            gaps = np.where(
                (expected == actual) | (np.isnan(expected) & np.isnan(actual)), 0, actual - expected
            )
        sizes = np.where(np.isnan(gaps), np.inf, np.abs(gaps))
        outside = sizes > self._tolerances
        self.paired += len(ticks)
        self.gaps.add(np.column_stack([ticks, gaps]))
        self._counts += outside.sum(axis=0)
        self._largest = np.maximum(self._largest, sizes.max(axis=0))
        for column in np.flatnonzero(outside.any(axis=0)).tolist():
            row = outside[:, column].argmax()
            self._firsts.setdefault(column, (ticks[row], expected[row, column], actual[row, column]))

    def finish(self, overlap: bool) -> list[Difference]:
        """With `overlap`, a row that only one side has is passed over."""
        self._settle(np.inf)
        found = [
            Difference(
                signal=self.signals[column],
                **_when(tick, self._period_ns),
                expected=float(expected),
                actual=float(actual),
                unit=self.columns[column].unit,
                tolerance=float(self._tolerances[column]),
                ticks=int(self._counts[column]),
                largest=float(self._largest[column]),
            )
            for column, (tick, expected, actual) in sorted(self._firsts.items())
        ]
        return found + [
            Difference(
                signal=self.name,
                **_when(self._first_unpaired[side], self._period_ns),
                expected="a row" if side == EXPECTED else None,
                actual="a row" if side == ACTUAL else None,
                ticks=count,
            )
            for side, count in enumerate(self._unpaired)
            if count and not overlap
        ]


def _describe(note: Note | None, tick: int) -> str | None:
    if note is None or note.tick != tick:
        return None
    if isinstance(note, EventNote):
        return f'{note.severity} "{note.code}" from {note.source}: {note.text}'
    return ", ".join(f"{key} = {value!r}" for key, value in note.model_dump(exclude={"tick"}).items())


class NoteStream:
    """Notes of one kind, in order, up to the first pair that differs."""

    def __init__(self, topic: str, period_ns: int, with_text: bool) -> None:
        self._topic, self._period_ns = topic, period_ns
        self._left_out = {"scripted"} if with_text else {"scripted", "text"}
        self._waiting: tuple[deque[Note], deque[Note]] = deque(), deque()
        self._difference: Difference | None = None

    def add(self, side: int, note: Note) -> None:
        if self._difference is not None:
            return
        self._waiting[side].append(note)
        if all(self._waiting):
            expected, actual = (each[0].model_dump(exclude=self._left_out) for each in self._waiting)
            if expected != actual:
                self.finish()
            for each in self._waiting:
                each.popleft()
        elif len(self._waiting[side]) > MOST_WAITING:
            self.finish()

    def finish(self) -> Difference | None:
        if self._difference is None and any(self._waiting):
            expected, actual = (each[0] if each else None for each in self._waiting)
            tick = min(note.tick for note in (expected, actual) if note is not None)
            self._difference = Difference(
                signal=self._topic,
                **_when(tick, self._period_ns),
                expected=_describe(expected, tick),
                actual=_describe(actual, tick),
            )
        return self._difference
