"""The three cores joined by one plain loop, in one process."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from sailbench.fsw.core import FlightSoftware
from sailbench.ground.checkpoint import (
    Checkpoint,
    new_checkpoint_path,
    resumed_header,
    write_checkpoint,
)
from sailbench.ground.core import Summary
from sailbench.ground.shadow import ShadowWatch
from sailbench.ground.station import Station
from sailbench.hil.pacing import FLUSH_S, Pace, Pacer
from sailbench.hil.resuming import cannot_save, check_adapter, resume_plant, take_snapshot
from sailbench.hil.scenario import LoadedScenario
from sailbench.hil.wiring import end_of_flight, header_for, welcome_for
from sailbench.icd.exchange import Adapter, Batch, ready_from
from sailbench.icd.layout import times_s
from sailbench.icd.session import Caveat, Failure, Welcome
from sailbench.plant.core import Plant
from sailbench.support.errors import BadInput, SailbenchError
from sailbench.support.state import save

_UNPACED = Pace()
_MOST_FORESEEN_TICKS = 20_000  # of the reference; the search for shadows interpolates between them


class Runner:
    """Building one does all the design-time work, and raises `BadInput` for a scenario that cannot fly."""

    def __init__(
        self,
        scenario: LoadedScenario,
        folder: Path | None = None,
        make_adapter: Callable[[Welcome], Adapter] = FlightSoftware,
        pace: Pace = _UNPACED,
        resume: Checkpoint | None = None,
        save_at: Sequence[int] = (),
        strict: bool = False,
    ) -> None:
        self.plant = Plant(scenario.settings)
        self.welcome = welcome_for(scenario, self.plant, pace)
        self.adapter = make_adapter(self.welcome)
        ready = self._ready = ready_from(self.adapter, resume.snapshot.fsw if resume else None)
        check_adapter(ready, resume, bool(save_at))
        self.header = header_for(scenario, self.plant, ready, pace).model_copy(update={"strict": strict})
        if resume is not None:
            resume_plant(self.plant, resume)
            self.header = resumed_header(self.header, resume)
        self.station = Station(self.header, folder)
        self._scenario, self._save_at = scenario, save_at
        self.observers: list[Callable[[Batch], None]] = []
        """Each is shown every batch of the log, at least every `FLUSH_S` of wall time."""
        self.failure: Failure | None = None
        """Set it, from an observer or a signal handler, to abort the flight."""
        self._pacer = Pacer(self.header.period_ns, pace.speed) if pace.speed else None
        self._wall_seconds = 0.0

    def foreseen_caveats(self) -> list[Caveat]:
        """Those that are known before the flight."""
        ground, plant = self.station.ground.caveats.foreseen(), self.plant.caveats()
        return [*ground, *plant, *self._shadows_on_reference()]

    def _shadows_on_reference(self) -> list[Caveat]:
        header, settings = self.header, self._scenario.settings
        if settings.environment.companions:  # the reference is relative to a craft that has yet to fly
            return []
        ticks = np.unique(np.linspace(0, header.cycles - 1, min(header.cycles, _MOST_FORESEEN_TICKS)).round())
        states_km = settings.path.states_km(times_s(ticks, header.period_ns))
        watch = ShadowWatch(header)
        watch.take(Batch({"truth": np.column_stack([ticks, states_km])}, []))
        return [
            Caveat(code=each.code, text=f"If flown on its reference: {each.text}") for each in watch.caveats()
        ]

    def flush(self) -> None:
        batch = self.plant.log.drain()
        self.station.take(batch)
        for observer in self.observers:
            observer(batch)

    def advance(self, ticks: int, until: Callable[[], bool] | None = None) -> None:
        """Fly this many ticks, or until the flight ends, or `until` holds after a tick."""
        plant, adapter_step, pacer, now = self.plant, self.adapter.step, self._pacer, time.perf_counter
        end_tick, started_s = plant.tick + ticks, now()
        flush_s = started_s + FLUSH_S
        try:
            while plant.flying and plant.tick < end_tick and self.failure is None:
                if pacer is not None:
                    if pacer.seconds_until(plant.tick) > FLUSH_S:
                        self.flush()
                        time.sleep(FLUSH_S / 2)
                        continue
                    pacer.begin(plant.tick)
                answer = adapter_step(plant.navigation, plant.delivered)
                if pacer is not None:
                    plant.log.loose["timing"].append(pacer.finish(plant.tick))
                if plant.step(answer) or now() > flush_s:
                    self.flush()
                    flush_s = now() + FLUSH_S
                if until is not None and until():
                    break
            self.flush()
        except SailbenchError as error:
            self.failure = Failure.of(error)
        self._wall_seconds += now() - started_s

    def checkpoint(self, path: Path | None = None) -> Path:
        """Save the bench as it stands, by default in the run's folder."""
        if not self._ready.saves:
            raise BadInput(cannot_save(self._ready))
        self.flush()
        folder = self.station.folder or Path()
        path = path or new_checkpoint_path(folder, self.plant.tick)
        name = (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
        snapshot = take_snapshot(self._scenario, self.plant, save(self.adapter), name)
        write_checkpoint(path, snapshot, self.station.ground)
        return path

    def finish(self) -> Summary:
        """Close the run. It writes no report."""
        try:
            self.flush()
        except SailbenchError as error:
            self.failure = self.failure or Failure.of(error)
        return self.station.finish(end_of_flight(self.plant, self.failure, self._wall_seconds))

    def fly(self) -> Summary:
        try:
            for tick in self._save_at:
                self.advance(tick - self.plant.tick)
                if self.plant.flying and self.plant.tick == tick:
                    self.checkpoint()
            self.advance(self.header.cycles)
        except BaseException as error:
            self.failure = Failure.of(error)
            self.finish()
            raise
        return self.finish()
