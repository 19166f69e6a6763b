"""Short runs with seeded kills, freezes and line damage; and a long real-time run with its memory watched.

python -m benchmarks.soak [faults] [memory]
"""

import contextlib
import json
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from benchmarks.common import QUICK, SAILBENCH, summary_of_run, verdict
from sailbench.ground.recording.reader import Recording
from tests.wires import Cable, Dirt, firmware_on, welcome_of

RUNS, MINUTES = (10, 0.5) if QUICK else (200, 20)
FLIGHT = ("l1-hold", "--duration=3 d", "--speed=130000")  # two seconds
HANG_S = 60
BLOWS = {
    "kill": signal.SIGKILL,
    "freeze": signal.SIGSTOP,
    "stall": signal.SIGSTOP,
    "interrupt": signal.SIGINT,
}


def roles_of(launcher: psutil.Process) -> dict[str, psutil.Process]:
    return {child.cmdline()[child.cmdline().index("sailbench") + 1]: child for child in launcher.children()}


def running(processes: dict[str, psutil.Process]) -> list[str]:
    names = []
    for name, process in processes.items():
        with contextlib.suppress(psutil.NoSuchProcess):
            names += [name] if process.is_running() and process.status() != psutil.STATUS_ZOMBIE else []
    return names


def wait_for_flight(run: subprocess.Popen, folder: Path) -> dict[str, psutil.Process]:
    while not (folder / "scenario.toml").exists() and run.poll() is None:
        time.sleep(0.02)
    return roles_of(psutil.Process(run.pid)) | {"launcher": psutil.Process(run.pid)}


def audit(folder: Path, digest: str) -> list[str]:
    """What is wrong with the run that was left behind."""
    summary, ticks, messages = json.loads((folder / "summary.json").read_text()), [], 0
    for batch in Recording(folder / "run.mcap").batches():
        messages += batch.messages
        ticks += batch.rows["truth"][:, 0].tolist() if "truth" in batch.rows else []
    problems = {
        "a gap in the recording": ticks != list(range(summary["cycles"])),
        "uncounted loss": summary["messages"]["sent"] - summary["messages"]["lost"] != messages,
        "a wrong digest": summary["verdict"] != "aborted" and summary["digest"] != digest,
        "no report": not (folder / "report.html").exists(),
    }
    return [problem for problem, found in problems.items() if found]


def trial(seed: int, digest: str, welcome: object) -> tuple[str, float, list[str]]:
    """What was done to one run, how long the bench took to end after it, and what went wrong."""
    draw = random.Random(seed)
    blow = draw.choice(["kill", "kill", "freeze", "stall", "interrupt", "line damage"])
    victim = draw.choice(["plant", "fsw", "ground"] + ["launcher"] * (blow != "freeze"))
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder, board = Path(name, "run"), []
        if blow == "line damage":
            cable = stack.enter_context(Cable(Path(name), Dirt(seed)))
            stack.enter_context(firmware_on(cable, welcome))
            board = [f"--board={cable.near}", "--baud=4000000"]
        command = [*SAILBENCH, "run", *FLIGHT, *board, "--out", folder]
        run = stack.enter_context(
            subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        )
        processes = wait_for_flight(run, folder)
        time.sleep(draw.uniform(0, 1.5))
        if blow in BLOWS:
            processes[victim].send_signal(BLOWS[blow])
        struck_s = time.monotonic()
        if blow == "stall":
            time.sleep(draw.uniform(0.1, 2))
            processes[victim].resume()
        while (left := running(processes)) and time.monotonic() < struck_s + HANG_S:
            time.sleep(0.05)
        ended_s = time.monotonic() - struck_s
        for role in left:
            processes[role].kill()
        said, status = run.communicate()[1], run.returncode
        expected = {
            "kill": -signal.SIGKILL if victim == "launcher" else 3,
            "freeze": 3,
            "interrupt": 130,
        }.get(blow, 0)
        problems = [f"{role} hung or was orphaned" for role in left] + audit(folder, digest)
        if status != expected or "Traceback" in said or (status == 3 and victim not in said):
            problems.append(f"status {status}: {said[-300:]}")
    return blow, ended_s, [f"seed {seed}, {blow} {victim}: {problem}" for problem in problems]


def faults() -> None:
    digest, welcome = summary_of_run(*FLIGHT[:2], "--in-process")["digest"], welcome_of()
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda seed: trial(seed, digest, welcome), range(RUNS)))
    for blow, count in Counter(result[0] for result in results).items():
        slowest_s = max(result[1] for result in results if result[0] == blow)
        verdict(f"{blow}: {count} runs", f"every process gone within {slowest_s:.1f} s")
    problems = [problem for result in results for problem in result[2]]
    verdict(
        f"hangs, orphans, bad recordings or uncounted loss in {RUNS} runs", str(len(problems)), not problems
    )
    print(*problems, sep="\n")


def memory() -> None:
    flight = ("l1-hold", "--set=clock.period=0.01 s", f"--duration={MINUTES} min", "--speed=1", "--json")
    with tempfile.TemporaryDirectory() as folder:
        run = subprocess.Popen([*SAILBENCH, "run", *flight, "--out", folder], stdout=subprocess.PIPE)
        processes, samples = wait_for_flight(run, Path(folder)), []
        for share in (0.1, 0.85):
            time.sleep(share * MINUTES * 60)
            samples.append({role: process.memory_info().rss / 2**20 for role, process in processes.items()})
        summary = json.loads(run.communicate()[0])
    for role in processes:
        early, late = samples[0][role], samples[1][role]
        verdict(
            f"{role}: memory at 10% and 95% of {MINUTES} min at 100 Hz",
            f"{early:.1f}, {late:.1f} MiB",
            late < 1.05 * early,
        )
    verdict("ticks, and messages lost", f"{summary['cycles']:,}, {summary['messages']['lost']}")


if __name__ == "__main__":
    for part in (faults, memory):
        if part.__name__ in sys.argv or not {"faults", "memory"} & set(sys.argv):
            part()
