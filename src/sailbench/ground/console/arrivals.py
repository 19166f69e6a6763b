"""What a procedure is told: the samples that have arrived since it last asked, the events and the alarms.

It is made from the telemetry state alone, so it is the same for both views and never holds the truth.
"""

from collections import defaultdict, deque
from typing import Any

import numpy as np

from sailbench.ground.checks import find_signal, finite
from sailbench.ground.operations.telemetry_state import TelemetryState
from sailbench.icd.exchange import Batch
from sailbench.icd.samples import TICK
from sailbench.icd.session import Header

KEPT_ROWS = 25_000
"""Of each channel, before its newest batch. That is more than the on-board store holds by default."""


class _Recent:
    """One channel's newest rows, each with the tick at which it arrived."""

    def __init__(self) -> None:
        self._blocks: deque[tuple[np.ndarray, np.ndarray]] = deque()
        self._count = 0
        self.forgotten_tick = -1
        """When the newest row that is no longer kept arrived."""

    def add(self, ticks: np.ndarray, rows: np.ndarray) -> None:
        while self._blocks and self._count - len(self._blocks[0][0]) >= KEPT_ROWS:
            dropped = self._blocks.popleft()[0]
            self._count, self.forgotten_tick = self._count - len(dropped), int(dropped[-1])
        self._blocks.append((ticks, rows))
        self._count += len(rows)

    def since(self, tick: int, place: int) -> list[list[Any]]:
        samples: list[list[Any]] = []
        for ticks, rows in reversed(self._blocks):
            if (first := np.searchsorted(ticks, tick, "right")) == len(ticks):
                break
            made, values = rows[first:, TICK].astype(np.int64).tolist(), rows[first:, place].tolist()
            samples[:0] = map(list, zip(ticks[first:].tolist(), made, map(finite, values), strict=True))
        return samples


class ArrivalLog:
    def __init__(self, header: Header, telemetry_state: TelemetryState) -> None:
        self._header, self._telemetry_state = header, telemetry_state
        self._recent: defaultdict[str, _Recent] = defaultdict(_Recent)

    def take(self, batch: Batch) -> None:
        """After the telemetry state has taken it."""
        arrivals = self._telemetry_state.arrivals
        for name, rows in arrivals.rows.items():
            self._recent[name].add(arrivals.ticks[name], rows)

    def describe(self) -> dict[str, Any]:
        """What does not change during a run."""
        header = self._header
        return {
            "period_ns": header.period_ns,
            "cycles": header.cycles,
            "modes": header.can.modes,
            "layouts": [layout.model_dump() for layout in self._telemetry_state.layouts.values()],
            "actuators": [channel.model_dump() for channel in header.actuators],
        }

    def news(self, signal: str, since_tick: int, known_events: int, command: int) -> dict[str, Any]:
        """With a signal: its newest sample, and those that arrived after `since_tick` if that is given."""
        state = self._telemetry_state
        news: dict[str, Any] = {
            "tick": state.tick,
            "command": state.command(command),
            "alarms": [alarm.state() for alarm in state.alarms],
            "events": [event for event in state.events if event["number"] > known_events],
        }
        if signal:
            layout, place = find_signal(signal, state.layouts)
            row, recent = state.latest.get(layout.name), self._recent[layout.name]
            news["latest"] = row and [row["tick"], row[layout.names[place]]]
            news["samples"] = recent.since(since_tick, place) if since_tick >= 0 else []
            news["whole"] = since_tick < 0 or since_tick >= recent.forgotten_tick
        return news
