"""One sitting of a campaign: fly the runs that are not yet in its folder, then write its results."""

import contextlib
import json
import logging
import shlex
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sailbench.errors import BadInput, Interrupted, SailbenchError, import_extra, suggest
from sailbench.ground.folder import SUMMARY, json_text, write_whole
from sailbench.ground.junit import write_junit
from sailbench.hil.campaign.cluster import connected, fly_on_cluster
from sailbench.hil.campaign.local import fly_here
from sailbench.hil.campaign.plan import Plan
from sailbench.hil.campaign.report import write_report
from sailbench.hil.campaign.results import Results
from sailbench.hil.campaign.row import Row
from sailbench.hil.campaign.store import Store, open_store, read_plan
from sailbench.hil.campaign.table import WRITERS, write_table
from sailbench.system import on_stop_signal, usable_cores

log = logging.getLogger("sailbench")
Progress = Callable[[int], None]
"""Is told the number of runs done so far."""


@dataclass(frozen=True)
class CampaignOptions:
    """None of these changes a run's result, so they may differ from one sitting to the next."""

    timeout_s: float
    wait_s: float
    out: Path | None = None
    workers: int | None = None
    scheduler: str | None = None
    table: str = "csv"
    required_rate: float = 1.0
    junit: Path | None = None

    def __post_init__(self) -> None:
        if self.scheduler == "":  # as from a shell variable that is not set
            raise BadInput("--scheduler is empty; give it an address, or leave it out")
        if self.workers is not None and self.scheduler is not None:
            raise BadInput("--workers counts local processes, and --scheduler uses a cluster's; give one")
        if self.table not in WRITERS:
            raise BadInput(f'--format: "{self.table}" is not known; {suggest(self.table, WRITERS)}')
        if self.table == "parquet":
            import_extra("pyarrow", "parquet", "--format parquet")


def _fly_missing(store: Store, options: CampaignOptions, progress: Progress) -> None:
    plan, stop, started_s = store.plan, threading.Event(), time.monotonic() - store.elapsed_s

    def keep(row: Row) -> None:
        store.add(row.model_copy(update={"elapsed_s": time.monotonic() - started_s}))
        progress(store.done)

    progress(store.done)
    if options.scheduler is not None:
        with connected(options.scheduler) as client, on_stop_signal(stop.set):
            fly_on_cluster(plan, store.missing(), client, options.timeout_s, options.wait_s, keep, stop)
    else:
        workers = min(options.workers or usable_cores(), plan.runs - store.done)
        with on_stop_signal(stop.set):
            fly_here(plan, store.missing(), workers, options.timeout_s, keep, stop)
    if store.done < plan.runs:
        raise Interrupted("interrupted")


def write_results(
    store: Store, options: CampaignOptions, stopped_by: SailbenchError | None = None
) -> tuple[Path, dict[str, Any]]:
    """The table, the report and, last, the summary. Returns the table's path and the summary."""
    results = Results(store)
    summary = results.summary(options.required_rate, stopped_by)
    table = write_table(results, options.table)
    for kind in WRITERS:  # one from an earlier sitting must not go stale
        if kind != options.table and table.with_suffix(f".{kind}").exists():
            write_table(results, kind)
    write_report(results, summary)
    write_whole(store.folder / SUMMARY, json_text(summary))
    if options.junit is not None:
        suites = (
            (f"{store.plan.name} run {row.run}", row.summary | {"command": store.command(row)})
            for row in store.rows()
        )
        write_junit(options.junit, suites)
    return table, summary


def rewrite_report(folder: Path) -> tuple[Path, dict[str, Any]]:
    """From the runs that are in the journal, even if the campaign was killed or is still flying."""
    store = Store(folder, read_plan(folder))
    if not store.done:
        raise BadInput(f"the campaign in {folder} has finished no run, so there is nothing to report")
    required_rate, reason = 1.0, "it is still flying, or it was killed"
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        last = json.loads((folder / SUMMARY).read_bytes())
        required_rate = float(last["required_rate"])
        if last["runs"] == store.done:
            reason = last["reason"] or reason
    results = Results(store)
    summary = results.summary(required_rate, Interrupted(reason) if store.done < store.plan.runs else None)
    return write_report(results, summary), summary


def run_campaign(
    plan: Plan, options: CampaignOptions, progress: Progress = lambda runs: None
) -> tuple[Path, dict[str, Any]]:
    """Returns the table's path and the summary. Raises only if there is no run to show."""
    with open_store(plan, options.out) as store:
        stopped_by = None
        if store.done == plan.runs:
            log.info("%s holds all %s runs already; none is flown again", store.folder, f"{plan.runs:,}")
        else:
            if store.done:
                log.info(
                    "resuming %s: %s of %s runs are done", store.folder, f"{store.done:,}", f"{plan.runs:,}"
                )
            elif options.out is None:
                log.info("campaign: %s", store.folder)
            try:
                _fly_missing(store, options, progress)
            except SailbenchError as error:
                if not store.done:
                    raise
                resume = f"to resume, give the same command with --out {shlex.quote(str(store.folder))}"
                stopped_by = SailbenchError(f"{error}; {resume}", error.exit_status)
        return write_results(store, options, stopped_by)
