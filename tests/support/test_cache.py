import resource
import subprocess
import sys

WORKER = """
import sys
import numpy as np
from sailbench.support.cache import cached_arrays

def compute():
    print("computed", flush=True)
    sys.stdin.read()
    return {"squares": np.arange(4) ** 2}

print("asking", flush=True)
print(cached_arrays("test", [4], compute)["squares"])
"""


def test_processes_that_ask_together_compute_once(tmp_path, monkeypatch):
    monkeypatch.setenv("SAILBENCH_CACHE", str(tmp_path))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = [subprocess.Popen([sys.executable, "-c", WORKER], **pipes) for _ in range(3)]
    assert [worker.stdout.readline() for worker in workers] == ["asking\n"] * 3
    for worker in workers:  # only now may any of them finish computing
        worker.stdin.close()
    printed = []
    for worker in workers:
        with worker:
            printed.append(worker.stdout.read())
    assert sorted(printed) == ["[0 1 4 9]\n", "[0 1 4 9]\n", "computed\n[0 1 4 9]\n"]


def test_a_kernel_runs_though_there_is_no_room_to_keep_it(tmp_path, monkeypatch):
    monkeypatch.setenv("SAILBENCH_CACHE", str(tmp_path))
    done = subprocess.run(
        [sys.executable, "-B", "-c", "from sailbench.support.compiled import preload; preload()"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
    )
    assert done.returncode == 0, done.stderr
    assert f"{tmp_path} cannot be written (File too large)" in done.stderr
