"""Flying a campaign's runs on a Dask cluster.

Each thread of a Dask worker keeps a process of its own to fly in, as a local worker does, so a run that
crashes or hangs does the cluster no harm. Files travel with the tasks, and rows come back as results.
"""

import contextlib
import hashlib
import itertools
import logging
import math
import queue
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from sailbench import __version__
from sailbench.astrodyn.cache import cache_folder
from sailbench.errors import BadInput, BenchFailure, SailbenchError, import_extra
from sailbench.hil.campaign.files import pack, place_of, unpack
from sailbench.hil.campaign.plan import Plan
from sailbench.hil.campaign.row import Row
from sailbench.hil.campaign.runner import POLL_S, Runner

log = logging.getLogger("sailbench")
_TASK_S = 1.0  # long enough that scheduling costs little, short enough that an interruption does too
_MOST_RUNS_A_TASK = 100
_IDLE_S = 3.0
_CONNECT_S = 20.0
_CENSUS_S = 1.0
_this_thread = threading.local()


class _Berth:
    """A Dask thread's runner, whose process is ended once it has been idle for a while."""

    def __init__(self, job: dict[str, Any]) -> None:
        self.name = job["name"]
        plan = Plan.model_validate(job["plan"])
        stamp = hashlib.sha256(repr(sorted(plan.files.items())).encode()).hexdigest()[:24]
        root = cache_folder("campaign-files") / stamp
        folder = root / job["folder"] if job["parcel"] else None
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
        self._runner = Runner(plan.relocated(unpack(job["parcel"], root)), job["timeout_s"], folder)
        self._idle: threading.Timer | None = None

    def fly(self, runs: list[int], cancelled: Callable[[], bool]) -> list[Row]:
        if self._idle is not None:
            self._idle.cancel()
            self._idle.join()
        try:
            return [self._runner.fly(run, cancelled) for run in runs]
        finally:
            self._idle = threading.Timer(_IDLE_S, self._runner.close)
            self._idle.daemon = True
            self._idle.start()


def fly_task(job: dict[str, Any], runs: list[int]) -> tuple[list[dict[str, Any]], float]:
    """On a Dask worker: the rows as plain data, and the seconds that they took."""
    from distributed import get_worker

    worker, started_s = get_worker(), time.monotonic()
    if job["plan"]["sailbench"] != __version__:
        raise BenchFailure(
            f"the Dask worker {worker.address} has sailbench {__version__}; "
            f"install {job['plan']['sailbench']} there, as here"
        )
    task = worker.state.tasks[worker.get_current_task()]
    if getattr(_this_thread, "berth", None) is None or _this_thread.berth.name != job["name"]:
        _this_thread.berth = _Berth(job)
    rows = _this_thread.berth.fly(
        runs, lambda: task.state == "cancelled" or worker.status.name.startswith("clos")
    )
    return [row.model_dump() for row in rows], time.monotonic() - started_s


class _Dispatcher:
    """Keeps every thread of the cluster busy, with few tasks in hand however long the campaign is."""

    def __init__(self, client: Any, plan: Plan, runs: Iterator[int], timeout_s: float) -> None:
        self._client, self._plan, self._runs = client, plan, runs
        self._name = f"sailbench-{uuid.uuid4().hex}"
        self._job = {
            "name": self._name,
            "plan": plan.model_dump(),
            "parcel": pack(plan.files),
            "folder": place_of(Path.cwd()),
            "timeout_s": timeout_s,
        }
        self._sent_job: Any = None
        self._numbers = itertools.count()
        self._again: deque[int] = deque()
        self._runs_a_task = 1
        self.tasks: dict[Any, list[int]] = {}
        self.finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def _next_runs(self) -> list[int]:
        if self._again:
            return [self._again.popleft()]
        return list(itertools.islice(self._runs, self._runs_a_task))

    def top_up(self, most_tasks: int) -> None:
        # Inner functions travel by value, so that the scheduler needs no sailbench of its own.
        def carry(job: dict[str, Any] = self._job) -> dict[str, Any]:
            return job

        def sailbench_runs(job: dict[str, Any], runs: list[int]) -> Any:
            from sailbench.hil.campaign import cluster

            return cluster.fly_task(job, runs)

        if self._sent_job is None:  # as a task, so that the scheduler can make it again if a worker dies
            self._sent_job = self._client.submit(carry, key=f"{self._name}-job")
        while len(self.tasks) < most_tasks and (runs := self._next_runs()):
            key = (self._name, next(self._numbers))
            task = self._client.submit(sailbench_runs, self._sent_job, runs, key=key)
            task.add_done_callback(self.finished.put)
            self.tasks[task] = runs

    def rows_of(self, task: Any) -> list[Row]:
        """The runs of a task that was lost with its worker are sent again, one by one."""
        from distributed import KilledWorker

        try:
            rows, seconds = task.result(timeout=_CENSUS_S)
        except TimeoutError:  # its worker died with the result, and the scheduler is having it done again
            self.finished.put(task)
            return []
        except KilledWorker:
            runs = self.tasks.pop(task)
            if len(runs) > 1:
                self._again += runs
                return []
            return [
                Row.unfinished(self._plan, runs[0], "The run crashed: every Dask worker that took it died.")
            ]
        except ImportError as error:
            raise BenchFailure(f"a Dask worker cannot load sailbench ({error}); install it there") from None
        del self.tasks[task]
        fitting = int(_TASK_S * len(rows) / max(seconds, 1e-3))
        self._runs_a_task = max(1, min(fitting, 2 * self._runs_a_task, _MOST_RUNS_A_TASK))
        # A file's path among the values must be the one here, not the worker's copy's.
        return [Row.model_validate(row | {"values": self._plan.values_of(row["run"])}) for row in rows]


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client. Closing it cancels its tasks."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # each failure is worded here, once
    client = distributed.Client.__new__(distributed.Client)
    try:
        try:
            client.__init__(address, timeout=_CONNECT_S, set_as_default=False, name="sailbench")
        except BaseException:
            client.status = "closed"  # or at exit it spends 40 s closing what it never opened
            raise
    except (ValueError, TypeError, RuntimeError) as error:
        raise BadInput(
            f"--scheduler {address}: {error}; write it like tcp://127.0.0.1:8786 "
            "(tls:// needs Dask's distributed.comm.tls settings)"
        ) from None
    except OSError:
        raise BenchFailure(
            f"no Dask scheduler answers at {address}; start one with `dask scheduler`"
        ) from None
    try:
        yield client
    except SailbenchError:
        raise
    except (CancelledError, OSError):
        raise BenchFailure(f"the Dask scheduler at {address} has gone, or dropped the campaign") from None
    except Exception as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise BenchFailure(f"the Dask cluster at {address} failed ({cause})") from None
    finally:
        with contextlib.suppress(Exception):  # the scheduler may have gone
            client.close(timeout=2)


class _Census:
    """How many threads the cluster has, counted afresh every `_CENSUS_S`."""

    def __init__(self, client: Any, wait_s: float) -> None:
        self._client, self._wait_s = client, wait_s
        self._threads, self._due_s = 0, -math.inf
        self._give_up_s: float | None = None

    def threads(self) -> int:
        """Raises `BenchFailure` once there have been none for `wait_s`."""
        if (now_s := time.monotonic()) < self._due_s:
            return self._threads
        self._due_s = now_s + _CENSUS_S
        self._threads = sum(self._client.nthreads(callback_timeout=_CONNECT_S).values())
        if self._threads:
            self._give_up_s = None
        elif self._give_up_s is None:
            self._give_up_s = now_s + self._wait_s
            log.info("the Dask scheduler has no workers; waiting up to %g s for one", self._wait_s)
        elif now_s > self._give_up_s:
            raise BenchFailure(f"the Dask scheduler has had no workers for {self._wait_s:g} s; start one")
        return self._threads


def fly_on_cluster(
    plan: Plan,
    runs: Iterator[int],
    client: Any,
    timeout_s: float,
    wait_s: float,
    keep: Callable[[Row], None],
    stop: threading.Event,
) -> None:
    """As `fly_here`. Workers may come and go; it gives up after `wait_s` with none."""
    dispatcher, census = _Dispatcher(client, plan, runs, timeout_s), _Census(client, wait_s)
    while not stop.is_set():
        dispatcher.top_up(2 * census.threads() + 1)  # one to fly and one to follow, for each thread
        if not dispatcher.tasks:
            return
        with contextlib.suppress(queue.Empty):
            for row in dispatcher.rows_of(dispatcher.finished.get(timeout=POLL_S)):
                keep(row)
