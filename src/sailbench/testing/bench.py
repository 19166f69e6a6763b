"""A flight that a script or a test steps, commands and checks, all in simulated time."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from sailbench.ground.comparison.rules import Tolerances
from sailbench.ground.folder import new_folder
from sailbench.hil.adapters.choice import ControllerSource, check_timeout
from sailbench.hil.adapters.registry import Choice
from sailbench.hil.backends.one_process import OneProcess
from sailbench.hil.backends.stepped import SteppedProcesses
from sailbench.hil.pacing import Pace
from sailbench.hil.request import Request
from sailbench.hil.roles.viewers import Viewers
from sailbench.icd.address import Address
from sailbench.icd.notes import Note
from sailbench.icd.notes.alarm import EVERY_ALARM
from sailbench.icd.notes.event import EventNote
from sailbench.icd.notes.fault import Clear, Inject
from sailbench.icd.notes.telecommand import FINAL_STAGES, StageName
from sailbench.icd.session import Failure, Header
from sailbench.icd.silence import DEFAULT_TIMEOUT_S
from sailbench.support.errors import BadInput
from sailbench.testing import expecting
from sailbench.testing.attended import Attended, ScriptConsole
from sailbench.testing.flight import ScriptedFlight
from sailbench.testing.golden import Golden
from sailbench.testing.limits import Limit, Quantity, Signal
from sailbench.testing.runs import Event, Run, event_of
from sailbench.testing.scenarios import Scenario

_ANY_LOOPBACK_PORT = "127.0.0.1:0"


class Bench:
    """A scenario, set up and waiting at tick 0. Use it in a `with` block, or call `finish`."""

    _golden = Golden()
    _writes_report = True

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str],
        *,
        controller: ControllerSource | None = None,
        board: str | None = None,
        fsw: str | None = None,
        baud: int | None = None,
        processes: Literal[1, 3] = 1,
        out: str | os.PathLike[str] | None = None,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        strict: bool = False,
        speed: float | None = None,
        console: bool | str = False,
    ) -> None:
        loaded = (scenario if isinstance(scenario, Scenario) else Scenario(scenario))._loaded
        if processes not in (1, 3):
            raise BadInput(f"processes is 1 or 3, not {processes!r}")
        Choice(controller, board, fsw, baud)  # refuses those that do not go together
        check_timeout(timeout_s)
        request = Request(
            loaded,
            paused=True,
            controller=controller,
            board=board,
            fsw=fsw,
            baud=baud,
            timeout_s=timeout_s,
            strict=strict,
            speed=Pace(speed).speed,
        )
        served = Address.parse(_ANY_LOOPBACK_PORT if console is True else console) if console else None
        with contextlib.ExitStack() as undo:
            viewers = undo.enter_context(Viewers(served))
            with new_folder(None if out is None else Path(out), loaded.settings.name) as folder:
                self._folder = folder.absolute()
                plain = (OneProcess if processes == 1 else SteppedProcesses)(request, self._folder)
            undo.callback(plain.finish)
            screen = ScriptConsole(viewers, plain.header, self._folder) if served else None
            undo.pop_all()
        self._addresses = viewers.addresses
        backend = Attended(plain, screen) if screen or speed else plain
        self._flight = ScriptedFlight(backend, self._folder if self._writes_report else None)
        self._header: Header = backend.header
        self._acted_tick = 0
        self._claimed: list[EventNote] = []
        self._sent: dict[int, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._flight.close(Failure.of(error) if isinstance(error, KeyboardInterrupt) else None)

    @property
    def tick(self) -> int:
        """The next tick to be flown, which is also how many have been."""
        return self._flight.tick

    @property
    def time_s(self) -> float:
        return self.tick * self._header.period_ns / 10**9

    @property
    def events(self) -> tuple[Event, ...]:
        """So far: the last 10,000 at most."""
        return tuple(event_of(note, self._header.period_ns) for note in self._flight.events)

    @property
    def console(self) -> dict[str, str]:
        """The console's addresses, as "operator" and "instructor". It is empty if none is served."""
        return dict(self._addresses)

    def advance(self, time: str | None = None, *, ticks: int | None = None) -> None:
        """Fly for a time such as "2 d", or a number of ticks; with neither, to the scenario's end."""
        __tracebackhide__ = True
        if ticks is not None and (time is not None or not isinstance(ticks, int | np.integer) or ticks < 0):
            raise BadInput("advance takes a time, or else ticks= with a whole number that is not negative")
        self._flight.fly_all(self._flight.ticks(time) if ticks is None else int(ticks))

    def value(self, signal: str, unit: str | None = None) -> float:
        """A signal at the last tick flown, in its own unit or in `unit`."""
        found = self._signal(signal)
        value = float(self._flight.last_row(found)[found.place])
        return value if unit is None else found.converted(value, unit)

    def expect(
        self,
        signal: str,
        *,
        below: Quantity | None = None,
        above: Quantity | None = None,
        near: Quantity | None = None,
        tolerance: Quantity | None = None,
        equals: Quantity | None = None,
        within: str = "0 s",
        throughout: str = "0 s",
    ) -> float:
        """Fly until a signal is inside its limits, for `within` at most; then on, while it must stay there.

        Returns its last value, in its own unit.
        """
        __tracebackhide__ = True
        found = self._signal(signal)
        limit = Limit(found, below=below, above=above, near=near, tolerance=tolerance, equals=equals)
        waiting, holding = self._flight.ticks(within), self._flight.ticks(throughout)
        if self.tick == 0:  # there is no sample yet
            self._flight.fly_all(1)
            waiting, holding = (waiting - 1, holding) if waiting else (0, max(holding - 1, 0))
        self._flight.reach(limit, waiting, within)
        self._flight.hold(limit, holding, throughout)
        return self.value(signal)

    def expect_event(self, code: str, *, within: str = "0 s", text: str = "") -> Event:
        """Fly until an event with this code, and with `text` in its own, has been logged.

        One that came since the last `send`, `inject` or `clear` counts, and each counts once.
        """
        __tracebackhide__ = True

        def candidates() -> Iterable[EventNote]:
            return (note for note in self._flight.events if note.tick >= self._acted_tick)

        def match() -> EventNote | None:
            fitting = (note for note in candidates() if note.code == code and text in note.text)
            return next((note for note in fitting if not any(note is each for each in self._claimed)), None)

        # The plant looks for saturation only when it hands its log over, so that must be every tick.
        stride = 1 if code == "saturated" else None
        self._flight.fly_until(lambda: match() is not None, self._flight.ticks(within), stride=stride)
        if (note := match()) is None:
            now, since = map(self._flight.when, (self.tick, self._acted_tick))
            others = (note.code for note in candidates())
            raise self._flight.failed(expecting.event_miss(code, text, within, now, since, others))
        self._claimed.append(note)
        return event_of(note, self._header.period_ns)

    def expect_alarm(self, alarm: str, *, within: str = "0 s") -> None:
        """Fly until an alarm is raised on the ground and not yet acknowledged."""
        __tracebackhide__ = True

        def alarms() -> list[dict[str, Any]]:
            return [each.state() for each in self._flight.backend.station.telemetry_state.alarms]

        expecting.check_alarm(alarm, alarms())
        ticks = self._flight.ticks(within)
        if not self._flight.fly_until(lambda: alarm in expecting.waiting_alarms(alarms()), ticks, stride=1):
            now, others = self._flight.when(self.tick), expecting.waiting_alarms(alarms())
            raise self._flight.failed(expecting.alarm_miss(alarm, within, now, others))

    def acknowledge(self, alarm: str = EVERY_ALARM) -> None:
        """Acknowledge an alarm, or all that are raised."""
        self._tell(self._flight.backend.station.telemetry_state.acknowledge(alarm))

    def send(
        self,
        command: str,
        /,
        *,
        until: StageName = "completed",
        within: str | None = None,
        at: str | None = None,
        **arguments: Quantity,
    ) -> int:
        """Send a telecommand, and fly until the ground hears that it has reached a stage. Returns its id."""
        __tracebackhide__ = True
        expecting.check_stage(until)
        self._flight.ticks(within)  # so that nothing is sent if it cannot be read
        self._flight.check_open()
        if isinstance(backend := self._flight.backend, Attended):
            note = backend.telecommand(command, arguments, at)
        else:
            note = backend.station.telemetry_state.telecommand(command, arguments, at, confirmed=True)
        self._act(note)
        self._sent[note.id] = command
        self.expect_command(note.id, until, within=within)
        return note.id

    def expect_command(self, id: int, stage: StageName = "completed", *, within: str | None = None) -> None:
        """Fly until the telecommand with this id has reached a stage, and fail if it ends otherwise."""
        __tracebackhide__ = True
        expecting.check_stage(stage)
        if id not in self._sent:
            raise BadInput(f"no telecommand with the id {id!r} was sent from here")

        def reached() -> list[str]:
            return ["queued", *(note.stage for note in self._flight.stages.get(id, ()))]

        self._flight.fly_until(
            lambda: stage in reached() or reached()[-1] in FINAL_STAGES, self._flight.ticks(within)
        )
        if stage not in reached():
            last = self._flight.stages[id][-1]
            when = self._flight.when(last.tick if last.stage in FINAL_STAGES else self.tick)
            miss = expecting.stage_miss(self._sent[id], stage, within, last.stage, when, last.reason)
            raise self._flight.failed(miss)

    def inject(self, kind: str, /, **keys: Quantity) -> int:
        """Start a fault, with the keys of a [[fault]] table. Returns its number."""
        return self._change_fault(Inject.of(kind, **keys))

    def clear(self, fault: int) -> None:
        """End the fault that has this number."""
        self._change_fault(Clear(tick=0, number=fault))

    def finish(self) -> Run:
        """End the flight where it stands, and close the run. Raises `BenchFailure` if it was aborted."""
        __tracebackhide__ = True
        self._flight.finish()
        return Run(self._folder)

    def expect_golden(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        tolerances: Tolerances | None = None,
        ignore: Iterable[str] = (),
    ) -> None:
        """Finish, and compare the run with a recording that is kept with the tests."""
        __tracebackhide__ = True
        self._golden.check(self.finish(), path, tolerances, ignore)

    def _signal(self, name: str) -> Signal:
        return Signal(name, self._header.layouts, self._header.actuators, self._header.can.modes)

    def _act(self, note: Note) -> None:
        self._acted_tick = self.tick
        self._claimed = [each for each in self._claimed if each.tick >= self.tick]
        self._tell(note)

    def _tell(self, note: Note) -> None:
        self._flight.check_open()
        self._flight.backend.tell(note)
        self._flight.fly(0)  # raises if that aborted the flight

    def _change_fault(self, note: Inject | Clear) -> int:
        self._flight.faults.clear()
        self._act(note)
        for change in self._flight.faults:
            if change.state == "refused":
                raise BadInput(change.text)
        return max((change.number for change in self._flight.faults), default=0)


def run(
    scenario: Scenario | str | os.PathLike[str],
    *,
    controller: ControllerSource | None = None,
    board: str | None = None,
    fsw: str | None = None,
    baud: int | None = None,
    processes: Literal[1, 3] = 1,
    out: str | os.PathLike[str] | None = None,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    strict: bool = False,
) -> Run:
    """Fly a whole scenario. A failed check or a lost spacecraft is in the verdict, and raises nothing."""
    with Bench(
        scenario,
        controller=controller,
        board=board,
        fsw=fsw,
        baud=baud,
        processes=processes,
        out=out,
        timeout_s=timeout_s,
        strict=strict,
    ) as bench:
        bench._flight.fly(bench._flight.ticks(None))
        return bench.finish()
