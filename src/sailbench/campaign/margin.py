"""Searching one key for the value at which a scenario's verdict turns.

The range is scanned in even steps, and the step that holds the turn is then narrowed. A value passes only
if it does with every seed.
"""

import itertools
import math
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from sailbench.campaign.caveats import CaveatTally
from sailbench.campaign.plan import Plan
from sailbench.campaign.row import Row
from sailbench.campaign.supervisor import Supervisor
from sailbench.campaign.variations import Axis
from sailbench.ground.folder import SCENARIO, json_text, new_folder, write_whole
from sailbench.hil.document import plain_key
from sailbench.support.errors import BadInput, BenchFailure
from sailbench.support.settings import dotted_values
from sailbench.support.system import on_stop_signal
from sailbench.support.units import parse_quantity, unit_of

MARGIN_FORMAT, MARGIN = 1, "margin.json"
_SCAN_STEPS = 8
_NARROWING = 128  # the steps of one stage, which one set of workers searches
_FINEST = 1e-12  # of a value; nearer than this, two are the same
_Fly = Callable[[Sequence[float]], None]


@dataclass(frozen=True)
class SearchRange:
    key: str
    unit: str
    start: float
    end: float
    tolerance: float | None
    logarithmic: bool

    @classmethod
    def parse(cls, key: str, start: str, end: str, tolerance: str | None, logarithmic: bool) -> "SearchRange":
        if (unit := unit_of(start)) is None:
            raise BadInput(f'--from: "{start}" is not a number or a quantity, such as "2 km"')

        def read(flag: str, text: str) -> float:
            try:
                value = parse_quantity(text, unit)
                if unit and value and unit_of(text) == "":
                    raise BadInput(f'{text} has no unit; write "{text} {unit}"')
            except BadInput as error:
                raise BadInput(f"{flag}: {error}") from None
            return value

        gap = None if tolerance is None else read("--tolerance", tolerance)
        found = cls(plain_key(key), unit, read("--from", start), read("--to", end), gap, logarithmic)
        if found.start == found.end:
            raise BadInput("--from and --to are the same; give the two ends of a range")
        if gap is not None and gap <= 0:
            raise BadInput("--tolerance must be more than zero")
        if logarithmic and min(found.start, found.end) <= 0:
            raise BadInput("--log needs --from and --to above zero")
        return found

    def text(self, value: float) -> str:
        return f"{repr(value).removesuffix('.0')} {self.unit}".strip()

    @property
    def grid(self) -> str:
        """Its ends, as --grid takes them."""
        return f"{self.key}={self.text(self.start)}, {self.text(self.end)}"

    def steps(self, start: float, end: float, count: int, whole: bool) -> list[float]:
        """With both ends. Those between have no more digits than tell them apart."""
        values = [start]
        for share in (step / count for step in range(1, count)):
            value = start * (end / start) ** share if self.logarithmic else start + share * (end - start)
            gap = abs(value * math.log(end / start) if self.logarithmic else end - start) / count
            value = float(round(value, 0 if whole else 1 - math.floor(math.log10(gap))))
            values += [value] if min(start, end) < value < max(start, end) else []
        return list(dict.fromkeys([*values, end]))


class MarginSearch:
    """`plan` has the range's ends as its grid, and a run for each seed. It says what software flies."""

    def __init__(self, plan: Plan, span: SearchRange, workers: int, timeout_s: float) -> None:
        self._seeds = tuple(plan.seed + each for each in range(plan.runs_per_point))
        self._plan, self._span, self._workers, self._timeout_s = plan, span, workers, timeout_s
        settings = plan.scenario_with(plan.point(0)).settings.as_typed()
        self._whole = type(dict(dotted_values(settings)).get(span.key)) is int
        self._rows: dict[float, list[Row]] = {}
        """For each value that was tried, a row for each seed."""
        self._progress: Callable[[int, int], None] = lambda done, total: None

    @contextmanager
    def _flying(self, values: list[float]) -> Iterator[_Fly]:
        """Yields what flies any of these values. The workers stay from one call to the next."""
        axis = Axis(key=self._span.key, values=tuple(map(self._span.text, values)))
        plan = self._plan.model_copy(update={"grid": (axis,), "seeds": self._seeds})
        supervisors = [Supervisor(plan, self._timeout_s) for _ in range(self._workers)]
        idle: queue.LifoQueue[Supervisor] = queue.LifoQueue()
        for supervisor in supervisors:
            idle.put(supervisor)
        stop = threading.Event()

        def fly_one(run: int) -> Row:
            supervisor = idle.get()
            try:
                return supervisor.fly(run, stop.is_set)
            finally:
                idle.put(supervisor)

        def fly(chosen: Sequence[float]) -> None:
            seeds, before = range(len(self._seeds)), len(self._rows) * len(self._seeds)
            runs = [seed * len(values) + values.index(value) for value in chosen for seed in seeds]
            for done, row in enumerate(threads.map(fly_one, runs), 1):
                if row.broken:
                    where = f"{self._span.key}={row.values[self._span.key]}"
                    raise BenchFailure(f"the bench itself broke the run at {where}: {row.cause}")
                self._rows.setdefault(values[row.run % len(values)], []).append(row)
                self._progress(before + done, before + len(runs))

        threads = ThreadPoolExecutor(self._workers)
        try:
            with on_stop_signal(stop.set):
                yield fly
        finally:
            stop.set()
            threads.shutdown(cancel_futures=True)
            for supervisor in supervisors:
                supervisor.close()

    def _passes(self, value: float) -> bool:
        return all(row.summary["verdict"] == "pass" for row in self._rows[value])

    def _tried(self) -> list[float]:
        return sorted(self._rows, reverse=self._span.start > self._span.end)

    def _turns(self) -> list[tuple[float, float]]:
        """Each as a value that passes and its neighbour that fails. The nearest to a passing end is first."""
        tried, span = self._tried(), self._span
        if self._passes(span.end) and not self._passes(span.start):
            tried.reverse()
        pairs = [pair for pair in itertools.pairwise(tried) if self._passes(pair[0]) != self._passes(pair[1])]
        return [(one, other) if self._passes(one) else (other, one) for one, other in pairs]

    def _narrow(self, count: int) -> None:
        """Down to one of `count` steps. Each round flies as many values as keep the workers busy."""
        values = self._span.steps(*self._turns()[0], count, self._whole)
        at_once = max(1, self._workers // len(self._seeds))
        with self._flying(values) as fly:
            while True:
                low, high = sorted(map(values.index, self._turns()[0]))
                places = {low + (high - low) * (each + 1) // (at_once + 1) for each in range(at_once)} - {low}
                if not places:
                    return
                fly([values[place] for place in sorted(places)])

    def _search(self) -> None:
        span = self._span
        values = span.steps(span.start, span.end, _SCAN_STEPS, self._whole)
        with self._flying(values) as fly:
            fly(values)
        if self._turns() and span.tolerance is None:
            self._narrow(_NARROWING)
        while self._turns() and span.tolerance is not None:
            (one, other), tried = self._turns()[0], len(self._rows)
            steps = abs(one - other) / max(span.tolerance, _FINEST * abs(one))
            if steps > 1:
                self._narrow(min(_NARROWING, math.ceil(1.25 * steps)))  # a quarter more, for the rounding
            if len(self._rows) == tried:
                return

    def _is_idle(self) -> bool:
        """Whether each seed flew the same flight, against the same checks, at every value."""
        results = [
            [[row.summary[key] for key in ("digest", "verdict", "checks")] for row in rows]
            for rows in self._rows.values()
        ]
        flown = all(row.reported for rows in self._rows.values() for row in rows)
        return flown and all(each == results[0] for each in results)

    def _caveats(self) -> Iterator[tuple[str, str]]:
        span, turns = self._span, self._turns()
        if self._passes(span.start) == self._passes(span.end):
            word = "pass" if self._passes(span.start) else "fail"
            between = "but not every value between" if turns else "as does every value that was tried between"
            yield "ends_agree", f"Both ends agree: they {word}, {between}."
        if len(turns) > 1:
            where = "; ".join(" and ".join(map(span.text, sorted(turn))) for turn in turns)
            yield "several_turns", f"The verdict turns more than once: between {where}. The first is given."
        if self._is_idle():
            yield "idle_key", f"{span.key} is idle: every value gave the same flight and the same checks."
        rows = [row for value in self._tried() for row in self._rows[value]]
        if not any(row.summary["checks"] for row in rows):
            yield "no_checks", "There is no check, so a pass says only that the spacecraft was not lost."
        if aborted := [row for row in rows if row.summary["verdict"] == "aborted"]:
            where = f"at {aborted[0].values[span.key]}: {aborted[0].cause}"
            yield "aborted_runs", f"{len(aborted):,} of the runs were aborted, and count as failures; {where}"
        tally = CaveatTally()  # only a pass can claim too much
        for row in rows:
            if row.summary["verdict"] == "pass":
                tally.take(row)
        yield from ((caveat["code"], caveat["text"]) for caveat in tally.caveats())

    def _side(self, value: float | None, folder: Path) -> dict[str, Any] | None:
        if value is None:
            return None
        row = min(self._rows[value], key=lambda each: each.summary["verdict"] == "pass")
        command = self._plan.command(row.summary["seed"], row.values, (folder / SCENARIO).absolute())
        said = {key: row.summary[key] for key in ("seed", "verdict", "reason", "digest")}
        return {"value": self._span.text(value), **said, "command": command}

    def _summary(self, folder: Path, strict: bool) -> dict[str, Any]:
        span, turns = self._span, self._turns()
        passes_at, fails_at = turns[0] if turns else (None, None)
        caveats = [{"code": code, "text": text} for code, text in self._caveats()]
        found = bool(turns) and not (strict and caveats)
        return {
            "format": MARGIN_FORMAT,
            "scenario": self._plan.name,
            "verdict": "pass" if found else "fail",
            "exit_status": 0 if found else 1,
            "key": span.key,
            "unit": span.unit,
            "passes_at": passes_at,
            "fails_at": fails_at,
            "passing": self._side(passes_at, folder),
            "failing": self._side(fails_at, folder),
            "turns": len(turns),
            "seeds": list(self._seeds),
            "tried": [
                {"value": value, "passed": sum(row.summary["verdict"] == "pass" for row in self._rows[value])}
                for value in self._tried()
            ],
            "caveats": caveats,
            "strict": strict,
        }

    def run(
        self, out: Path | None, strict: bool, progress: Callable[[int, int], None]
    ) -> tuple[Path, dict[str, Any]]:
        """The folder keeps the result, and the scenario as it was flown, which the commands may name."""
        self._progress = progress
        with new_folder(out, f"{self._plan.name}-margin") as folder:
            self._search()
            summary = self._summary(folder, strict)
            write_whole(folder / SCENARIO, tomli_w.dumps(self._plan.scenario))
            write_whole(folder / MARGIN, json_text(summary))
        return folder / MARGIN, summary


def margin_lines(summary: dict[str, Any]) -> list[str]:
    passing, failing, seeds = summary["passing"], summary["failing"], len(summary["seeds"])
    found = (
        f"passes at {passing['value']} and fails at {failing['value']}"
        if passing
        else "never turns the verdict"
    )
    tried = f"{len(summary['tried'])} values, {seeds} seed{'s' * (seeds > 1)} each"
    lines = [f"{summary['scenario']}: {summary['key']} {found} ({tried})"]
    if passing:
        lines += [f"  passes with every seed: {passing['command']}", f"  fails: {failing['command']}"]
        lines.append(f"    {failing['reason']}".partition("\n")[0])
    return lines + [f"  caveat: {caveat['text']}" for caveat in summary["caveats"]]
