"""A run's report: one self-contained page.

Each module in `sections` has an `ORDER` and a `render(view)` that returns its part, or None if the run has
nothing for it.
"""

import logging
from pathlib import Path

from sailbench.astrodyn.settings import part_kinds, part_module
from sailbench.errors import BadInput, SailbenchError
from sailbench.ground.core import Summary
from sailbench.ground.folder import RECORDING, REPORT, SUMMARY, json_text, recording_path, write_whole
from sailbench.ground.recording.reader import Recording
from sailbench.ground.report.html import page, section
from sailbench.ground.report.view import RunView

_SECTIONS = f"{__name__}.sections"


def write_report(run: Path, reason_if_cut: str = "") -> tuple[Path, Summary]:
    """Write the report beside the recording, and the summary too if the run never got to."""
    path = recording_path(run)
    view = RunView(Recording(path), reason_if_cut)
    if path.name == RECORDING and not path.with_name(SUMMARY).exists():
        write_whole(path.with_name(SUMMARY), json_text(view.summary))
    modules = {kind: part_module(_SECTIONS, kind) for kind in part_kinds(_SECTIONS)}
    parts = []
    for kind, module in sorted(modules.items(), key=lambda item: item[1].ORDER):
        try:
            parts.append(module.render(view))
        except BadInput as error:  # such as an ephemeris that is not on this machine
            parts.append(section(kind.replace("-", " ").capitalize(), f"Not drawn: {error}"))
    report = path.with_name(REPORT) if path.name == RECORDING else path.with_suffix(".html")
    write_whole(report, page(f"{view.summary['verdict'].upper()} {view.header.name}", *filter(None, parts)))
    return report, view.summary


def ensure_report(folder: Path) -> None:
    """A report that cannot be written does not change the verdict."""
    try:
        if not (folder / REPORT).exists():
            write_report(folder)
    except SailbenchError as error:
        logging.getLogger("sailbench").warning("no report: %s", error)
