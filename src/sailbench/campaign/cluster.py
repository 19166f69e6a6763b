"""Flying a campaign's runs on a Dask cluster.

Each thread of a Dask worker keeps a process of its own to fly in, as a local worker does, so a run that
crashes or hangs does the cluster no harm. Files travel with the tasks, and rows come back as results.

No code travels: bytecode crashes a Python of another minor version. A task calls only what every Dask
process can import, and finds sailbench by name, so the scheduler needs none of its own.
"""

import contextlib
import hashlib
import itertools
import logging
import math
import operator
import pkgutil
import queue
import socket
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

import msgpack

from sailbench import __version__
from sailbench.campaign.dependencies import ON_HOST, source_fingerprint
from sailbench.campaign.files import pack, place_of, unpack
from sailbench.campaign.plan import Plan
from sailbench.campaign.row import Row
from sailbench.campaign.supervisor import POLL_S, Supervisor
from sailbench.support.cache import cache_folder
from sailbench.support.errors import (
    BadInput,
    BenchFailure,
    Interrupted,
    SailbenchError,
    as_failure,
    import_extra,
)
from sailbench.support.stopwatch import Stopwatch

log = logging.getLogger("sailbench")
_TASK_S = 1.0  # long enough that scheduling costs little, short enough that an interruption does too
_MOST_RUNS_A_TASK = 100
_IDLE_S = 3.0
_CONNECT_S = 20.0
_CENSUS_S = 1.0
_this_thread = threading.local()


class _Berth:
    """A Dask thread's supervisor, whose process is ended once it has been idle for a while."""

    def __init__(self, job: dict[str, Any]) -> None:
        self.name = job["name"]
        plan = Plan.model_validate_json(job["plan"])
        stamp = hashlib.sha256(repr(sorted(plan.files.items())).encode()).hexdigest()[:24]
        root = cache_folder("campaign-files") / stamp
        folder = root / job["folder"] if job["parcel"] else None
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
        self._supervisor = Supervisor(plan.relocated(unpack(job["parcel"], root)), job["timeout_s"], folder)
        self._idle: threading.Timer | None = None

    def fly(self, runs: list[int], cancelled: Callable[[], bool]) -> list[Row]:
        if self._idle is not None:
            self._idle.cancel()
            self._idle.join()
        try:
            return [self._supervisor.fly(run, cancelled) for run in runs]
        finally:
            self._idle = threading.Timer(_IDLE_S, self._supervisor.close)
            self._idle.daemon = True
            self._idle.start()


def _fly_on_worker(job: dict[str, Any], runs: list[int]) -> list[Row]:
    from distributed import get_worker

    if (job["sailbench"], job["source"]) != (__version__, source_fingerprint()):
        other = " with other source" if job["sailbench"] == __version__ else ""
        raise BenchFailure(
            f"the Dask worker on {socket.gethostname()} has sailbench {__version__}{other}; "
            f"install the same {job['sailbench']} there as here, and start the worker again"
        )
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    if getattr(_this_thread, "berth", None) is None or _this_thread.berth.name != job["name"]:
        _this_thread.berth = _Berth(job)
    berth: _Berth = _this_thread.berth
    return berth.fly(runs, lambda: task.state == "cancelled" or worker.status.name.startswith("clos"))


def fly_runs(job: dict[str, Any], runs: list[int]) -> dict[str, Any]:
    """On a Dask worker: the rows and the seconds that they took, or else the failure, as plain data."""
    started_s, host = time.monotonic(), ON_HOST + socket.gethostname()
    try:
        rows = _fly_on_worker(job, runs)
    except Interrupted:  # the worker is closing, or the campaign has gone
        return {"rows": [], "seconds": 0.0}
    except Exception as error:
        failure = as_failure(error)
        return {"failure": (str(failure), failure.exit_status)}
    fields = [
        row.model_dump() | {"dependencies": {name + host: each for name, each in row.dependencies.items()}}
        for row in rows
    ]
    return {"rows": fields, "seconds": time.monotonic() - started_s}


class _Dispatcher:
    """Keeps every thread of the cluster busy, with few tasks in hand however long the campaign is."""

    def __init__(self, client: Any, plan: Plan, runs: Iterator[int], timeout_s: float) -> None:
        self._client, self._plan, self._runs = client, plan, runs
        self._name = f"sailbench-{uuid.uuid4().hex}"
        job = {
            "name": self._name,
            "sailbench": __version__,
            "source": source_fingerprint(),
            "plan": plan.model_dump_json(),
            "parcel": pack(plan.files),
            "folder": place_of(Path.cwd()),
            "timeout_s": timeout_s,
        }
        # Both are tasks, so that the scheduler can make them again if a worker dies.
        self._job = client.submit(msgpack.unpackb, msgpack.packb(job), key=f"{self._name}-job")
        self._entry = client.submit(pkgutil.resolve_name, f"{__name__}:fly_runs", key=f"{self._name}-entry")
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
        while len(self.tasks) < most_tasks and (runs := self._next_runs()):
            key = (self._name, next(self._numbers))
            task = self._client.submit(operator.call, self._entry, self._job, runs, key=key)
            task.add_done_callback(self.finished.put)
            self.tasks[task] = runs

    def rows_of(self, task: Any) -> list[Row]:
        """The runs of a task that was lost with its worker are sent again, one by one."""
        from distributed import KilledWorker

        try:
            result = task.result(timeout=_CENSUS_S)
        except TimeoutError:  # its worker died with the result, and the scheduler is having it done again
            self.finished.put(task)
            return []
        except KilledWorker:
            runs = self.tasks.pop(task)
            if len(runs) > 1:
                self._again += runs
                return []
            reason = "The run crashed: every Dask worker that took it died."
            return [Row.unfinished(self._plan, runs[0], reason, bench_fault=True)]
        except (ImportError, AttributeError) as error:
            raise BenchFailure(
                f"a Dask worker cannot load this sailbench ({error}); install the same one there as here"
            ) from None
        if "failure" in result:
            raise SailbenchError(*result["failure"])
        rows = result["rows"]
        self._again += self.tasks.pop(task)[len(rows) :]
        fitting = int(_TASK_S * len(rows) / max(result["seconds"], 1e-3))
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
        self._without_workers: Stopwatch | None = None

    def threads(self) -> int:
        """Raises `BenchFailure` once there have been none for `wait_s`."""
        waited_s = self._without_workers.seconds() if self._without_workers else 0.0
        if (now_s := time.monotonic()) < self._due_s:
            return self._threads
        self._due_s = now_s + _CENSUS_S
        self._threads = sum(self._client.nthreads(callback_timeout=_CONNECT_S).values())
        if self._threads:
            self._without_workers = None
        elif self._without_workers is None:
            self._without_workers = Stopwatch()
            log.info("the Dask scheduler has no workers; waiting up to %g s for one", self._wait_s)
        elif waited_s > self._wait_s:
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
