"""Runs the timed benchmarks in turn. It takes some hours, and needs an otherwise idle machine."""

import subprocess
import sys

TIMED = (
    "speed",
    "start",
    "real_time",
    "part_count",
    "scaling",
    "sunjammer_speed",
    "campaign",
    "adapters",
    "console_load",
    "gateway_load",
    "protection",
    "boards",
    "board_sweep",
    "fuzz_line",
    "attitude_flights",
    "basilisk_slew",
    "soak",
)

failed = []
for name in TIMED:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *sys.argv[1:]]).returncode:
        failed.append(name)
sys.exit(f"these did not finish: {', '.join(failed)}" if failed else 0)
