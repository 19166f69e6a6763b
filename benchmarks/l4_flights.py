"""The L4 flights of docs/validation.md, as Markdown tables, each figure beside the expected one.

python -m benchmarks.l4_flights [--quick]
"""

import sys

import numpy as np

from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.support.units import DAY_S, YEAR_S

FREE = "environment.leader=free"
NO_FUZZY = "fsw.sliding-mode.adaptation=0 /s2"
STEADY = ["actuators.ppt.scatter=0", "actuators.ppt.misfire=0"]
FIVE_KM = "start.position_error=[3000 m, -3000 m, 2645.75 m]"
COUNTED_FROM_S = 10 * DAY_S

# Each case has the expected days to 1 m, RMS in metres and N s a year.
MODES = [
    ("l4-thrusters", "pinned", [], (2.08, 0.063, 1.8)),
    ("l4-hybrid", "pinned", [], (2.03, 0.062, 1.1)),
    ("l4-sail", "pinned", [], (2.06, 0.070, 0)),
    ("l4-thrusters", "free", [FREE, "duration=1 yr"], (2.08, 0.067, 31.1)),
    ("l4-hybrid", "free", [FREE, "duration=1 yr"], (2.04, 0.065, 22.2)),
    ("l4-sail", "free", [FREE, "duration=1 yr"], (2.11, 0.065, 0)),
]
VARIATIONS = [
    ("l4-sail", "5% more area", ["truth.lightness_bias=5 %"], (None, 0.56, 0)),
    ("l4-sail", "5% more area, no fuzzy term", ["truth.lightness_bias=5 %", NO_FUZZY], (None, 12.8, 0)),
    ("l4-sail", "no fuzzy term", [NO_FUZZY], (2.23, 0.066, 0)),
    ("l4-sail", "1 m noise", ["sensors.position_noise=1 m"], (None, None, 0)),
    (
        "l4-sail",
        "1 m noise, gain for 0.1 m",
        ["sensors.position_noise=1 m", "fsw.sliding-mode.fix_noise=0.1 m"],
        (None, 0.63, 0),
    ),
    ("l4-sail", "1800 s hold", ["clock.period=1800 s"], (None, 0.13, 0)),
    ("l4-sail", "free, 5 km out of place", [FREE, FIVE_KM], (5.67, None, 0)),
    (
        "l4-thrusters",
        "1% more area, no scatter or misfires",
        ["truth.lightness_bias=1 %", *STEADY],
        (None, 0.13, 565),
    ),
    ("l4-thrusters", "1% more area", ["truth.lightness_bias=1 %"], (None, None, None)),
]


def measure(scenario: str, changes: list[str]) -> tuple[float, float, float]:
    """Days until the error stays under 1 m; and from day 10, its RMS in metres and the N s a year."""
    loop, blocks = Runner(load_scenario(scenario, changes)), []
    loop.observers.append(lambda batch: blocks.append(batch.rows["truth"]) if "truth" in batch.rows else None)
    loop.fly()
    truth = dict(zip(loop.header.layouts["truth"].names, np.concatenate(blocks).T, strict=True))
    time_s, error_m = truth["tick"] * loop.header.period_ns / 1e9, 1000 * truth["position_error_km"]
    late = time_s >= COUNTED_FROM_S
    spent_n_s = np.ptp(truth["impulse_n_s"][late]) if "impulse_n_s" in truth else 0.0
    return (
        time_s[error_m > 1][-1] / DAY_S,
        np.sqrt(np.mean(error_m[late] ** 2)),
        spent_n_s * YEAR_S / np.ptp(time_s[late]),
    )


def main() -> None:
    shorter = ["duration=12 d"] if "--quick" in sys.argv else []
    for cases in (MODES, VARIATIONS):
        print("\n| Scenario | Case | Under 1 m from, d | RMS, m | N s a year |\n|---|---|---|---|---|")
        for scenario, title, changes, expected in cases:
            cells = [
                f"{value:.{digits}f}" + (f" ({wanted:g})" if wanted else "")
                for value, wanted, digits in zip(
                    measure(scenario, changes + shorter), expected, (2, 3, 1), strict=True
                )
            ]
            print(f"| `{scenario}` | {title} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
