"""A campaign of each real-world scenario: how many runs hold, and whether the filter knows its own errors.

python -m benchmarks.real_campaigns [--quick] [SCENARIO ...]    (about five minutes)

The runs are those of `sailbench campaign SCENARIO --runs 100` with the dispersions below. They are flown
here so that each estimate can be set beside the truth.
"""

import sys

import numpy as np

from benchmarks.common import QUICK
from benchmarks.real_worlds import fly, row, vectors
from sailbench.campaign.plan import make_plan
from sailbench.hil.scenario import load_scenario

INJECTIONS = {
    "l1-hold-real": ("333 km", "0.333 m/s"),
    "halo-real": ("3 km", "1 mm/s"),
    "eight-d-real": ("8600 km", "1 m/s"),
    "eight-e-real": ("8600 km", "1 m/s"),
    "sunjammer-real": ("500 km", "0.1 m/s"),
    "earth-moon-halo": ("6 km", "1 cm/s"),
}
"""One standard deviation on each axis."""
RUNS, LEAST_HELD = (3, 3) if QUICK else (100, 99)


def campaign(name: str) -> bool:
    position, velocity = INJECTIONS[name]
    vary = [
        f"start.position_error=normal(0 km, {position})",
        f"start.velocity_error=normal(0 m/s, {velocity})",
    ]
    plan = make_plan(load_scenario(name), RUNS, [*vary, "actuators.pointing.bias=normal(0 deg, 0.1 deg)"])
    held, rms_km, squares, within, misfits = 0, [], [], [], []
    for run in range(RUNS):
        flight = fly(plan.scenario_with(plan.values_of(run) | {"seed": str(plan.seed_of(run))}))
        held += flight.summary["verdict"] == "pass" and not flight.summary["caveats"]
        rms_km.append(flight.rms_km())
        half = len(flight.time_s) // 2
        sigmas = (
            (vectors(flight.telemetry) - vectors(flight.truth)) / vectors(flight.telemetry, "sigma_{}_km")
        )[half:]
        squares.append(np.mean(sigmas**2))
        within.append(np.mean(np.abs(sigmas) <= 3.0))
        misfits.append(flight.telemetry["fix_misfit"][half:].mean())
    square, share, misfit = np.mean(squares), np.mean(within), np.mean(misfits)
    row(
        f"`{name}`",
        held,
        float(np.median(rms_km)),
        max(rms_km),
        f"{square:.2f}",
        f"{share:.2%}",
        f"{misfit:.2f}",
    )
    return held >= LEAST_HELD and 0.5 <= square <= 1.5 and share >= 0.99 and 0.5 <= misfit <= 1.5


if __name__ == "__main__":
    row(
        "Scenario",
        f"Held, of {RUNS}",
        "Median RMS, km",
        "Worst",
        "Mean (error/σ)²",
        "Within 3σ",
        "Mean misfit",
    )
    failed = [
        name
        for name in [each for each in sys.argv[1:] if each in INJECTIONS] or INJECTIONS
        if not campaign(name)
    ]
    sys.exit(f"too few held, or the filter is inconsistent, in {', '.join(failed)}" if failed else 0)
