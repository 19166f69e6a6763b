"""The ground station's process: it records the log, gives a receipt for each batch, and closes the run."""

from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path

from sailbench.ground.core import Summary
from sailbench.ground.folder import new_folder
from sailbench.ground.station import Station
from sailbench.hil.roles.peer import Ended, PlantLink
from sailbench.hil.roles.saves import AskedSaves
from sailbench.icd.exchange import Batch
from sailbench.icd.maps import MALFORMED, Map
from sailbench.icd.notes import Note
from sailbench.icd.packing import batch_of, check_ticks, with_notes
from sailbench.icd.session import Control, End, Failure, Header, Ready, Snapshot
from sailbench.support.errors import SailbenchError
from sailbench.support.stopwatch import Stopwatch

_PARTING_S = 1.0


class GroundRole:
    header: Header
    station: Station
    folder: Path

    def __init__(self, link: PlantLink) -> None:
        self.link = link
        self.observers: list[Callable[[Batch], None]] = []
        """Each is shown every batch, once it is recorded. None may block."""
        self._sequence, self._saves = 0, AskedSaves()

    async def open(self, out: Path | None, wait_s: float) -> None:
        """Wait for the plant, and start the run's folder."""
        self.header = await self.link.briefing(Header, wait_s)
        with new_folder(out, self.header.name) as self.folder:
            self.link.process.tell(folder=str(self.folder))
            self.station = Station(self.header, self.folder)
        self.link.process.say(f"recording to {self.folder}")

    def send_notes(self, notes: Sequence[Note]) -> None:
        """The plant stamps each with the tick at which it arrives, and logs it."""
        self.link.send(with_notes({"type": "notes"}, notes))

    def control(self, control: Control) -> None:
        self._saves.asked |= control.action == "checkpoint"
        self.link.send(control.to_map())

    def _take(self, message: Map | None) -> None:
        if message is None:
            return
        try:
            if message["type"] == Snapshot.kind:
                self._saves.save(self.station, Snapshot.model_validate(message))
                return
            sequence, batch = int(message["sequence"]), batch_of(message, self.header.layouts)
            if sequence < self._sequence:
                raise ValueError("a repeated batch")
            check_ticks(batch, self.header)
        except MALFORMED:
            self.link.connection.rejected += 1
            return
        self.station.take(batch := self._saves.corrected(batch))
        self._sequence = sequence + 1
        self.link.send({"type": "receipt", "sequence": sequence})
        self.link.process.tell(progress=[self.station.ground.cycles, self.header.cycles])
        for observer in self.observers:
            observer(batch)

    async def _abort(self, error: Exception) -> End:
        """Tell the plant, and record what it still sends."""
        failure = Failure.of(error)
        self.link.report(error)
        parting, end = Stopwatch(), End(outcome="aborted")
        try:
            while parting.seconds() < _PARTING_S:
                message = self.link.sift(await self.link.connection.receive(0.1))
                if error is self.link.process.stop:
                    self._take(message)
        except Ended as ended:
            end = ended.end
        except SailbenchError:
            pass
        return end.model_copy(
            update={"outcome": "aborted", "reason": failure.reason, "status": failure.status}
        )

    async def record(
        self,
        prepare: Callable[[], Awaitable[None]] | None = None,
        conclude: Callable[[End], Awaitable[End]] | None = None,
    ) -> Summary:
        """Once `prepare` is done let the flight start, and record it to its end, which `conclude` adds to."""
        try:
            if prepare is not None:
                await prepare()
            self.link.process.settle()
            self.link.send(Ready().to_map())
            while True:
                self._take(await self.link.receive())
        except Ended as ended:
            end = ended.end
        except Exception as error:
            end = await self._abort(error)
        if conclude is not None:
            end = await conclude(end)
        rejected = end.rejected + self.link.connection.rejected
        return self.station.finish(end.model_copy(update={"rejected": rejected}))
