"""Cycles a second and start-up time, each beside its peer. Medians of rounds that take turns."""

import os
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from subprocess import DEVNULL, Popen

from benchmarks.common import QUICK, SAILBENCH, measure, summary_of_run, verdict

ROUNDS = 1 if QUICK else 3
CYCLES = 1440 if QUICK else 25_920
FLIGHT = ("l1-hold", f"--duration={CYCLES * 600} s")


def peer_rate(name: str) -> float:
    return float(measure([sys.executable, "-m", "benchmarks.peers", name, CYCLES]).output.split()[-1])


def our_rate(*options: str) -> float:
    summary = summary_of_run(*FLIGHT, *options)
    return summary["cycles"] / summary["wall_seconds"]


def our_start_s(*options: str) -> float:
    """The run's scenario.toml is the last thing written before tick 0."""
    with tempfile.TemporaryDirectory() as folder:
        started_s = time.perf_counter()
        with Popen(
            [*SAILBENCH, "run", "l1-hold", "--duration=1 d", "--out", folder, *options], stdout=DEVNULL
        ) as run:
            while not Path(folder, "scenario.toml").exists() and run.poll() is None:
                time.sleep(0.005)
            return time.perf_counter() - started_s


def basilisk_start_s() -> float:
    started_s = time.perf_counter()
    with Popen([sys.executable, "-u", "-m", "benchmarks.peers", "basilisk-python", "1"], stdout=-1) as peer:
        assert peer.stdout is not None
        peer.stdout.readline()
        return time.perf_counter() - started_s


def libraries_start_s() -> float:
    """What bounds the start of three processes: bare interpreters that import only each one's libraries."""

    def importing(libraries: str) -> Popen[bytes]:
        code = f"import gc, os; gc.disable(); import typer, pydantic.type_adapter, {libraries}; os._exit(0)"
        return Popen([sys.executable, "-c", code], env={"OPENBLAS_NUM_THREADS": "1", **os.environ})

    started_s = time.perf_counter()
    importing("subprocess").wait()
    roles = [
        importing(f"zmq.asyncio, numpy, {own}") for own in ("numba", "numba, scipy.linalg", "mcap.records")
    ]
    assert [role.wait() for role in roles] == [0, 0, 0]
    return time.perf_counter() - started_s


def main() -> None:
    trials = {
        "one process": lambda: our_rate("--in-process"),
        "Basilisk, Python law": lambda: peer_rate("basilisk-python"),
        "Basilisk, C law": lambda: peer_rate("basilisk-c"),
        "three processes": our_rate,
        "bare ZeroMQ": lambda: peer_rate("bare-zeromq"),
        "start, three processes": our_start_s,
        "start, one process": lambda: our_start_s("--in-process"),
        "start, Basilisk": basilisk_start_s,
        "start, the three processes' libraries alone": libraries_start_s,
    }
    our_start_s()  # compile
    basilisk_start_s()
    results = defaultdict(list)
    for turn in range(3 * ROUNDS):
        for name, trial in trials.items():
            if name.startswith("start") or turn % 3 == 0:
                results[name].append(trial())
    figure = {name: median(values) for name, values in results.items()}
    for name, values in results.items():
        form, unit = (".2f", "s") if name.startswith("start") else (",.0f", "cycles/s")
        verdict(name, f"{figure[name]:{form}} {unit}  ({min(values):{form}} to {max(values):{form}})")
    for ours, peer, target in (
        ("one process", "Basilisk, Python law", 1.5),
        ("three processes", "bare ZeroMQ", 0.7),
    ):
        ratio = figure[ours] / figure[peer]
        verdict(f"{ours} over {peer} (at least {target})", f"{ratio:.2f}", ratio >= target)
    verdict("one process over Basilisk, C law", f"{figure['one process'] / figure['Basilisk, C law']:.2f}")
    for ours in ("start, three processes", "start, one process"):
        ratio = figure[ours] / figure["start, Basilisk"]
        verdict(f"{ours} over Basilisk's (at most 1)", f"{ratio:.2f}", ratio <= 1)


if __name__ == "__main__":
    main()
