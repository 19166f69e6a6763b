"""A flight that waits to be told how far to go: in this process, or across three."""

import asyncio
import contextlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import tomli_w

from sailbench.ground.core import Summary
from sailbench.ground.folder import SCENARIO
from sailbench.hil.adapters.choice import AdapterMaker
from sailbench.hil.backends.buffer import BufferingStation
from sailbench.hil.launcher import Commands, Launcher, News
from sailbench.hil.roles.ground import GroundRole
from sailbench.hil.roles.peer import PlantLink
from sailbench.hil.roles.process import Process
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import LoadedScenario
from sailbench.icd.address import Address
from sailbench.icd.exchange import Batch
from sailbench.icd.link import Connection
from sailbench.icd.notes import Note
from sailbench.icd.notes.pacing import Pacing
from sailbench.icd.session import Control, Failure, Header
from sailbench.support.errors import BenchFailure, SailbenchError
from sailbench.support.system import run_async
from sailbench.testing.limits import Limit

Observer = Callable[[Batch], None]
_START_S = 3600.0  # the launcher reports a process that dies or freezes long before this


class Backend(Protocol):
    """When a method returns, the observers have been shown all that the plant has logged."""

    header: Header
    station: BufferingStation
    observers: list[Observer]

    @property
    def flying(self) -> bool: ...

    def advance(self, ticks: int) -> None:
        """Fly this many ticks, or until the flight ends."""

    def approach(self, ticks: int, limit: Limit | None) -> None:
        """Fly one tick or more, but not beyond the first that logs a note or meets the limit."""

    def tell(self, note: Note) -> None:
        """Hand the plant a note from the ground."""

    def finish(self, failure: Failure | None = None) -> Summary:
        """End the flight where it stands, and close the run."""


class OneProcess:
    def __init__(
        self, scenario: LoadedScenario, folder: Path, make_adapter: AdapterMaker, strict: bool = False
    ) -> None:
        self._loop = Runner(scenario, folder, make_adapter, strict=strict)
        self.header: Header = self._loop.header
        self.observers = self._loop.observers
        self.station = self._loop.station = BufferingStation(self._loop.station)

    @property
    def flying(self) -> bool:
        return self._loop.plant.flying and self._loop.failure is None

    def advance(self, ticks: int) -> None:
        self._loop.advance(ticks)

    def approach(self, ticks: int, limit: Limit | None) -> None:
        """It looks into the plant's log, since handing that over costs more than a tick does."""
        log = self._loop.plant.log

        def has_news() -> bool:
            if log.notes or not log.row:  # an empty log has just been handed over, with whatever it held
                return True
            if limit is None:
                return False
            if (block := log.blocks.get(limit.signal.channel)) is not None:
                return limit.is_met(block[log.row - 1])
            return any(map(limit.is_met, log.loose.get(limit.signal.channel, [])[-1:]))

        self._loop.advance(ticks, until=has_news)

    def tell(self, note: Note) -> None:
        self._loop.plant.receive(note)
        self._loop.flush()

    def finish(self, failure: Failure | None = None) -> Summary:
        self._loop.failure = self._loop.failure or failure
        return self._loop.finish()


class ThreeProcesses:
    """The plant and the flight software are launched, and this process is their ground station.

    The station has a thread of its own, so the link stays alive whatever the caller does between steps.
    """

    header: Header
    station: BufferingStation

    def __init__(
        self,
        scenario: LoadedScenario,
        folder: Path,
        controller: str | None,
        timeout_s: float,
        strict: bool = False,
    ) -> None:
        self.observers: list[Observer] = []
        self._folder, self._timeout_s = folder, timeout_s
        self._process = Process("ground")
        self._changed = threading.Condition()
        self._address: str | None = None
        self._paused_at: int | None = None
        self._unshown: list[Batch] = []
        self._summary: Summary | None = None
        self._error: BaseException | None = None
        self._ended = False
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, SCENARIO)
            path.write_text(tomli_w.dumps(scenario.resolved), "utf-8")
            commands = Commands(
                ["plant", str(path), "--paused", *(["--strict"] if strict else [])],
                [["fsw", *([f"--controller={controller}"] if controller else [])]],
                timeout_s=timeout_s,
                env={"PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)},
            )
            self._launcher = Launcher(commands, self._hear)
            self._threads = [threading.Thread(target=job, daemon=True) for job in (self._launch, self._serve)]
            for thread in self._threads:
                thread.start()
            try:
                self._wait_for_pause(0)
            except BaseException as error:
                self._stop(Failure.of(error).error())
                raise
        if self._paused_at is None:
            self._join()
            raise Failure.of(self._cause()).error()
        self.header = self._role.header

    def _hear(self, news: News) -> None:
        with self._changed:
            self._address = news.get("listening", self._address)
            if self._launcher.cause is not None:
                self._process.ask_to_stop(self._launcher.cause)
            self._changed.notify_all()

    def _launch(self) -> None:
        try:
            self._launcher.run()
        except OSError as error:
            self._launcher.stop(BenchFailure(f"cannot start the bench's processes: {error}"))
        self._hear({})

    def _serve(self) -> None:
        try:
            with self._changed:
                self._changed.wait_for(lambda: self._address or self._process.stop)
            if self._address is not None:
                run_async(self._record(Address.parse(self._address)))
        except Exception as error:
            self._error = error
            self._launcher.stop(Failure.of(error).error())
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    async def _record(self, address: Address) -> None:
        self._events = asyncio.get_running_loop()
        with PlantLink(self._process, Connection(address, "ground"), "ground", self._timeout_s) as link:
            self._role = GroundRole(link)
            self._role.observers.append(self._take)
            await self._role.open(self._folder, _START_S)
            self.station = self._role.station = BufferingStation(self._role.station)
            self._summary = await self._role.record()

    def _take(self, batch: Batch) -> None:
        with self._changed:
            self._unshown.append(batch)
            for note in batch.notes:
                if isinstance(note, Pacing) and note.paused:
                    self._paused_at = note.tick
            if self._paused_at is not None:
                self._changed.notify_all()

    def _wait_for_pause(self, tick: int) -> None:
        """The observers are called here, on the caller's thread."""
        while True:
            with self._changed:
                self._changed.wait_for(
                    lambda: self._ended or self._paused_at == tick or (self._unshown and self.observers)
                )
                done = self._ended or self._paused_at == tick
            self._show()
            if done:
                return

    def _show(self) -> None:
        while self._unshown and self.observers:
            batch = self._unshown.pop(0)
            for observer in self.observers:
                observer(batch)

    def _ask(self, request: Callable[[], None]) -> None:
        def send() -> None:
            with contextlib.suppress(SailbenchError):  # the station finds a dead link for itself
                request()

        with contextlib.suppress(RuntimeError):  # its event loop has closed: the flight has just ended
            self._events.call_soon_threadsafe(send)

    def _step(self, control: Control, ticks: int) -> None:
        """The plant answers each control message by logging its pacing."""
        with self._changed:
            tick, self._paused_at = (self._paused_at or 0) + ticks, None
        self._ask(lambda: self._role.control(control))
        self._wait_for_pause(tick)

    @property
    def flying(self) -> bool:
        return not self._ended

    def advance(self, ticks: int) -> None:
        self._step(Control(action="step", ticks=ticks), ticks)

    def approach(self, ticks: int, limit: Limit | None) -> None:
        self.advance(1)

    def tell(self, note: Note) -> None:
        self._ask(lambda: self._role.send_notes([note]))
        self._step(Control(action="pause"), 0)

    def _cause(self) -> BaseException:
        reason = self._summary["reason"] if self._summary else "the bench's processes ended unasked"
        return self._launcher.cause or self._error or BenchFailure(reason)

    def _join(self) -> None:
        for thread in self._threads:
            thread.join()

    def _stop(self, cause: SailbenchError) -> None:
        self._launcher.stop(cause)
        self._hear({})
        self._join()

    def finish(self, failure: Failure | None = None) -> Summary:
        if failure is not None and self.flying:
            self._stop(failure.error())
        self._ask(lambda: self._role.control(Control(action="finish")))
        self._join()
        self._show()
        if self._summary is None:
            raise Failure.of(self._cause()).error()
        return self._summary
