"""Flies a stretch of quiet ticks in one compiled call, when the plant and the flight code are both compiled.

It calls the very kernels that a single tick does, by their addresses, and so gives the same bits.
"""

import time
from typing import Any

import numpy as np

from sailbench.fsw.computer import Desk
from sailbench.fsw.core import FlightSoftware
from sailbench.fsw.executive.memory import DONE
from sailbench.fsw.flight import WHOLE
from sailbench.icd.exchange import Adapter, Answer
from sailbench.plant.core import Plant
from sailbench.plant.part_table import copy
from sailbench.plant.quiet import SAMPLED
from sailbench.support.compiled import entry_point, lean_kernel
from sailbench.support.native import call_kernel

LEAST_TICKS = 2000
"""A shorter flight would not repay loading the loop, let alone compiling it."""
_LONGEST_S = 0.02  # so that slow parts delay neither the log nor Ctrl-C


@lean_kernel
def _fly(
    first_tick: int,
    first_row: int,
    ticks: int,
    addresses: tuple[int, int, int, int],
    software: Any,
    tables: Any,
    crossing: Any,
    plant: Any,
) -> tuple[int, int, int]:
    """Returns the ticks that the flight code has answered, its last status, and the plant's."""
    begin, control, finish, fly_quietly = addresses
    own, state, design, memory, mail = software
    navigation, heard, answered, counts, row, telemetry = crossing
    for done in range(ticks):
        copy(navigation, 0, heard, 0, len(navigation))
        status = call_kernel(begin, (own, state, mail, tables[0]))
        if status == DONE:
            status = call_kernel(control, (design, memory, state, mail, tables[1], tables[2], WHOLE))
        if status == DONE:
            status = call_kernel(finish, (own, state, mail))
        if status != DONE:
            return done, status, SAMPLED
        copy(answered, 0, counts, 0, len(counts))
        copy(row, 0, telemetry[done], 0, len(row))
        outcome = call_kernel(fly_quietly, (first_tick + done, first_row + done, counts, navigation, plant))
        if outcome != SAMPLED:
            return done + 1, DONE, outcome
    return ticks, DONE, SAMPLED


class Stretches:
    def __init__(self, plant: Plant, software: FlightSoftware, desk: Desk) -> None:
        self._plant, self._software, self._most_ticks = plant, software, 16
        program = software.program
        self._telemetry = np.zeros((plant.log.most_rows, len(program.row)))
        heard = program.mail["navigation"][0]
        self._crossing = plant.navigation, heard, program.counts, plant.counts, program.row, self._telemetry
        self._before = (*desk.addresses(), plant.quiet_address()), desk.records
        self._fly = entry_point(_fly, 0, 0, 0, *self._arguments())

    @classmethod
    def of(cls, plant: Plant, adapter: Adapter) -> "Stretches | None":
        """None unless both are compiled throughout, and nothing stands around the flight software's step."""
        if not (plant.can_be_quiet and isinstance(adapter, FlightSoftware) and adapter.chain.compiled):
            return None
        is_bare = getattr(adapter.step, "__func__", None) is FlightSoftware.step
        if is_bare and type(adapter.computer) is Desk and plant.settings.cycles >= LEAST_TICKS:
            return cls(plant, adapter, adapter.computer)
        return None

    def _arguments(self) -> tuple[Any, ...]:
        return *self._before, self._software.program.tables, self._crossing, self._plant.quiet_arguments

    def answer_after(self, most_ticks: int) -> Answer | None:
        """Fly up to this many quiet ticks, and return the answer at the next, unless the flight has ended."""
        plant, software = self._plant, self._software
        room = plant.log.most_rows - 1 - plant.log.row
        ticks = min(most_ticks, room, plant.quiet_ticks(), software.quiet_ticks(plant.tick))
        if ticks > 0 and not plant.delivered:
            ticks, started_s = min(ticks, self._most_ticks), time.perf_counter()
            flown, status, outcome = self._fly(plant.tick, plant.log.row, ticks, *self._arguments())
            self._most_ticks = 1 + int(_LONGEST_S * flown / max(time.perf_counter() - started_s, 1e-6))
            plant.log.add_rows("telemetry", self._telemetry[:flown].copy())
            plant.take_quiet(flown, outcome)
            if status != DONE:
                return software.carry_on(status)
        return software.step(plant.navigation, plant.delivered) if plant.flying else None
