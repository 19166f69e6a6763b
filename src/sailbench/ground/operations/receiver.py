"""Holds each on-board sample and event back until the space link has brought it down."""

from typing import Any, NamedTuple

import numpy as np

from sailbench.icd.exchange import Batch
from sailbench.icd.layout import Column, Layout
from sailbench.icd.notes.downlink import DOWNLINKED, Downlink, FrameLost
from sailbench.icd.notes.event import EventNote
from sailbench.icd.samples import TICK

LINK = Layout(
    name="link",
    doc="The space link, as the ground sees it",
    columns=(
        Column(name="age_s", unit="s", doc="Of the newest sample that has arrived"),
        Column(name="overdue_s", unit="s", doc="How much planned contact has passed since anything came"),
    ),
)
_MOST_STORED_EVENTS = 1000
_AT_FIRST = Downlink(tick=0, contact=True, scheduled=True, light_time_s=0, delay_ticks=1, store_ticks=2**40)


class Arrivals(NamedTuple):
    rows: dict[str, np.ndarray]
    ticks: dict[str, np.ndarray]
    """When each row arrived."""
    events: list[tuple[int, EventNote]]


class Receiver:
    """The result does not depend on how the log was cut into batches."""

    remembers = ("tick", "horizon", "newest_tick", "heard_tick", "link", "lost", "waiting")

    def __init__(self, period_ns: int) -> None:
        self._period_s = period_ns / 10**9
        self.tick = 0
        """The present on the ground: the next tick to be flown."""
        self.horizon = self.newest_tick = -1
        """Up to which tick the store has been sent, and the newest sample that came of it."""
        self.heard_tick = 0
        """The last tick at which something arrived, plus those since at which nothing was expected to."""
        self.link: dict[str, Any] = _AT_FIRST.model_dump()
        self.lost: list[int] = []
        """Ticks whose frames are lost, and whose rows the log has yet to bring."""
        self._rows: dict[str, np.ndarray] = {}
        self._events: list[EventNote] = []

    @property
    def waiting(self) -> dict[str, Any]:
        """What is stored on board or on its way, as plain data."""
        rows = {name: block.tolist() for name, block in self._rows.items() if len(block)}
        return {"rows": rows, "events": [event.model_dump() for event in self._events]}

    @waiting.setter
    def waiting(self, saved: dict[str, Any]) -> None:
        self._rows = {name: np.array(rows, np.float64) for name, rows in saved["rows"].items()}
        self._events = [EventNote.model_validate(fields) for fields in saved["events"]]

    def take(self, batch: Batch) -> Arrivals:
        self._store(batch)
        flown = batch.rows.get("command", np.empty(0))
        present = int(flown[-1, TICK]) + 1 if len(flown) else self.tick
        ticks = np.arange(self.tick + 1, present + 1)
        changes = [note for note in batch.notes if isinstance(note, Downlink)]
        horizons, excused = self._follow_link(ticks, changes)
        arrivals = Arrivals({}, {}, [])
        if len(ticks):
            self.tick, self.horizon = present, int(horizons[-1])
            self._bring_rows(arrivals, ticks, horizons)
            self._bring_events(arrivals, ticks, horizons)
            arrivals.rows[LINK.name] = self._link_rows(arrivals, ticks, excused)
            arrivals.ticks[LINK.name] = ticks
        return arrivals

    def _bring_rows(self, arrivals: Arrivals, ticks: np.ndarray, horizons: np.ndarray) -> None:
        """Each row arrives when the horizon passes it, unless the store has overwritten it by then."""
        store_ticks = self.link["store_ticks"]
        for name, rows in self._rows.items():
            count = np.searchsorted(rows[:, TICK], self.horizon, "right")
            down, left = rows[:count], rows[count:]
            when = ticks[np.searchsorted(horizons, down[:, TICK])]
            if not (kept := when - down[:, TICK] <= store_ticks).all():
                down, when = down[kept], when[kept]
            if len(down):
                arrivals.rows[name], arrivals.ticks[name] = down, when
            self._rows[name] = left[np.searchsorted(left[:, TICK], self.tick - store_ticks) :]

    def _bring_events(self, arrivals: Arrivals, ticks: np.ndarray, horizons: np.ndarray) -> None:
        for event in self._events:
            if event.tick <= self.horizon:
                arrivals.events.append((int(ticks[np.searchsorted(horizons, event.tick)]), event))
        self._events = [event for event in self._events if event.tick > self.horizon][-_MOST_STORED_EVENTS:]

    def _link_rows(self, arrivals: Arrivals, ticks: np.ndarray, excused: np.ndarray) -> np.ndarray:
        """A row of `LINK` for each tick. All flight software sends commands, so they show what was heard."""
        newest = np.full(len(ticks), self.newest_tick)
        if "command" in arrivals.rows:
            made = np.append(self.newest_tick, arrivals.rows["command"][:, TICK])
            newest = made[np.searchsorted(arrivals.ticks["command"], ticks, "right")]
        heard = np.diff(newest, prepend=self.newest_tick) > 0
        planned = ticks[0] - 1 - self.heard_tick + np.cumsum(~excused)
        overdue = planned - np.maximum.accumulate(np.where(heard, planned, 0))
        self.newest_tick, self.heard_tick = int(newest[-1]), int(ticks[-1] - overdue[-1])
        age_s = (ticks - np.maximum(newest, 0)) * self._period_s
        return np.column_stack([ticks, age_s, overdue * self._period_s])

    def _store(self, batch: Batch) -> None:
        lost = self.lost = [
            *(tick for tick in self.lost if tick >= self.tick),
            *(note.tick for note in batch.notes if isinstance(note, FrameLost)),
        ]
        for name in DOWNLINKED:
            if (rows := batch.rows.get(name)) is not None:
                self._rows[name] = np.concatenate([self._rows[name], rows]) if name in self._rows else rows
            if lost and name in self._rows:
                self._rows[name] = self._rows[name][~np.isin(self._rows[name][:, TICK], lost)]
        self._events += [note for note in batch.notes if isinstance(note, EventNote) and note.source == "fsw"]

    def _follow_link(self, ticks: np.ndarray, changes: list[Downlink]) -> tuple[np.ndarray, np.ndarray]:
        """At each tick: up to which tick all is down, and whether silence is expected."""
        horizons, excused = np.empty_like(ticks), np.empty(len(ticks), bool)
        for link in (self.link, *(change.model_dump() for change in changes)):
            first, self.link = np.searchsorted(ticks, link["tick"]), link
            horizons[first:] = ticks[first:] - link["delay_ticks"] if link["contact"] else -1
            excused[first:] = ticks[first:] < link["delay_ticks"] if link["scheduled"] else True
        return np.maximum.accumulate(np.maximum(horizons, self.horizon)), excused
