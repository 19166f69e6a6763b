"""A request flown across three processes, of which this one is the ground, so that a script can step it."""

import asyncio
import contextlib
import os
import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from sailbench.ground.core import Summary
from sailbench.ground.station import Station
from sailbench.hil.adapters.loading import spec_of
from sailbench.hil.backends.buffer import BufferingStation
from sailbench.hil.backends.one_process import Condition
from sailbench.hil.backends.three_processes import commands_for
from sailbench.hil.launcher import Launcher, News
from sailbench.hil.request import Request
from sailbench.hil.roles.ground import GroundRole
from sailbench.hil.roles.peer import PlantLink
from sailbench.hil.roles.process import Process
from sailbench.icd.address import Address
from sailbench.icd.exchange import Batch
from sailbench.icd.link import Connection
from sailbench.icd.notes import Note
from sailbench.icd.notes.pacing import Pacing
from sailbench.icd.session import Control, Failure, Header
from sailbench.support.errors import BenchFailure, SailbenchError
from sailbench.support.system import run_async

_START_S = 3600.0  # the launcher reports a process that dies or freezes long before this


class SteppedProcesses:
    """The plant and the flight software are launched, and this process is their ground station.

    The ground has a thread of its own, so the link stays alive whatever the caller does between steps.
    """

    header: Header
    station: Station

    def __init__(self, request: Request, folder: Path) -> None:
        self.observers: list[Callable[[Batch], None]] = []
        self._folder, self._timeout_s = folder, request.timeout_s
        self._process = Process("ground")
        self._changed = threading.Condition()
        self._address: str | None = None
        self._paused_at: int | None = None
        self._unshown: list[Batch] = []
        self._summary: Summary | None = None
        self._error: BaseException | None = None
        self._ended = False
        controller = None if request.controller is None else spec_of(request.controller)
        with commands_for(
            replace(request, controller=controller, paused=True), with_ground=False
        ) as commands:
            path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
            self._launcher = Launcher(replace(commands, env={"PYTHONPATH": path}), self._hear)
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

    def approach(self, ticks: int, condition: Condition | None) -> None:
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

    def abort(self, failure: Failure) -> None:
        if self.flying:
            self._stop(failure.error())

    def finish(self) -> Summary:
        self._ask(lambda: self._role.control(Control(action="finish")))
        self._join()
        self._show()
        if self._summary is None:
            raise Failure.of(self._cause()).error()
        return self._summary
