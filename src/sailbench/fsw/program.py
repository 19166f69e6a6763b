"""All that a computer needs to fly the flight code: its entry, its three records and its tables."""

from typing import Any

import numpy as np

from sailbench.fsw.chain import Chain
from sailbench.fsw.clock import OnboardClock
from sailbench.fsw.executive.design import ExecutiveDesign
from sailbench.fsw.executive.memory import records
from sailbench.fsw.executive.offset import shift_at
from sailbench.fsw.flight import Kernel, entry
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.records import Tables, record, several
from sailbench.fsw.settings import Protection
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.icd.samples import HEALTH
from sailbench.icd.session import Welcome

_FEED_TICKS = 16  # a row of feed-forward can take a millisecond to design


class Program:
    """`parameters`, `state` and `mail` are arrays of one record, whose types never change in a flight.

    The desk flies on these very arrays. For a board they are the host's copies.
    """

    tables: tuple[np.ndarray, Tables, Tables]
    """The executive's schedule, the estimator's tables and the law's."""

    def __init__(
        self, model: OnboardModel, welcome: Welcome, chain: Chain, protection: Protection, own_law: bool
    ) -> None:
        self._mission, self._own_law, self.chain = model.mission, own_law, chain
        self.design, self.clock = ExecutiveDesign(model, welcome), OnboardClock(model.mission.period_s)
        self.navigation_width, width = model.navigation.width, 1 + len(chain.telemetry) + len(HEALTH)
        commands = len(self.design.codec.commands)
        kinds = records(len(model.sensors), len(model.actuators), self.navigation_width, width, commands)
        self.parameters, self.state = (
            np.zeros(1, record(executive=several(executive, 1), stages=several(stages.dtype, 1)))
            for executive, stages in ((kinds.parameters, chain.parameters), (kinds.state, chain.state))
        )
        self.mail, self.state["stages"] = np.zeros(1, kinds.mail), chain.state
        self.executive: Any = self.state["executive"][0].view(np.recarray)[0]
        """The executive's state, with its fields as attributes."""
        self.counts, self.row = self.executive.counts[: len(model.actuators)], self.executive.row[:width]
        self.load(chain, protection)
        self.look_ahead(0)
        self.design.start(self.parameters["executive"][0, 0], self.state["executive"][0, 0])

    @property
    def entry(self) -> Kernel | None:
        """`step(parameters, state, mail, tables)`, unless the law is plain Python."""
        return entry(self.chain.control) if self.chain.compiled else None

    def load(self, chain: Chain, protection: Protection) -> None:
        """Take a design's parameters, and keep the state. Raises `ValueError`."""
        if chain.telemetry != self.chain.telemetry:
            raise ValueError("it would change the telemetry")
        if (chain.control, chain.parameters.dtype) != (self.chain.control, self.chain.parameters.dtype):
            raise ValueError("it would change the flight code or its records")
        self.chain, own = chain, self.parameters["executive"][0, 0]
        self.design.describe(own, protection)
        own["protected"] = not self._own_law if protection.enabled is None else protection.enabled
        own["health_column"], own["estimates"] = 1 + len(chain.telemetry), chain.estimates
        own["law_obeys"] = chain.obey is not None
        own["restarts_on_step"] = not (chain.law.aims or self._own_law)
        self.parameters["stages"] = chain.parameters
        for name, stage in chain.stages.items():
            stage.parameters, stage.state = self.parameters["stages"][0][name], self.state["stages"][0][name]
        if chain.estimator:
            chain.law.estimate = chain.estimator.state.view(np.recarray)[0]
        self.forget_tables()

    def forget_tables(self) -> None:
        self._block = -1

    def look_ahead(self, tick: int) -> int:
        """Have the schedules hold this tick. Returns the tick at which they run out."""
        mission, chain, block = self._mission, self.chain, tick // BLOCK_TICKS
        end_tick, last_tick = (block + 1) * BLOCK_TICKS, max(tick, mission.cycles - 1)
        if block != self._block:
            self._block, ticks = block, np.minimum(np.arange(end_tick - BLOCK_TICKS, end_tick), last_tick)
            flown = ticks[: last_tick + 1 - ticks[0]]
            self.design.look_ahead(flown, self.clock.error_s(flown))
            for stage in chain.stages.values():
                stage.look_ahead(self.clock.time_s(ticks))
            self.tables = self.design.schedule, chain.stages["estimator"].tables, chain.stages["law"].tables
        if not (chain.compiled and chain.law.aims):
            return end_tick
        offset, shift_km, feeds = self.executive.offset, np.zeros(6), chain.compiled.feeds
        feeds[:] = 0.0
        if offset.to_km.any() or (offset.span_s and self.clock.time_s(tick) < offset.start_s + offset.span_s):
            end_tick = min(end_tick, tick + _FEED_TICKS)
            for each in range(tick, min(end_tick, last_tick + 1)):
                _shift_at(offset, time_s := self.clock.time_s(each), shift_km)
                if shift_km.any() and np.abs(shift_km).max() < 1e9:
                    feeds[each % BLOCK_TICKS] = chain.compiled.feed(time_s, shift_km)
        return end_tick


_shift_at = shift_at.function  # type: ignore[attr-defined]
