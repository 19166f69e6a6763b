"""Flying a campaign's runs on this machine."""

import contextlib
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from sailbench.campaign.plan import Plan
from sailbench.campaign.row import Row
from sailbench.campaign.supervisor import POLL_S, Supervisor


def fly_here(
    plan: Plan,
    runs: Iterator[int],
    workers: int,
    timeout_s: float,
    keep: Callable[[Row], None],
    stop: threading.Event,
) -> None:
    """Hand each row to `keep` as it comes, until the runs are done or `stop` is set. No process is left."""
    rows: queue.SimpleQueue[Row] = queue.SimpleQueue()
    turn, leaving = threading.Lock(), threading.Event()

    def attend() -> None:
        supervisor = Supervisor(plan, timeout_s)
        try:
            while not leaving.is_set():
                with turn:
                    run = next(runs, None)
                if run is None:
                    return
                rows.put(supervisor.fly(run, leaving.is_set))
        finally:
            supervisor.close()

    with ThreadPoolExecutor(workers) as threads:
        try:
            busy = [threads.submit(attend) for _ in range(workers)]
            while (busy or not rows.empty()) and not stop.is_set():
                with contextlib.suppress(queue.Empty):
                    keep(rows.get(timeout=POLL_S))
                for thread in [thread for thread in busy if thread.done()]:
                    busy.remove(thread)
                    thread.result()
        finally:
            leaving.set()
