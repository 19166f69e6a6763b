"""A scripted flight that people attend: it keeps to the wall clock, and may serve the console.

The console has a thread and a telemetry state of its own, so it answers whatever the script is doing. What is
asked of it waits in a queue, and reaches the plant on the script's thread, before the next tick.
"""

import asyncio
import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable, Coroutine, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from sailbench.ground.core import Summary
from sailbench.ground.station import Station
from sailbench.hil.backends.one_process import Condition, OneProcess
from sailbench.hil.backends.stepped import SteppedProcesses
from sailbench.hil.roles.process import on_thread
from sailbench.hil.roles.viewers import Viewers
from sailbench.icd.exchange import Batch
from sailbench.icd.notes import Note
from sailbench.icd.notes.pacing import Pacing
from sailbench.icd.notes.telecommand import Telecommand
from sailbench.icd.session import Control, Header
from sailbench.support.errors import BenchFailure
from sailbench.support.system import run_async

Result = TypeVar("Result")
_STRIDE_S, _UNPACED_STRIDE = 0.1, 512  # how long, or how many ticks, between two looks at the queue
_EARLY_S = 0.003  # the backend's own pacer spins out the rest of a wait
_OF_THE_SCRIPT = {
    "speed": "a script flies this bench, and has set its speed; change Bench's speed=",
    "checkpoint": "a bench that a script flies saves no checkpoint; use `sailbench run --console`",
}


class ScriptConsole:
    """The console of a `Bench`. Making one starts it, on the ports that `viewers` has claimed."""

    def __init__(self, viewers: Viewers, header: Header, folder: Path) -> None:
        self.header, self.folder, self.station = header, folder, Station(header, None)
        self.observers: list[Callable[[Batch], None]] = []
        self.asked: queue.SimpleQueue[Note | Control] = queue.SimpleQueue()
        self._viewers, running = viewers, threading.Event()

        async def serve() -> None:
            self._events, self._closed = asyncio.get_running_loop(), asyncio.Event()
            running.set()
            await self._closed.wait()

        self._thread = on_thread(lambda: run_async(serve()))
        running.wait()
        try:
            self._await(viewers.join(self, asyncio.to_thread))
        except BaseException:
            self.close(None)
            raise

    def _await(self, work: Coroutine[Any, Any, Result]) -> Result:
        return asyncio.run_coroutine_threadsafe(work, self._events).result()

    def send_notes(self, notes: Sequence[Note]) -> None:
        for note in notes:
            self.asked.put(note)

    def control(self, control: Control) -> None:
        if control.action in _OF_THE_SCRIPT:
            raise BenchFailure(_OF_THE_SCRIPT[control.action])
        self.asked.put(control)

    def show(self, batch: Batch) -> None:
        async def take() -> None:
            self.station.take(batch)
            for observer in self.observers:
                observer(batch)

        self._await(take())

    def telecommand(
        self, name: str, arguments: Mapping[str, object], at: str | None
    ) -> tuple[Telecommand, int]:
        """The script's command, numbered among the console's; and how much of the queue goes before it."""

        async def number() -> tuple[Telecommand, int]:
            note = self.station.telemetry_state.telecommand(name, arguments, at, confirmed=True)
            return note, self.asked.qsize()

        return self._await(number())

    def close(self, summary: Summary | None) -> None:
        try:
            if summary is not None:
                self._await(self._viewers.finish(self.folder, summary))
        finally:
            self._events.call_soon_threadsafe(self._closed.set)
            self._thread.result()
            self._viewers.close()


class Attended:
    """Stands in front of a backend, with its methods, and flies it in short strides."""

    def __init__(self, backend: OneProcess | SteppedProcesses, console: ScriptConsole | None) -> None:
        self._backend, self._console, header = backend, console, backend.header
        self.header, self.station, self.observers = header, backend.station, backend.observers
        self.tell, self.abort = backend.tell, backend.abort
        self._wall_period_s = header.period_ns / 1e9 / header.speed if header.speed else 0.0
        self._stride = math.ceil(_STRIDE_S / self._wall_period_s) if header.speed else _UNPACED_STRIDE
        self._tick, self._due_s = 0, 0.0
        self._allowed_ticks, self._finish_asked = math.inf, False
        backend.observers.append(self._take)

    def _take(self, batch: Batch) -> None:
        self._tick += len(batch.rows.get("truth", ()))
        if self._console is not None:  # the backend pauses after every step, which is nothing to show
            self._console.show(
                Batch(batch.rows, [each for each in batch.notes if not isinstance(each, Pacing)])
            )

    @property
    def flying(self) -> bool:
        return self._backend.flying and not self._finish_asked

    def _allow(self, ticks: float) -> None:
        was_paused, self._allowed_ticks = self._allowed_ticks < 1, ticks
        if self._console is not None and was_paused != (ticks < 1):
            self._console.show(
                Batch({}, [Pacing(tick=self._tick, paused=ticks < 1, speed=self.header.speed)])
            )

    def _obey(self, asked: Note | Control) -> None:
        if not isinstance(asked, Control):
            self.tell(asked)
        elif asked.action == "finish":
            self._finish_asked = True
        else:
            self._allow({"pause": 0, "resume": math.inf, "step": asked.ticks}[asked.action])

    def telecommand(self, name: str, arguments: Mapping[str, object], at: str | None) -> Telecommand:
        """A checked command whose id no other has, to be told next."""
        if self._console is None:
            return self.station.telemetry_state.telecommand(name, arguments, at, confirmed=True)
        note, earlier = self._console.telecommand(name, arguments, at)
        for _ in range(earlier):
            self._obey(self._console.asked.get())
        return note

    def _wait_for_turn(self) -> None:
        asked = queue.SimpleQueue() if self._console is None else self._console.asked
        while self.flying:
            left_s = _STRIDE_S if self._allowed_ticks < 1 else self._due_s - _EARLY_S - time.monotonic()
            if left_s <= 0 and asked.empty():
                return
            with contextlib.suppress(queue.Empty):
                self._obey(asked.get(timeout=min(max(left_s, 0), _STRIDE_S)))

    def _fly(self, ticks: int, advance: Callable[[int], None]) -> None:
        self._wait_for_turn()
        if self.flying:
            first_tick, now_s = self._tick, time.monotonic()
            if now_s - self._due_s > self._wall_period_s:  # after a pause there is nothing to catch up on
                self._due_s = now_s
            advance(int(min(ticks, self._stride, self._allowed_ticks)))
            self._due_s += (self._tick - first_tick) * self._wall_period_s
            self._allow(self._allowed_ticks - (self._tick - first_tick))

    def advance(self, ticks: int) -> None:
        end_tick = self._tick + ticks
        while self.flying and self._tick < end_tick:
            self._fly(end_tick - self._tick, self._backend.advance)

    def approach(self, ticks: int, condition: Condition | None) -> None:
        self._fly(ticks, lambda most: self._backend.approach(most, condition))

    def finish(self) -> Summary:
        summary = None
        try:
            return (summary := self._backend.finish())
        finally:
            if self._console is not None:
                self._console.close(summary)
