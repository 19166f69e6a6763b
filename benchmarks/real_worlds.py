"""What the benchmarks of `tracking` share: the papers' missions with real errors, and how they are flown."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from sailbench.hil.bases import merged
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import LoadedScenario, load_scenario

Table = dict[str, Any]
AGEING = {"truth": {"ageing": "1 %/yr"}}
POINTING_BIAS = {"actuators": {"pointing": {"bias": ["0.1 deg"] * 2}}}
SHADOWS = {"environment": {"eclipses": True}}
ABSORBING = {"sail": {"panels": {"off": "absorbing"}}}
NO_ERRORS = {
    "truth": {"lightness_bias": "0 %", "ageing": "0 %/yr"},
    "actuators": {"pointing": {"bias": ["0 deg"] * 2}},
}


def typed(name: str) -> Table:
    return load_scenario(name).typed


def changed(document: Table, *changes: Table, **tables: Table) -> Table:
    """`changes` merge into it key by key, and `tables` replace its own."""
    for change in changes:
        document = merged(document, change)
    return document | tables


def stronger(percent: float) -> Table:
    return {"truth": {"lightness_bias": f"{percent} %"}}


def ground(accuracy: str = "routine", period: str = "1 d") -> Table:
    return {"ground": {"accuracy": accuracy, "period": period, "latency": "6 h"}}


def tracked(document: Table) -> Table:
    """Under `tracking`, about its reference shot again."""
    guess = {key: value for key, value in document["reference"].items() if key != "coverage"}
    return document | {"reference": {"kind": "shot", "guess": guess}, "fsw": {"law": "tracking"}}


class Flown(NamedTuple):
    runner: Runner
    summary: dict[str, Any]
    truth: dict[str, np.ndarray]
    telemetry: dict[str, np.ndarray]

    @property
    def time_s(self) -> np.ndarray:
        return self.truth["tick"] * self.runner.plant.settings.period_s

    def rms_km(self, error_km: np.ndarray | None = None) -> float:
        """Over the second half; infinite if the craft is lost."""
        error_km = self.truth["position_error_km"] if error_km is None else error_km
        return (
            math.inf
            if self.runner.plant.lost
            else float(np.sqrt(np.mean(error_km[len(error_km) // 2 :] ** 2)))
        )


def vectors(channel: dict[str, np.ndarray], pattern: str = "{}_km") -> np.ndarray:
    return np.column_stack([channel[pattern.format(axis)] for axis in "xyz"])


def fly(scenario: Table | LoadedScenario, seed: int | None = None) -> Flown:
    if not isinstance(scenario, LoadedScenario):
        scenario = LoadedScenario.from_document(scenario | ({"seed": seed} if seed else {}), "benchmark")
    runner, batches = Runner(scenario), []
    runner.observers.append(lambda batch: batches.append(batch.rows))
    summary = runner.fly()

    def columns(name: str) -> dict[str, np.ndarray]:
        rows = np.concatenate([each[name] for each in batches if name in each])
        return dict(zip(runner.header.layouts[name].names, rows.T, strict=True))

    return Flown(runner, summary, columns("truth"), columns("telemetry"))


def mean_rms_km(document: Table, seeds: Iterable[int] = (1, 2, 3)) -> float:
    return float(np.mean([fly(document, seed).rms_km() for seed in seeds]))


def figure(value: float) -> str:
    return "lost" if value == math.inf else f"{value:,.0f}" if value >= 100 else f"{value:.2g}"


def row(*cells: object) -> None:
    print(
        "|",
        " | ".join(figure(each) if isinstance(each, float) else str(each) for each in cells),
        "|",
        flush=True,
    )
