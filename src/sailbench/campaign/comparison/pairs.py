"""Pairing two campaigns' runs by seed, and testing what moved between them."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from sailbench.campaign.results import Results
from sailbench.campaign.reuse import mixture_caveats
from sailbench.campaign.row import EVENTS
from sailbench.campaign.store import Store, read_plan
from sailbench.ground.formatting import counted
from sailbench.support.errors import BadInput

DIFF_FORMAT = 1
SIGNIFICANCE = 0.05
FEWEST_SEEDS = 6  # with five, even all one way has a chance of 1 in 16
_SIDES = ("first", "second")


def _results(folder: Path) -> Results:
    store = Store(folder, read_plan(folder))
    if not store.done:
        raise BadInput(f"the campaign in {folder} has finished no run, so there is nothing to pair")
    return Results(store)


def _by_seed(results: Results) -> dict[int, dict[frozenset[tuple[str, str]], int]]:
    """Each run's place, by its seed and then its point of the grid."""
    places: dict[int, dict[frozenset[tuple[str, str]], int]] = defaultdict(dict)
    for place, run in enumerate(results.runs.tolist()):
        point = {(key, "".join(value.split())) for key, value in results.plan.point(run).items()}
        places[results.plan.seed_of(run)][frozenset(point)] = place
    return places


def _pairs(first: Results, second: Results) -> Iterator[tuple[int, int, int]]:
    """A seed, and a place in each. Where a grid's points share a seed, the points must agree as well."""
    theirs = _by_seed(second)
    is_shared = any(each.plan.share_seeds and each.plan.points > 1 for each in (first, second))
    for seed, points in _by_seed(first).items():
        for point, place in points.items():
            for other, other_place in theirs.get(seed, {}).items():
                if point == other or not is_shared:
                    yield seed, place, other_place


def _per_seed(seeds: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Runs that share a seed are not independent, so their mean change counts once."""
    _, groups, sizes = np.unique(seeds, return_inverse=True, return_counts=True)
    return np.asarray(np.bincount(groups, changes) / sizes)


def _judged(p_value: float) -> dict[str, Any]:
    return {"p_value": float(p_value), "beyond_chance": bool(p_value < SIGNIFICANCE)}


class PairedCampaigns:
    def __init__(self, first: Path, second: Path) -> None:
        self.folders, self.results = (first, second), (_results(first), _results(second))
        pairs = sorted(_pairs(*self.results), key=lambda pair: pair[1])
        if not pairs:
            plans = [each.plan for each in self.results]
            cause = (
                f"their seeds are {plans[0].seed} and {plans[1].seed}; fly both with the same --seed"
                if plans[0].seed != plans[1].seed
                else "no seed flew the same point in both; give them the same --grid and --share-seeds"
            )
            raise BadInput(f"{first} and {second} have no runs to pair: {cause}")
        self.seeds, *self.places = np.array(pairs, np.int64).T
        self.passed = [each.passed[places] for each, places in zip(self.results, self.places, strict=True)]
        self.about = self.results[1].about | self.results[0].about

    def values(self, name: str) -> np.ndarray:
        """A row for each campaign, and a column for each pair. What a run did not give is NaN."""
        rows = []
        for results, places in zip(self.results, self.places, strict=True):
            absent = np.where(results.reported & name.startswith(EVENTS), 0.0, np.nan)
            rows.append(results.figures.get(name, absent)[places])
        return np.array(rows)

    def _figure(self, name: str) -> dict[str, Any]:
        """By Wilcoxon's (1945) signed-rank test, which one wild run cannot sway."""
        values = self.values(name)
        both = np.isfinite(values).all(axis=0)
        found = {"label": self.about[name].label, "unit": self.about[name].unit, "pairs": int(both.sum())}
        found["in_one_only"] = int((np.isfinite(values).sum(axis=0) == 1).sum())
        if not both.any():
            return found
        before, after = values[:, both]
        changes = _per_seed(self.seeds[both], after - before)
        moved = changes[changes != 0]
        return found | {
            "first_median": float(np.median(before)),
            "second_median": float(np.median(after)),
            "median_change": float(np.median(after - before)),
            "mean_change": float(np.mean(after - before)),
            "rose": int((after > before).sum()),
            "fell": int((after < before).sum()),
            "seeds_moved": len(moved),
            **_judged(stats.wilcoxon(moved).pvalue if len(moved) > 1 else 1.0),
        }

    def _verdicts(self) -> dict[str, Any]:
        """By McNemar's (1947) test, in its exact form."""
        changes = _per_seed(self.seeds, self.passed[1].astype(float) - self.passed[0])
        worse, moved = int((changes < 0).sum()), int((changes != 0).sum())
        passed = {f"{side}_passed": int(each.sum()) for side, each in zip(_SIDES, self.passed, strict=True)}
        return passed | {"seeds_moved": moved} | _judged(stats.binomtest(worse, moved).pvalue if moved else 1)

    def _changed(self, chosen: np.ndarray) -> list[dict[str, Any]]:
        found: list[dict[str, Any]] = [{"seed": seed} for seed in self.seeds[chosen].tolist()]
        for side, results, places in zip(_SIDES, self.results, self.places, strict=True):
            rows = results.store.rows(results.runs[places[chosen]].tolist())
            for pair, row in zip(found, rows, strict=True):
                pair[side] = {"run": row.run, "verdict": row.summary["verdict"], "reason": row.cause}
                pair[side]["command"] = results.store.command(row)
        return found

    def _side(self, results: Results) -> dict[str, Any]:
        return {
            "folder": str(results.store.folder),
            "scenario": results.plan.name,
            "planned": results.plan.runs,
            "unflown": results.plan.runs - len(results.runs),
            "unpaired": len(results.runs) - len(self.seeds),
        }

    def _caveats(self, figures: dict[str, dict[str, Any]]) -> Iterator[tuple[str, str]]:
        first, second = self.results
        if self.folders[0].resolve() == self.folders[1].resolve():
            yield "same_campaign", "Both are the same folder."
        for results in self.results:
            side = self._side(results)
            if side["unflown"]:
                yield "unflown_runs", f"{side['folder']} has {counted(side['unflown'], 'run')} yet to fly."
            if side["unpaired"]:
                yield (
                    "unpaired_runs",
                    f"{side['folder']} has {counted(side['unpaired'], 'run')} with no pair.",
                )
        runs = zip(
            *(each.runs[places].tolist() for each, places in zip(self.results, self.places, strict=True)),
            strict=True,
        )
        if unlike := sum(first.plan.values_of(one) != second.plan.values_of(other) for one, other in runs):
            yield (
                "inputs_differ",
                f"--grid or --vary gave the two runs other values in {counted(unlike, 'pair')}.",
            )
        if not self.passed[0].any():
            yield "nothing_to_lose", "No paired run passes in the first, so none could get worse."
        if first.plan.scenario.get("check") != second.plan.scenario.get("check"):
            yield "checks_differ", "The two have different checks, so their verdicts do not mean the same."
        elif not first.limits and not second.limits:
            yield "no_checks", "Neither has a check, so a pass says only that the spacecraft was not lost."
        for figure in figures.values():
            if figure["in_one_only"]:
                count = counted(figure["in_one_only"], "pair")
                yield "figure_not_paired", f'"{figure["label"]}" has a value on one side only, in {count}.'
        for folder, results in zip(self.folders, self.results, strict=True):
            for caveat in (*mixture_caveats(results.store), *results.caveats.caveats()):
                yield caveat["code"], f"{folder}: {caveat['text']}"

    def summary(self, strict: bool = False) -> dict[str, Any]:
        (before, after), (first, second) = self.passed, self.results
        figures = {name: self._figure(name) for name in self.about}
        caveats = [{"code": code, "text": text} for code, text in dict.fromkeys(self._caveats(figures))]
        failed = bool((before & ~after).any() or (strict and caveats))
        unlike = first.verdicts[self.places[0]] != second.verdicts[self.places[1]]
        return {
            "format": DIFF_FORMAT,
            "verdict": "fail" if failed else "pass",
            "exit_status": int(failed),
            "first": self._side(first),
            "second": self._side(second),
            "differences": first.plan.differences(second.plan),
            "pairs": len(self.seeds),
            "verdicts": self._verdicts(),
            "regressed": self._changed(before & ~after),
            "improved": self._changed(~before & after),
            "otherwise_changed": self._changed(unlike & ~before & ~after),
            "figures": figures,
            "significance": SIGNIFICANCE,
            "caveats": caveats,
            "strict": strict,
        }
