"""The runner: the plant, the flight software and the ground, joined by one loop in one process."""

import operator
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from sailbench.ground.checkpoint import Checkpoint
from sailbench.ground.core import Summary
from sailbench.ground.shadow import ShadowWatch
from sailbench.ground.station import Station
from sailbench.hil.adapters.choice import BuiltIn
from sailbench.hil.flight import Flight, end_of_flight
from sailbench.hil.pacing import FLUSH_S, Pace, Pacer
from sailbench.hil.plugins import plugins_in
from sailbench.hil.scenario import LoadedScenario
from sailbench.hil.stretch import Stretches
from sailbench.icd.exchange import Adapter, Batch, ready_from
from sailbench.icd.layout import times_s
from sailbench.icd.session import Caveat, Failure, Welcome
from sailbench.support.errors import BadInput, SailbenchError
from sailbench.support.registry import allowing
from sailbench.support.state import save

_UNPACED = Pace()
_MOST_FORESEEN_TICKS = 20_000  # of the reference; the search for shadows interpolates between them


class Runner:
    """Building one does all the design-time work, and raises `BadInput` for a scenario that cannot fly."""

    def __init__(
        self,
        scenario: LoadedScenario,
        folder: Path | None = None,
        make_adapter: Callable[[Welcome], Adapter] = BuiltIn,
        pace: Pace = _UNPACED,
        resume: Checkpoint | None = None,
        save_at: Sequence[int] = (),
        strict: bool = False,
    ) -> None:
        self._flight = Flight(scenario, pace, resume, save_at, strict)
        self.plant, self.welcome = self._flight.plant, self._flight.welcome
        with allowing(plugins_in(scenario.typed)):
            self.adapter = make_adapter(self.welcome)
        self.header = self._flight.accept(ready_from(self.adapter, self.welcome.memory))
        self._stretches = None if pace.speed else Stretches.of(self.plant, self.adapter)
        self._host: Callable[[Callable[[], bool]], bool] = getattr(self.adapter, "host", operator.call)
        """Runs the loop. A controller's adapter moves it to the controller's own thread."""
        self.station = Station(self.header, folder)
        self.observers: list[Callable[[Batch], None]] = []
        """Each is shown every batch of the log, at least every `FLUSH_S` of wall time."""
        self.failure: Failure | None = None
        self._pacer = Pacer(self.header.period_ns, pace.speed) if pace.speed else None
        self._wall_seconds = 0.0

    @property
    def flying(self) -> bool:
        return self.plant.flying and self.failure is None

    def abort(self, failure: Failure) -> None:
        """Safe in an observer or a signal handler. The first cause stands."""
        self.failure = self.failure or failure

    def foreseen_caveats(self) -> list[Caveat]:
        """Those that are known before the flight."""
        ground, plant = self.station.ground.caveats.foreseen(), self.plant.caveats()
        return [*ground, *plant, *self._shadows_on_reference()]

    def _shadows_on_reference(self) -> list[Caveat]:
        header, settings = self.header, self._flight.scenario.settings
        if settings.environment.companions:  # the reference is relative to a spacecraft that has yet to fly
            return []
        ticks = np.unique(np.linspace(0, header.cycles - 1, min(header.cycles, _MOST_FORESEEN_TICKS)).round())
        states_km = settings.path.states_km(times_s(ticks, header.period_ns))
        watch = ShadowWatch(header)
        watch.take(Batch({"truth": np.column_stack([ticks, states_km])}, []))
        return [
            Caveat(code=each.code, text=f"If flown on its reference: {each.text}") for each in watch.caveats()
        ]

    def flush(self, in_background: bool = False) -> None:
        batch = self.plant.log.drain()
        self.station.take(batch, in_background)
        for observer in self.observers:
            observer(batch)

    def _fly_batch(self, end_tick: int, until: Callable[[], bool] | None) -> bool:
        """Fly until the log is due to be drained. Returns whether there is more to fly."""
        plant, adapter_step, pacer, now = self.plant, self.adapter.step, self._pacer, time.perf_counter
        stretches, flush_s = None if until or pacer else self._stretches, now() + FLUSH_S
        while plant.flying and plant.tick < end_tick and self.failure is None:
            if stretches is not None:
                if (answer := stretches.answer_after(end_tick - plant.tick - 1)) is None:
                    break
            elif pacer is None:
                answer = adapter_step(plant.navigation, plant.delivered)
            elif pacer.seconds_until(plant.tick) > FLUSH_S:
                if not (plant.log.row or plant.log.notes):
                    time.sleep(FLUSH_S / 2)
                return True
            else:
                pacer.begin(plant.tick)
                answer = adapter_step(plant.navigation, plant.delivered)
                plant.log.loose["timing"].append(pacer.finish(plant.tick))
            is_due = plant.step(answer) or now() > flush_s
            if until is not None and until():
                break
            if is_due:
                return True
        return False

    def advance(self, ticks: int, until: Callable[[], bool] | None = None) -> None:
        """Fly this many ticks, or until the flight ends, or `until` holds after a tick."""
        started_s, fly_batch = time.perf_counter(), partial(self._fly_batch, self.plant.tick + ticks, until)
        try:
            while self._host(fly_batch):
                self.flush(in_background=self._pacer is None)
            self.flush()
        except SailbenchError as error:
            self.failure = Failure.of(error)
        self._wall_seconds += time.perf_counter() - started_s

    def checkpoint(self) -> Path:
        """Save the bench as it stands, in the run's folder."""
        if self._flight.cannot_save:
            raise BadInput(self._flight.cannot_save)
        self.flush()
        return self.station.save(self._flight.snapshot(save(self.adapter)))

    def finish(self) -> Summary:
        """End the flight where it stands, and close the run. It writes no report."""
        try:
            self.plant.end(aborted=self.failure is not None)
            self.flush()
        except SailbenchError as error:
            self.abort(Failure.of(error))
        return self.station.finish(end_of_flight(self.plant, self.failure, self._wall_seconds))

    def fly(self) -> Summary:
        try:
            for tick in sorted(self._flight.save_at):
                self.advance(tick - self.plant.tick)
                if self.plant.flying and self.plant.tick == tick:
                    self.checkpoint()
            self.advance(self.header.cycles)
        except BaseException as error:
            self.failure = Failure.of(error)
            self.finish()
            raise
        return self.finish()
