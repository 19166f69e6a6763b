"""A run's report: one self-contained page.

Each module in `sections` has an `ORDER` and a `render(view)` that returns its part, or None if the run has
nothing for it.
"""

import json
import logging
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sailbench.ground.core import Summary
from sailbench.ground.folder import RECORDING, REPORT, SUMMARY, json_text, recording_path, write_whole
from sailbench.ground.recording.reader import Recording
from sailbench.ground.report.html import Html, section, write_page
from sailbench.ground.report.view import RunView
from sailbench.icd.maps import MALFORMED
from sailbench.icd.session import End
from sailbench.support.errors import BadInput, BenchFailure, SailbenchError
from sailbench.support.registry import part_kinds, part_module

_SECTIONS = f"{__name__}.sections"


def _sections(view: RunView) -> Iterator[Html]:
    modules = {kind: part_module(_SECTIONS, kind) for kind in part_kinds(_SECTIONS)}
    for kind, module in sorted(modules.items(), key=lambda item: item[1].ORDER):
        try:
            if part := module.render(view):
                yield part
        except BadInput as error:  # such as an ephemeris that is not on this machine
            yield section(kind.capitalize(), f"Not drawn: {error}")


def _aborted_end(summary_path: Path) -> End | None:
    """How a run ended, if its summary says that it was aborted."""
    with suppress(OSError, *MALFORMED):
        summary = json.loads(summary_path.read_bytes())
        if summary["verdict"] == "aborted":
            return End(
                outcome="aborted",
                reason=summary["reason"],
                status=summary["exit_status"],
                wall_seconds=summary["wall_seconds"],
                sent=None if "messages.sent" in summary.get("unknown", ()) else summary["messages"]["sent"],
                rejected=summary["messages"]["rejected"],
                caveats=summary.get("caveats", ()),
            )
    return None


def write_report(run: Path, reason_if_cut: str = "", plant_end: End | None = None) -> tuple[Path, Summary]:
    """Write the report beside the recording, and the summary too if the run never got to.

    A recording that is cut does not say how the run ended. The caller may know: why, and from the plant the
    wall time and how many messages it sent. The summary then keeps these for a later report.
    """
    path = recording_path(run)
    in_run_folder, summary_path = path.name == RECORDING, path.with_name(SUMMARY)
    end_if_cut: End | None
    if reason_if_cut:
        aborted = {"outcome": "aborted", "reason": reason_if_cut, "status": BenchFailure.exit_status}
        end_if_cut = (plant_end or End(outcome="aborted")).model_copy(update=aborted)
    else:
        end_if_cut = _aborted_end(summary_path) if in_run_folder else None
    view = RunView(Recording(path), end_if_cut)
    if in_run_folder and not summary_path.exists():
        write_whole(summary_path, json_text(view.summary))
    report = path.with_name(REPORT) if in_run_folder else path.with_suffix(".html")
    write_page(report, f"{view.summary['verdict'].upper()} {view.header.name}", *_sections(view))
    return report, view.summary


def ensure_report(folder: Path, quietly: bool = False) -> None:
    """A report that cannot be written does not change the verdict. `quietly` is for a try before the last."""
    try:
        if not (folder / REPORT).exists():
            write_report(folder)
    except SailbenchError as error:
        if not quietly:
            logging.getLogger("sailbench").warning("no report: %s", error)
