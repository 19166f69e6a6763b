"""`report`."""

import sys

import typer

from sailbench.hil.cli._options import RunFolder


def report(run: RunFolder) -> None:
    """Write a run's report again from its recording, even one that was cut short."""
    from sailbench.ground.report import write_report

    path, summary = write_report(run)
    if summary["verdict"] == "aborted":
        print(
            f"warning: the run was aborted after {summary['cycles']:,} ticks. {summary['reason']}",
            file=sys.stderr,
        )
    print(f"report: {path}")


def register(app: typer.Typer) -> None:
    app.command()(report)
