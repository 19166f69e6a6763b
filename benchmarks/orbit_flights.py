"""The halo and eight-shaped flights of docs/validation.md, as Markdown tables. About two minutes.

python -m benchmarks.orbit_flights [halo] [eight]
"""

import sys
from collections.abc import Iterable

from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario

LAW = "fsw.structure-preserving"
PLAIN = f"{LAW}.sampling=plain"
HALO_CASES = {
    "As shipped: 1 h hold": [],
    "6 h hold": ["clock.period=6 h"],
    "24 h hold": ["clock.period=24 h"],
    "No damping": [f"{LAW}.damping=0"],
    "Push 1% above the model": ["truth.lightness_bias=1 %"],
    "-20 km start": ["start.position_error.0=-20 km"],
    "-40 km start": ["start.position_error.0=-40 km"],
    "Printed flap size; 16 cells": None,
    "Plain hold, 1 h": [PLAIN],
    "Plain hold, 6 h": [PLAIN, "clock.period=6 h"],
}
SMALLER = {"halo-flaps": ["actuators.flaps.area=9.5868 m2"], "halo-pixels": ["actuators.pixels.cells=16"]}

EIGHTS = ("eight-b", "eight-c", "eight-d", "eight-e")
ON_ORBIT, UNTRIMMED = "start.position_error.0=0 km", "fsw.orbit-lqr.trim_time=0 d"
INJECTIONS = [
    f"start.{kind}_error.{axis}={sign}{size}"
    for kind, size in (("position", "14960 km"), ("velocity", "29.785 m/s"))
    for axis in range(3)
    for sign in "+-"
]
RECOVERED_KM = 100.0


def settled_rms_km(scenario: str, changes: Iterable[str]) -> float:
    """What the scenario's first check measures; infinite if the craft is lost."""
    loop = Runner(load_scenario(scenario, list(changes)))
    summary = loop.fly()
    return float("inf") if loop.plant.lost else summary["checks"][0]["worst"]


def row(*cells: object) -> None:
    words = (
        "lost" if cell == float("inf") else f"{cell:.5g}" if isinstance(cell, float) else cell
        for cell in cells
    )
    print("|", " | ".join(map(str, words)), "|", flush=True)


def halo() -> None:
    row("Worst RMS of three seeds, km", *SMALLER)
    for title, changes in HALO_CASES.items():
        worst = (
            max(
                settled_rms_km(name, [*(SMALLER[name] if changes is None else changes), f"seed={seed}"])
                for seed in (1, 2, 3)
            )
            for name in SMALLER
        )
        row(title, *worst)
    far = (
        [settled_rms_km(name, [*HALO_CASES["-20 km start"], f"seed={seed}"]) for seed in range(1, 13)]
        for name in SMALLER
    )
    row("-20 km start: seeds held, of 12", *(sum(rms_km < 1.0 for rms_km in each) for each in far))
    for name in ("planar-lyapunov", "distant-prograde"):
        row(name, max(settled_rms_km(name, [f"seed={seed}"]) for seed in (1, 2, 3)))


def eight() -> None:
    def rms(*changes: str) -> list[float]:
        return [settled_rms_km(name, changes) for name in EIGHTS]

    def recovered(*changes: str) -> list[int]:
        flights = [rms(ON_ORBIT, injection, *changes) for injection in INJECTIONS]
        return [sum(rms_km < RECOVERED_KM for rms_km in column) for column in zip(*flights, strict=True)]

    row("RMS, km", *EIGHTS)
    row("As shipped", *rms())
    row("On the orbit, no trim", *rms(ON_ORBIT, UNTRIMMED))
    longer = (f"clock.period={4 * load_scenario(name).settings.period_s} s" for name in EIGHTS)
    row(
        "Hold T/60",
        *(
            settled_rms_km(name, [ON_ORBIT, UNTRIMMED, hold])
            for name, hold in zip(EIGHTS, longer, strict=True)
        ),
    )
    row("Remainder not carried", *rms(ON_ORBIT, UNTRIMMED, "fsw.orbit-lqr.carry_remainder=false"))
    row("Bias +1%, no trim", *rms(ON_ORBIT, UNTRIMMED, "truth.lightness_bias=1 %"))
    biased = (rms(ON_ORBIT, f"truth.lightness_bias={bias} %") for bias in (2, -2))
    row("Bias ±2%, with trim", *map(max, *biased))
    row("Recovered of 12", *recovered())
    row("Recovered, no trim", *recovered(UNTRIMMED))
    row("Recovered, lightness range ±3%", *recovered(UNTRIMMED, "actuators.rcd.area=128.16 m2"))
    row("Recovered, attitude only", *recovered(UNTRIMMED, "fsw.orbit-lqr.gains=attitude-only"))
    row("Recovered, frozen gains", *recovered("fsw.orbit-lqr.gains=frozen"))
    sweeps = (
        rms(f"seed={seed}", f"truth.lightness_bias={bias} %") for seed in range(20) for bias in (0, 2, -2)
    )
    row("As shipped, worst of 20 seeds at biases of 0 and ±2%", *map(max, *sweeps))


if __name__ == "__main__":
    for table in sys.argv[1:] or ("halo", "eight"):
        {"halo": halo, "eight": eight}[table]()
