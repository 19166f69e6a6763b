"""Checkpoints that an instructor asks for. One that the disk refuses is logged, and the rehearsal goes on."""

from collections import deque

from sailbench.ground.folder import CHECKPOINTS
from sailbench.ground.station import Station
from sailbench.icd.exchange import Batch
from sailbench.icd.notes.event import EventNote
from sailbench.icd.notes.telecommand import LONGEST_REASON
from sailbench.icd.session import Snapshot
from sailbench.support.errors import SailbenchError

_SAVED = "bench", "checkpoint"  # the source and the code of the plant's event


class AskedSaves:
    def __init__(self) -> None:
        self.asked = False
        """Until someone has asked for one, nobody is known to be watching, and a failure ends the run."""
        self._outcomes: deque[dict[str, str]] = deque()

    def save(self, station: Station, snapshot: Snapshot) -> None:
        try:
            self._outcomes.append({"text": f"Saved {CHECKPOINTS}/{station.save(snapshot).name}"})
        except SailbenchError as error:
            if not self.asked:
                raise
            text = f"No checkpoint: {error}"[:LONGEST_REASON]
            self._outcomes.append({"severity": "warning", "code": "no_checkpoint", "text": text})

    def corrected(self, batch: Batch) -> Batch:
        """The plant logs a checkpoint as saved once it has sent its part. Only the ground knows if it was."""
        if not self._outcomes:
            return batch
        notes = list(batch.notes)
        for place, note in enumerate(notes):
            if isinstance(note, EventNote) and (note.source, note.code) == _SAVED and self._outcomes:
                notes[place] = note.model_copy(update=self._outcomes.popleft())
        return Batch(batch.rows, notes)
