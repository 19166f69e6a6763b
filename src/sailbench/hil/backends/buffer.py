"""A buffer, so that a flight that is stepped tick by tick does not record and check a batch for each."""

import threading
import time
from pathlib import Path

import numpy as np

from sailbench.ground.core import Summary
from sailbench.ground.operations.telemetry_state import TelemetryState
from sailbench.ground.station import Station
from sailbench.hil.pacing import FLUSH_S
from sailbench.icd.exchange import Batch
from sailbench.icd.session import End, Snapshot
from sailbench.plant.log import BATCH_TICKS
from sailbench.support.errors import BenchFailure


class BufferingStation(Station):
    """Stands in front of a station, and hands it small batches joined into large ones."""

    def __init__(self, station: Station) -> None:
        self._station, self.ground, self.folder = station, station.ground, station.folder
        self._lock = threading.RLock()
        self._held: list[Batch] = []
        self._ticks, self._due_s = 0, 0.0

    @property
    def telemetry_state(self) -> TelemetryState:
        """Brought up to date."""
        self._hand_over()
        return self.ground.telemetry_state

    def save(self, snapshot: Snapshot) -> Path:
        self._hand_over()
        return self._station.save(snapshot)

    def _hand_over(self) -> None:
        with self._lock:
            held, self._held, self._ticks = self._held, [], 0
            self._due_s = time.monotonic() + FLUSH_S
            names = dict.fromkeys(name for batch in held for name in batch.rows)
            rows = {
                name: np.concatenate([each.rows[name] for each in held if name in each.rows])
                for name in names
            }
            notes = sorted((note for batch in held for note in batch.notes), key=lambda note: note.tick)
            self._station.take(Batch(rows, notes))

    def take(self, batch: Batch, in_background: bool = False) -> None:
        with self._lock:
            self._held.append(batch)
            self._ticks += len(batch.rows.get("truth", ()))
            if self._ticks >= BATCH_TICKS or time.monotonic() > self._due_s:
                self._hand_over()

    def finish(self, end: End) -> Summary:
        try:
            self._hand_over()
        except BenchFailure as failure:
            end = end.model_copy(update={"outcome": "aborted", "reason": str(failure), "status": 3})
        return self._station.finish(end)
