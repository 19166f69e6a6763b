"""Table 3 of Farrés and Jorba: five cases of ten-year flights, under the default rules and as published.

python -m benchmarks.sunjammer_table3 [--quick] [--runs N] [--out DIR] [--workers N | --scheduler URL]

Each row is one `sailbench campaign`, in its own folder under --out. The same command resumes them. The exit
status is 1 if the default rules hold less than 99.5% of the flights of any case.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

TARGET = 0.995
RULES = ("abort-and-chain", "published")
STEP_DEG = 0.001
# 1e-5 of the three-body problem's units is the limit, and three standard deviations.
INJECTION = (
    "start.position_error=normal(0 km, 498.66 km, -1495.98 km, 1495.98 km)",
    "start.velocity_error=normal(0 m/s, 0.099282 m/s, -0.297847 m/s, 0.297847 m/s)",
)
MEASURES = ("max(command.azimuth)", "max(command.elevation)", "max(telemetry.coasted_s)")


class Case(NamedTuple):
    name: str
    changes: tuple[str, ...]
    printed_angles: str
    """The paper's mean largest changes of azimuth and elevation. It prints 100% held in every case."""


CASES = (
    Case(
        "no-errors",
        ("actuators.pointing.error=0 deg", "sensors.position_noise=0 m", "sensors.velocity_noise=0 m/s"),
        "1.49° / 0.06°",
    ),
    Case("navigation", ("actuators.pointing.error=0 deg",), "1.49° / 0.06°"),
    Case("pointing-0.1", ("actuators.pointing.error=0.1 deg",), "3.79° / 1.18°"),
    Case("pointing-0.5", ("actuators.pointing.error=0.5 deg",), "9.62° / 4.58°"),
    Case("pointing-1", ("actuators.pointing.error=1 deg",), "12.2° / 8.02°"),
)
HEAD = (
    "Case",
    "Rules",
    "Held",
    "95% interval",
    "Manoeuvres",
    "Longest coast",
    "Farthest",
    "Largest Δα / Δδ",
    "Paper's held",
    "Paper's Δα / Δδ",
)


def fly_campaign(case: Case, rules: str, options: argparse.Namespace) -> dict[str, Any]:
    changes = (*case.changes, f"fsw.floquet.rules={rules}", f"actuators.pointing.step={STEP_DEG} deg")
    command = [
        *(sys.executable, "-m", "sailbench", "campaign", "sunjammer", "--json", "--timeout=300"),
        f"--runs={options.runs}",
        f"--out={options.out / rules / case.name}",
        *(f"--set={change}" for change in changes),
        *(f"--vary={dispersion}" for dispersion in INJECTION),
        *(f"--measure={measure}" for measure in MEASURES),
        *(f"--{name}={value}" for name in ("workers", "scheduler") if (value := getattr(options, name))),
    ]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if done.returncode not in (0, 1):  # 1 is for flights that were lost, which is a result
        sys.exit(done.returncode)
    summary: dict[str, Any] = json.loads(done.stdout)
    if summary["aborted"]:
        sys.exit(f"{summary['aborted']} runs of {case.name} broke off, so its success rate would mislead")
    return summary


def row(case: Case, rules: str, summary: dict[str, Any]) -> list[str]:
    """Each flight's own count or largest value, averaged over the flights that held."""

    def mean(name: str) -> float:
        return float(summary["figures"][name]["passed"]["mean"])

    low, high = summary["success_interval"]
    figures = ["–"] * 4
    if summary["passed"]:
        figures = [
            f"{mean('events_manoeuvre'):.0f}",
            f"{mean('max_telemetry_coasted_s') / 86400:.0f} d",
            f"{mean('max_position_error_km'):,.0f} km",
            " / ".join(f"{mean(f'max_command_{name}') * STEP_DEG:.2f}°" for name in ("azimuth", "elevation")),
        ]
    held = f"{summary['passed']:,} of {summary['runs']:,}"
    return [case.name, rules, held, f"{low:.1%} to {high:.1%}", *figures, "100%", case.printed_angles]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="4 flights a case")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--out", type=Path, help="default: runs/sunjammer-table3-RUNS")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    options = parser.parse_args()
    options.runs = 4 if options.quick else options.runs
    options.out = options.out or Path(f"runs/sunjammer-table3-{options.runs}")

    summaries = {(case, rules): fly_campaign(case, rules, options) for rules in RULES for case in CASES}
    rows = [row(case, rules, summary) for (case, rules), summary in summaries.items()]
    for cells in (HEAD, ["---"] * len(HEAD), *rows):
        print(f"| {' | '.join(cells)} |")
    lowest = min(summaries[case, RULES[0]]["success_rate"] for case in CASES)
    print(f"\nLowest share held under the default rules: {lowest:.1%} (target: at least {TARGET:.1%})")
    sys.exit(lowest < TARGET)


if __name__ == "__main__":
    main()
