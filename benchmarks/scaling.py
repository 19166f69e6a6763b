"""Time and memory of each command on a run ten times as long: 100,000 ticks, then a million."""

import tempfile
from pathlib import Path

from benchmarks.common import QUICK, SAILBENCH, Cost, measure, verdict

TICKS = 2000 if QUICK else 100_000


def costs(ticks: int) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory() as name:
        run = Path(name, "run")
        commands = {
            "run, with its report": (
                "run",
                "l1-hold",
                "--in-process",
                f"--duration={ticks * 600} s",
                "--out",
                run,
            ),
            "export csv": ("export", run, "--format=csv"),
            "export parquet": ("export", run, "--format=parquet"),
            "replay": ("replay", run),
            "diff": ("diff", run, run),
        }
        found = {label: measure([*SAILBENCH, *arguments]) for label, arguments in commands.items()}
        sizes = (
            f"{file} {(run / file).stat().st_size / 2**20:.1f} MiB" for file in ("run.mcap", "report.html")
        )
        verdict(f"{ticks:,} ticks", ", ".join(sizes))
        return found


def main() -> None:
    costs(10)  # compile
    short, long = costs(TICKS), costs(10 * TICKS)
    for label in short:
        for what, unit, most in (("seconds", "s", 11), ("peak_mib", "MiB", 1.25)):
            small, large = getattr(short[label], what), getattr(long[label], what)
            figure = f"{small:.1f} to {large:.1f} {unit}: {large / small:.2f} times"
            verdict(f"{label} (at most {most} times)", figure, large / small <= most)


if __name__ == "__main__":
    main()
