"""When each fault starts and ends, and what it does to the sensors, the actuators and the sail."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from sailbench.icd.notes import Note
from sailbench.icd.notes.fault import Clear, ClockDrift, FaultChange, Inject, Reset
from sailbench.icd.session import Ready
from sailbench.plant.faults.computer import reachable, upset
from sailbench.plant.faults.fault import Fault, FaultTargets
from sailbench.plant.operations.settings import FaultSettings
from sailbench.plant.servo import GAIN, POSITION
from sailbench.support.errors import BadInput
from sailbench.support.settings import KeyProblem, explain
from sailbench.support.units import parse_nanoseconds

MOST_FAULTS = 1000
_UNSTARTED = {"starts": 0, "latest_tick": -math.inf, "cleared": False, "met": 0, "met_at_once": 0}


class FaultHistory(NamedTuple):
    starts: int
    latest_tick: float
    """Of its latest start."""
    cleared: bool
    met: int
    """How often `ends_when` ended it."""
    met_at_once: int
    """How often that was after a single tick."""


class Faults:
    """Fault n is the scenario's n-th, and live ones follow in the order of their arrival."""

    remembers = ("saved",)

    def __init__(self, parts: FaultTargets, log: Callable[[Note], None]) -> None:
        self._parts, self._vehicle, self._log = parts, parts.vehicle, log
        self.every: list[Fault] = []
        self._progress: list[dict[str, Any]] = []
        self.active: list[Fault] = []
        self._ready: Ready | None = None
        self.due_tick = 0.0
        """`enter` has nothing to do before this tick."""
        for index, table in enumerate(parts.settings.fault):
            try:
                self._change(0, self._add(table), "armed")
            except KeyProblem as error:
                raise KeyProblem(f"fault.{index}.{error.key}", error.problem) from None

    def meet(self, ready: Ready) -> None:
        """Raises `KeyProblem` for a fault that this flight software cannot be given."""
        self._ready = ready
        for index, fault in enumerate(self.every):
            try:
                reachable(fault, ready)
            except KeyProblem as error:
                raise KeyProblem(f"fault.{index}.{error.key}", error.problem) from None

    @property
    def saved(self) -> list[dict[str, Any]]:
        return [
            progress | {"table": fault.table.as_typed()}
            for fault, progress in zip(self.every, self._progress, strict=True)
        ]

    @saved.setter
    def saved(self, entries: list[dict[str, Any]]) -> None:
        for index, entry in enumerate(entries):
            table = FaultSettings.model_validate(entry.pop("table"))
            if index == len(self.every):
                self._add(table)
            elif table != self.every[index].table:
                raise ValueError(f"its fault {index + 1} is not the scenario's")
            # A checkpoint without these ticks cannot show that a fault past its arming did nothing.
            first_tick = math.inf if entry["state"] == "armed" else 0
            self._progress[index] = {
                "started_tick": first_tick,
                "acted_tick": first_tick,
                **_UNSTARTED,
            } | entry
        self.active, self.due_tick = self._in_state("started"), 0
        self._impair_vehicle()

    def _add(self, table: FaultSettings) -> Fault:
        if len(self.every) >= MOST_FAULTS:
            raise BadInput(f"fault: a run takes at most {MOST_FAULTS:,} faults")
        fault = Fault(len(self.every) + 1, table, self._parts)
        if self._ready is not None:
            reachable(fault, self._ready)
        self.every.append(fault)
        never = {"started_tick": math.inf, "acted_tick": math.inf, **_UNSTARTED}
        self._progress.append({"state": "armed", "end_tick": fault.until_tick, "counts": [], **never})
        self.due_tick = 0
        return fault

    def _in_state(self, state: str) -> list[Fault]:
        return [fault for fault in self.every if self._progress[fault.number - 1]["state"] == state]

    def _change(self, tick: int, fault: Fault, state: Any) -> None:
        self._progress[fault.number - 1]["state"] = state
        self._log(FaultChange(tick=tick, number=fault.number, state=state, text=str(fault)))

    def acted(self, tick: int, *faults: Fault) -> None:
        """Note that these faults changed something at this tick."""
        for progress in (self._progress[fault.number - 1] for fault in faults):
            progress["acted_tick"] = min(progress["acted_tick"], tick)

    def first_ticks(self, fault: Fault) -> tuple[float, float]:
        """When it started, and when it first changed something. Never is infinity."""
        progress = self._progress[fault.number - 1]
        return progress["started_tick"], progress["acted_tick"]

    def history(self, fault: Fault) -> FaultHistory:
        return FaultHistory(**{name: self._progress[fault.number - 1][name] for name in FaultHistory._fields})

    def inject(self, note: Inject) -> None:
        """Arm a live fault, and log it as a table that would script it. Raises `BadInput`."""
        period_ns, keys = self._parts.settings.clock.period_ns, dict(note.table)
        for key in ("at", "until"):
            if keys.get(key, "").strip().startswith("+"):
                keys[key] = f"{note.tick * period_ns + parse_nanoseconds(keys[key])} ns"
        try:
            table = FaultSettings.model_validate(keys)
        except ValidationError as failure:
            raise BadInput("; ".join(explain(failure))) from None
        table = table.model_copy(update={"at_ns": max(table.at_ns, (note.tick + 1) * period_ns)})
        if table.until_ns is not None and table.until_ns <= table.at_ns:
            raise BadInput("until: is before the fault could start")
        fault = self._add(table)
        times = {key: value for key, value in table.as_typed().items() if key in ("at", "until")}
        self._log(Inject(tick=note.tick, table=keys | times))
        self._change(note.tick, fault, "armed")

    def clear(self, note: Clear) -> None:
        """Raises `BadInput`."""
        if not 1 <= note.number <= len(self.every):
            raise BadInput(f"there is no fault {note.number}")
        if self._progress[note.number - 1]["state"] == "ended":
            raise BadInput(f"fault {note.number} has already ended")
        self._end(self.every[note.number - 1], note.tick + 1)
        self._progress[note.number - 1]["cleared"] = True
        self._log(note)

    def power_cycle(self, tick: int, unit: str) -> None:
        for fault in self.active:
            if fault.table.ends_on == "power_cycle" and unit in fault.units:
                self._end(fault, tick + 1)

    def _end(self, fault: Fault, tick: float) -> None:
        progress = self._progress[fault.number - 1]
        progress["end_tick"], self.due_tick = min(progress["end_tick"], tick), 0

    def enter(self, tick: int, last_rows: dict[str, np.ndarray]) -> list[Note]:
        """Start and end what is due at this tick, and return the notes for the flight software's computer.

        Conditions see the rows of the tick before.
        """
        notes: list[Note] = []
        due_tick, rate = math.inf, self._drift_rate()
        for fault, progress in zip(self.every, self._progress, strict=True):
            met = progress["state"] == "started" and self._meets_end(tick, fault, last_rows)
            if progress["state"] != "ended" and (met or tick >= progress["end_tick"]):
                self._finish(tick, fault)
            if progress["state"] == "armed":
                next_tick = self._next_tick(fault)
                if met or tick < next_tick or (fault.condition and not fault.condition.holds(last_rows)):
                    due_tick = min(due_tick, next_tick)
                else:
                    self._start(tick, fault)
                    if fault.kind in ("fsw-reset", "fsw-hang"):
                        notes.append(self._reset(tick, fault))
                    elif fault.kind == "bit-flip" and self._ready is not None:
                        notes.append(upset(fault, self._ready, self._parts.settings.seed, tick))
            if progress["state"] != "ended":
                due_tick = min(due_tick, progress["end_tick"])
            if progress["state"] == "started" and fault.end_condition:
                due_tick = 0
        self.due_tick = due_tick
        if (active := self._in_state("started")) != self.active:
            self.active = active
            self._impair_vehicle()
        if self._drift_rate() != rate:
            notes.append(ClockDrift(tick=tick, rate=self._drift_rate()))
        return notes

    def _drift_rate(self) -> float:
        rate = math.fsum(fault.size for fault in self.active if fault.kind == "clock-drift")
        return min(max(rate, -0.5), 0.5)

    def _next_tick(self, fault: Fault) -> float:
        """The first at which it may start, or start again."""
        progress = self._progress[fault.number - 1]
        return float(progress["latest_tick"] + fault.every_ticks if progress["starts"] else fault.first_tick)

    def _meets_end(self, tick: int, fault: Fault, last_rows: dict[str, np.ndarray]) -> bool:
        progress = self._progress[fault.number - 1]
        if not (fault.end_condition and fault.end_condition.holds(last_rows)):
            return False
        progress["met"] += 1
        progress["met_at_once"] += tick == progress["latest_tick"] + 1
        return True

    def _finish(self, tick: int, fault: Fault) -> None:
        """End it, and arm it again if it repeats."""
        progress = self._progress[fault.number - 1]
        self._change(tick, fault, "ended")
        spent = not fault.table.every_ns or progress["cleared"] or progress["starts"] == fault.table.times
        if not spent and max(tick, self._next_tick(fault)) < fault.until_tick:
            progress["end_tick"] = fault.until_tick
            self._change(tick, fault, "armed")

    def _reset(self, tick: int, fault: Fault) -> Reset:
        down_ticks = int(min(fault.duration_ticks, fault.until_tick - tick)) if fault.stops_computer else 0
        return Reset(tick=tick, down_ticks=down_ticks, cause="hang" if fault.kind == "fsw-hang" else "reset")

    def _start(self, tick: int, fault: Fault) -> None:
        counts = np.rint(self._vehicle.servos[fault.channels, POSITION])
        if fault.kind == "actuator-dead" or fault.table.counts is not None:
            counts[:] = fault.table.counts or 0
        progress = self._progress[fault.number - 1]
        progress |= {"counts": [int(each) for each in counts], "latest_tick": tick}
        progress |= {"started_tick": min(progress["started_tick"], tick), "starts": progress["starts"] + 1}
        if fault.sensor is None and fault.kind not in ("link-outage", "link-loss"):
            self.acted(tick, fault)  # the others wait for a sample, a contact or a message
        self._end(fault, tick + fault.duration_ticks)
        self._change(tick, fault, "started")

    def _impair_vehicle(self) -> None:
        vehicle, truth = self._vehicle, self._parts.settings.truth
        scale, offset_m = 1.0 + truth.lightness_bias, [*truth.pressure_offset_m]
        vehicle.jammed, vehicle.servos[:, GAIN] = [], 1.0
        for fault in self.active:
            if fault.kind == "actuator-degraded":
                vehicle.servos[fault.channels, GAIN] *= 1.0 - fault.size
            elif fault.channels:
                vehicle.jammed += zip(fault.channels, self._progress[fault.number - 1]["counts"], strict=True)
            elif fault.kind == "sail-damage":
                scale *= 1.0 - fault.size
                offset_m[fault.axis - 1] += fault.table.shift_m or 0.0
        vehicle.record["lightness_scale"], vehicle.record["pressure_offset_m"] = scale, offset_m

    def spoil_samples(self, tick: int, before: np.ndarray, navigation: np.ndarray) -> None:
        """Act on the samples just taken. `before` is what the sensors held until now."""
        sensors = self._parts.sensors
        # A frozen or silent sensor shows no new error, so those two come last.
        for fault in sorted(self.active, key=lambda each: each.kind in ("sensor-freeze", "sensor-dropout")):
            if fault.sensor is None or not sensors.is_fresh(fault.sensor):
                continue
            if fault.kind == "sensor-bias":
                sensors.shift(fault.sensor, fault.axis, fault.size)
            elif fault.kind == "sensor-spike" and (sign := fault.strikes(tick)):
                sensors.shift(fault.sensor, fault.axis, fault.size * (sign if fault.chance < 1 else 1))
            elif fault.kind == "sensor-dropout" or (fault.kind == "sensor-freeze" and tick > 0):
                sensors.repeat(fault.sensor, before, as_new=fault.kind == "sensor-freeze")
            else:
                continue
            self.acted(tick, fault)
        sensors.publish(navigation)
