"""`report`."""

import sys

from sailbench.campaign import PLAN
from sailbench.cli._options import RunFolder


def report(run: RunFolder) -> None:
    """Write a run's report, or a campaign's, again from what it recorded, even if it was cut short."""
    if (run / PLAN).is_file():
        from sailbench.campaign.running import rewrite_report

        path, summary = rewrite_report(run)
        stopped = f"the campaign stopped after {summary['runs']:,} of {summary['planned']:,} runs:"
    else:
        from sailbench.ground.report import write_report

        path, summary = write_report(run)
        stopped = f"the run was aborted after {summary['cycles']:,} ticks."
    if summary["verdict"] == "aborted":
        print(f"warning: {stopped} {summary['reason']}", file=sys.stderr)
    print(f"report: {path}")
