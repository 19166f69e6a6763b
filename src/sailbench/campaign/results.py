"""A campaign's rows as columns of numbers, and its summary."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from sailbench.campaign.caveats import CaveatTally
from sailbench.campaign.plan import CAMPAIGN_FORMAT, Plan
from sailbench.campaign.row import EVENTS, Figure, Row
from sailbench.campaign.store import Store
from sailbench.support.errors import BadInput
from sailbench.support.units import parse_quantity, unit_of

VERDICTS = ("pass", "fail", "aborted")
CONFIDENCE = 0.95
LARGEST_ERROR = "max_position_error_km"
_MOST_FRAMES = 20
_WORST_RUNS = 10
_CODE_KEYS = ("flight_software_sha256", "flight_software_hashed", "flight_software_commit")


def success_interval(passed: float, runs: int) -> tuple[float, float]:
    """The exact two-sided interval of Clopper and Pearson (1934)."""
    from scipy.special import betaincinv

    tail = (1 - CONFIDENCE) / 2
    low = betaincinv(passed, runs - passed + 1, tail) if passed else 0.0
    high = betaincinv(passed + 1, runs - passed, 1 - tail) if passed < runs else 1.0
    return float(low), float(high)


def spread(values: np.ndarray) -> dict[str, Any]:
    """The statistics of the values that are there."""
    values = values[np.isfinite(values)]
    names = ("mean", "std", "min", "p5", "p50", "p95", "max")
    if len(values) == 0:
        return {"count": 0} | dict.fromkeys(names)
    with np.errstate(over="ignore", invalid="ignore"):
        std = values.std(ddof=1) if len(values) > 1 else np.nan
        found = [values.mean(), std, *np.percentile(values, [0, 5, 50, 95, 100])]
    return {"count": len(values)} | {
        name: float(value) if np.isfinite(value) else None for name, value in zip(names, found, strict=True)
    }


def _common_unit(texts: tuple[str, ...]) -> str | None:
    if (unit := unit_of(texts[0])) is not None:
        try:
            for text in texts:
                parse_quantity(text, unit)
        except BadInput:
            return None
    return unit


def input_units(plan: Plan) -> dict[str, str | None]:
    """The unit of each key that is varied, or None if its values are not all quantities."""
    return {axis.key: _common_unit(axis.values) for axis in plan.grid} | {
        each.key: _common_unit(each.arguments) if each.kind == "list" else each.unit for each in plan.vary
    }


class Results:
    """One pass over the journal. Arrays have an item for each run that is done, in run order."""

    def __init__(self, store: Store) -> None:
        self.store, self.plan = store, store.plan
        self.runs, self.verdicts = np.zeros(store.done, np.int64), np.zeros(store.done, np.int8)
        self.units = input_units(self.plan)
        self.inputs = {key: np.zeros(store.done) for key, unit in self.units.items() if unit is not None}
        self.figures: dict[str, np.ndarray] = {}
        self.about: dict[str, Figure] = {}
        self.limits: dict[str, set[float]] = {}
        """The limits that each check's figure was held to; a limit can be varied too."""
        self.failed_checks: Counter[str] = Counter()
        self.length_unit = "km"
        self.frames: dict[str, None] = {}
        """The runs' frames, in order; they differ if an epoch is varied."""
        self.code: dict[str, Any] = {}
        """The keys of a run's summary that say which code flew; None where the runs differ."""
        self.caveats = CaveatTally()
        self.reported, digest = np.zeros(store.done, bool), hashlib.sha256()
        for place, row in enumerate(store.rows()):
            self._take(place, row)
            self.reported[place] = row.reported
            digest.update(row.summary["digest"].encode())
        for name, column in self.figures.items():
            if name.startswith(EVENTS):  # an event that a run never logged came no times
                column[self.reported & np.isnan(column)] = 0
        self.passed = self.verdicts == VERDICTS.index("pass")
        self.digest = digest.hexdigest()

    def _take(self, place: int, row: Row) -> None:
        self.runs[place], self.verdicts[place] = row.run, VERDICTS.index(row.summary["verdict"])
        self.caveats.take(row)
        self.length_unit = row.summary.get("length_unit", self.length_unit)
        if "frame" in row.summary and len(self.frames) < _MOST_FRAMES:
            self.frames[row.summary["frame"]] = None
        for key in _CODE_KEYS if row.reported else ():
            if self.code.setdefault(key, row.summary.get(key)) != row.summary.get(key):
                self.code[key] = None
        for key, column in self.inputs.items():
            column[place] = parse_quantity(row.values[key], self.units[key] or "")
        for name, figure in row.figures().items():
            if name not in self.figures:
                self.figures[name], self.about[name] = np.full(len(self.runs), np.nan), figure
            self.figures[name][place] = np.nan if figure.value is None else figure.value
        for name, check in row.checks().items():
            if len(limits := self.limits.setdefault(name, set())) < 2:  # two show that it was varied
                limits.add(check["limit"])
            self.failed_checks[name] += check["status"] == "fail"

    def at_point(self, point: int) -> np.ndarray:
        return np.flatnonzero(self.runs % self.plan.points == point)

    def worst(self, count: int) -> list[int]:
        """Runs that failed come first, and then those that strayed farthest."""
        error_km = np.nan_to_num(self.figures[LARGEST_ERROR], nan=np.inf)
        order = np.lexsort((self.runs, -error_km, self.passed))
        return [int(run) for run in self.runs[order[:count]]]

    def _tally(self, places: np.ndarray) -> dict[str, Any]:
        runs, passing = len(places), places[self.passed[places]]
        passed, failed, aborted = np.bincount(self.verdicts[places], minlength=len(VERDICTS)).tolist()
        return {
            "runs": runs,
            "passed": passed,
            "failed": failed + aborted,
            "aborted": aborted,
            "success_rate": passed / runs if runs else None,
            "success_interval": list(success_interval(passed, runs)),
            "figures": {
                name: {
                    "unit": self.about[name].unit,
                    "all": spread(column[places]),
                    "passed": spread(column[passing]),
                }
                for name, column in self.figures.items()
            },
        }

    def summary(
        self,
        required_rate: float,
        stopped_by: BaseException | None = None,
        strict: bool = False,
        own_caveats: Sequence[dict[str, str]] = (),
    ) -> dict[str, Any]:
        """`own_caveats` are those of the campaign, and of no single run."""
        plan, tally = self.plan, self._tally(np.arange(len(self.runs)))
        figures = tally.pop("figures")
        caveats = [*own_caveats, *self.caveats.caveats()]
        if plan.share_seeds:  # only as many runs are independent as there are seeds
            seeds = len(np.unique(self.runs // plan.points))
            tally["success_interval"] = list(success_interval(tally["success_rate"] * seeds, seeds))
        enough = tally["success_rate"] >= required_rate and not (strict and caveats)
        return {
            "format": CAMPAIGN_FORMAT,
            "scenario": plan.name,
            "seed": plan.seed,
            "verdict": "aborted" if stopped_by else "pass" if enough else "fail",
            "reason": str(stopped_by or ""),
            "exit_status": getattr(stopped_by, "exit_status", 0 if enough else 1),
            "caveats": caveats,
            "strict": strict,
            "planned": plan.runs,
            "broken": len(self.store.broken),
            **tally,
            "confidence": CONFIDENCE,
            "required_rate": required_rate,
            "wall_seconds": self.store.elapsed_s,
            "digest": self.digest,
            "worst": [
                {"run": row.run}
                | {key: row.summary[key] for key in ("seed", "verdict", "reason", "digest")}
                | {LARGEST_ERROR: row.figures()[LARGEST_ERROR].value, "command": self.store.command(row)}
                for row in self.store.rows(self.worst(_WORST_RUNS))
            ],
            "figures": figures,
            "grid": [
                {"values": plan.point(point), **self._tally(self.at_point(point))}
                for point in range(plan.points if plan.grid else 0)
            ],
            "frames": list(self.frames),
            **{key: self.code.get(key) for key in _CODE_KEYS},
            "sailbench": plan.sailbench,
        }
