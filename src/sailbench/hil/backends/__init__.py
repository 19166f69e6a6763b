"""The two ways to fly a `Request`: in this process, or across three. Either gives the same digest.

`fly` flies it whole. `OneProcess` and `SteppedProcesses` wait at the first tick, and have the same methods
for a script to step them; when one returns, the observers have seen all that the plant has logged.
"""

import logging
from pathlib import Path
from typing import Any

from sailbench.ground.folder import REPORT
from sailbench.hil.backends import three_processes
from sailbench.hil.request import Progress, Request


def fly(request: Request, progress: Progress) -> tuple[Path, dict[str, Any]]:
    """The run's folder and summary. Raises only if no run could be left behind."""
    if flown := request.missing_adapter():
        logging.getLogger("sailbench").warning(
            "warning: this scenario's run was flown by %s; "
            "to repeat it, give its --controller, --board or --fsw",
            flown,
        )
    if request.in_process:
        from sailbench.hil.backends import one_process

        folder, summary = one_process.fly(request, progress)
    else:
        folder, summary = three_processes.fly(request, progress)
    if not (folder / REPORT).exists():
        from sailbench.ground.report import ensure_report

        ensure_report(folder)
    return folder, summary
