"""A worker process. It flies the runs that it is sent, one at a time, with no recording.

Orders come as JSON lines on standard input, and news goes back on standard output. If the process
crashes, or is ended for taking longer than it said it might, Python's own account of where goes there too.
"""

import faulthandler
import gc
import json
import os
import queue
import re
import threading
from collections import Counter
from collections.abc import Callable
from typing import Any

from sailbench.campaign.dependencies import DependencyTracer, Fingerprints
from sailbench.campaign.plan import Plan, Values
from sailbench.campaign.row import Figure, Row
from sailbench.campaign.supervisor import ACCOUNT_SIGNAL, SETTING_UP, SETUP_S
from sailbench.campaign.variations import Measure
from sailbench.ground.checks import Statistics, find_signal, finite
from sailbench.hil.backends.one_process import OneProcess
from sailbench.hil.request import Request
from sailbench.hil.runner import Runner
from sailbench.icd.exchange import Batch
from sailbench.icd.layout import Layout
from sailbench.icd.notes.event import EventNote
from sailbench.icd.samples import TICK
from sailbench.icd.session import Failure
from sailbench.support.errors import BadInput
from sailbench.support.system import kill_group

_CONTROLLER_START_S = 90.0
_PART_FAILED = re.compile(r"at tick \d+ \(.*?\) the part ")  # at tick 0, that is while the plant is set up


class PlanCannotFly(BadInput):
    """A mistake that every run would meet."""


class _Gauge:
    def __init__(self, measure: Measure, layouts: dict[str, Layout]) -> None:
        self.measure, self._statistics = measure, Statistics()
        self._layout, self._place = find_signal(measure.signal, layouts)

    def take(self, batch: Batch) -> None:
        if (rows := batch.rows.get(self._layout.name)) is not None:
            self._statistics.add(rows[:, TICK], rows[:, self._place])

    def figure(self) -> Figure:
        value = finite(self._statistics.result(self.measure.statistic)[0]) if self._statistics.count else None
        return Figure(value, self._layout.column(self._layout.names[self._place]).unit, str(self.measure))


class Flyer:
    """`allow` is told what comes next, and how many seconds that may take."""

    def __init__(self, plan: Plan, timeout_s: float, allow: Callable[[str, float], None]) -> None:
        self._plan, self._timeout_s, self._allow = plan, timeout_s, allow
        self._known_measures: set[Measure] = set()
        self.tracer = DependencyTracer(plan)

    def _before_adapter(self) -> None:
        if self._plan.controller:
            self.tracer.start()
            self._allow("while its controller was starting", _CONTROLLER_START_S + self._timeout_s)

    def _runner(self, values: Values) -> Runner:
        self._allow(SETTING_UP, SETUP_S)
        scenario, controller = self._plan.scenario_with(values), self._plan.controller
        request = Request(scenario, in_process=True, controller=controller, timeout_s=self._timeout_s)
        return OneProcess(request, None, self._before_adapter)

    def _fails_everywhere(self, attempt: Callable[[Runner], object], error: BadInput | None = None) -> bool:
        """Whether `attempt` meets bad input (the same as `error`) at every point, with nothing dispersed."""
        for point in range(self._plan.points):
            try:
                attempt(self._runner(self._plan.point(point)))
                return False
            except BadInput as again:
                if error is not None and str(again) != str(error):
                    return False
        return True

    def _gauge(self, measure: Measure, runner: Runner) -> _Gauge | None:
        """A signal may be missing at some of the grid's points, as under another law, but not at all."""
        try:
            return _Gauge(measure, runner.header.layouts)
        except BadInput as error:
            if measure not in self._known_measures and self._fails_everywhere(
                lambda other: _Gauge(measure, other.header.layouts)
            ):
                raise PlanCannotFly(f'--measure "{measure}": {error}') from None
            self._known_measures.add(measure)
            return None

    def _fly(self, run: int) -> Row:
        values = self._plan.values_of(run)
        try:
            runner = self._runner(values | {"seed": str(self._plan.seed_of(run))})
        except BadInput as error:
            if self._fails_everywhere(lambda runner: None, error):
                raise PlanCannotFly(str(error)) from None
            raise
        gauges = [gauge for measure in self._plan.measure if (gauge := self._gauge(measure, runner))]
        events: Counter[str] = Counter()

        def watch(batch: Batch) -> None:
            self._allow(f"at tick {runner.plant.tick:,} or soon after", self._timeout_s)
            events.update(note.code for note in batch.notes if isinstance(note, EventNote))

        runner.observers += [watch, *(gauge.take for gauge in gauges)]
        watch(Batch({}))
        summary = runner.fly()
        measured = {gauge.measure.name: gauge.figure() for gauge in gauges}
        return Row(run=run, values=values, summary=summary, measured=measured, events=dict(events))

    def fly(self, run: int) -> Row:
        try:
            return self._fly(run)
        except PlanCannotFly:
            raise
        except Exception as error:
            reason = Failure.of(error).reason
            is_users = isinstance(error, BadInput) or _PART_FAILED.match(reason)
            return Row.unfinished(self._plan, run, reason, bench_fault=not is_users)


def _take_orders(descriptor: int, orders: "queue.SimpleQueue[dict[str, Any]]") -> None:
    try:
        with os.fdopen(descriptor, "rb") as lines:
            for line in lines:
                orders.put(json.loads(line))
    finally:
        kill_group(os.getpid())  # whoever started this process has gone


def main() -> None:
    line = os.fdopen(os.dup(1), "w", encoding="utf-8")
    orders: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
    threading.Thread(target=_take_orders, args=(os.dup(0), orders), daemon=True).start()
    os.dup2(2, 1)  # a controller's prints must not reach the line
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    faulthandler.enable(line, all_threads=False)
    if ACCOUNT_SIGNAL is not None:
        faulthandler.register(ACCOUNT_SIGNAL, line, chain=True)  # its default action ends the process
    told: Fingerprints = {}

    def tell(**news: Any) -> None:
        try:
            print(json.dumps(news), file=line, flush=True)
        except OSError:
            kill_group(os.getpid())

    def allow(when: str, seconds: float) -> None:
        """Dependencies are told as the run goes, so that they are known even if it crashes."""
        nonlocal told
        if (found := flyer.tracer.fingerprints()) != told:
            told = found
            tell(dependencies=found)
        tell(when=when, seconds=seconds)

    while True:
        order = orders.get()
        if "plan" in order:
            flyer = Flyer(Plan.model_validate(order["plan"]), order["timeout_s"], allow)
        try:
            news: dict[str, Any] = {"row": flyer.fly(order["run"]).model_dump()}
        except PlanCannotFly as error:
            news = {"refused": str(error)}
        allow(SETTING_UP, SETUP_S)
        tell(**news)
        gc.collect()  # a run's objects form cycles, which Python would leave to pile up for hundreds of runs
        if "plan" in order:
            gc.freeze()  # what the first run loaded stays, and need not be searched again


if __name__ == "__main__":
    main()
