"""A campaign of a shared library, against that of the built-in law; and the example that needs Basilisk.

python -m benchmarks.adapters [--quick]
"""

import json
import math
import os
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.common import QUICK, SAILBENCH, measure, summary_of_run, verdict
from benchmarks.soak_subjects import EXAMPLES, build_library

SCENARIO, TICKS = "l1-hold-reflectivity", 17_532
RUNS, ROUNDS = (40, 1) if QUICK else (100, 3)


def campaign_s(runs: int, choice: list[str]) -> tuple[float, float, float]:
    """The whole command's wall time, that of its flights alone, and its CPU time."""
    before_s = sum(os.times()[2:4])
    with tempfile.TemporaryDirectory() as folder:
        flags = [f"--runs={runs}", "--workers=1", "--out", folder, *choice]
        seconds = measure([*SAILBENCH, "campaign", SCENARIO, *flags]).seconds
        rows = [json.loads(line) for line in Path(folder, "journal.jsonl").read_text().splitlines()]
    assert [row["summary"]["cycles"] for row in rows] == [TICKS] * runs
    return seconds, sum(row["summary"]["wall_seconds"] for row in rows), sum(os.times()[2:4]) - before_s


def basilisk() -> None:
    folder = EXAMPLES / "basilisk"
    summary = summary_of_run(
        folder / "steer.toml", f"--controller={folder / 'steer.py'}:MrpFeedback", "--strict"
    )
    cone_deg = math.degrees(summary["checks"][1]["worst"])
    verdict("Basilisk's mrpFeedback: the largest cone angle once settled", f"{cone_deg:.3f} deg")


def library() -> None:
    with tempfile.TemporaryDirectory() as folder:
        choices = {"the built-in law": [], "a shared library": [f"--fsw=lib:{build_library(Path(folder))}"]}
        for choice in choices.values():
            campaign_s(1, choice)  # compiles
        # The rounds take turns, so that a change in the machine's speed falls on both.
        rounds = [[campaign_s(RUNS, choice) for choice in choices.values()] for _ in range(ROUNDS)]
    print(f"{RUNS} runs of {SCENARIO}, one worker; median of {ROUNDS}; load {os.getloadavg()[0]:.1f}")
    for place, name in enumerate(choices):
        whole_s, flying_s = (median(each[place][part] for each in rounds) for part in (0, 1))
        verdict(
            name,
            f"{RUNS / whole_s:.2f} runs a second; {RUNS * TICKS / flying_s:,.0f} ticks a second in flight",
        )
    for part, clock in ((0, "wall"), (2, "CPU")):
        ratio = median(ours[part] / theirs[part] for ours, theirs in rounds)
        verdict(
            f"the library's rate over the law's, in {clock} time (0.5 or more)", f"{ratio:.2f}", ratio >= 0.5
        )


if __name__ == "__main__":
    library()
    basilisk()
