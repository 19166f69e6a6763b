"""Campaigns: two workers against one, the cost of a run beyond its flight, and memory and open files.

python -m benchmarks.campaign [--quick]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import psutil

from sailbench.campaign.plan import make_plan
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario

SCENARIO, VARY = "l1-hold", "truth.lightness_bias=normal(0 %, 0.5 %)"
Sample = tuple[int, float, int]
"""Runs done; then resident MiB and open files, over the command and its workers."""


def campaign(runs: int, duration: str, workers: int) -> tuple[float, str, list[Sample]]:
    """The whole command's wall time, its digest, and what it held as it went."""
    samples, done = [], 0
    with tempfile.TemporaryDirectory() as folder:
        journal = Path(folder) / "journal.jsonl"
        flags = [f"--runs={runs}", f"--duration={duration}", f"--workers={workers}", f"--vary={VARY}"]
        command = [
            sys.executable,
            "-m",
            "sailbench",
            "campaign",
            SCENARIO,
            *flags,
            "--require=0",
            "--out",
            folder,
        ]
        started_s, offset = time.perf_counter(), 0
        with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
            while True:
                try:
                    status = process.wait(0.25)
                    break
                except psutil.TimeoutExpired:
                    pass
                try:
                    family = [process, *process.children()]
                    mebibytes = sum(each.memory_info().rss for each in family) / 2**20
                    files = sum(each.num_fds() for each in family)
                    with journal.open("rb") as file:
                        file.seek(offset)
                        done, offset = done + file.read().count(b"\n"), file.tell()
                except (psutil.Error, FileNotFoundError):
                    continue
                if 0 < done < runs - workers:
                    samples.append((done, mebibytes, files))
        wall_s = time.perf_counter() - started_s
        assert status == 0
        return wall_s, json.loads((Path(folder) / "summary.json").read_text())["digest"], samples


def plain_loop_s(runs: int, duration: str) -> float:
    """The same flights, one after another in this process."""
    plan = make_plan(load_scenario(SCENARIO, duration=duration), runs, [VARY])
    started_s = time.perf_counter()
    for run in range(runs):
        Runner(plan.scenario_with(plan.values_of(run) | {"seed": str(plan.seed_of(run))})).fly()
    return time.perf_counter() - started_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    runs, duration, rounds = (60, "10 d", 1) if parser.parse_args().quick else (500, "60 d", 3)
    plain_loop_s(1, duration)  # compiles
    start_s = campaign(1, duration, 1)[0]
    plain_s = plain_loop_s(runs, duration)
    # The rounds take turns, so that a change in the machine's speed falls on both.
    results = [campaign(runs, duration, workers) for _ in range(rounds) for workers in (1, 2)]
    walls_s, digests, held = zip(*results, strict=True)
    one_s, two_s, samples = median(walls_s[::2]), median(walls_s[1::2]), held[0]
    ratios = ", ".join(f"{one / two:.2f}" for one, two in zip(walls_s[::2], walls_s[1::2], strict=True))
    print(f"{runs} runs of {SCENARIO} for {duration}; wall time of the whole command, median of {rounds}")
    print(f"  one worker {one_s:.1f} s, two {two_s:.1f} s: {one_s / two_s:.2f} times (target: 1.7 or more)")
    print(f"  round by round: {ratios}")
    print(f"  digests {'equal' if len(set(digests)) == 1 else 'DIFFER'}")
    print(
        f"  a plain loop takes {plain_s:.1f} s; the campaign adds {start_s:.1f} s once, "
        f"and {1000 * (one_s - start_s - plain_s) / runs:.1f} ms a run"
    )
    early = next(sample for sample in samples if sample[0] >= runs // 10)
    for done, mebibytes, files in (early, samples[-1]):
        print(
            f"  after {done} runs: {mebibytes:.1f} MiB and {files} open files, in the command and its worker"
        )
    print(f"  memory {samples[-1][1] / early[1]:.3f} times (target: level)")


if __name__ == "__main__":
    main()
