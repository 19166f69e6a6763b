"""A campaign's summary in words, shared by the terminal and the report."""

from pathlib import Path
from typing import Any

from sailbench.ground.folder import REPORT
from sailbench.ground.formatting import NO_CHECKS, counted, number

_MOST_POINTS, _MOST_FAILURES = 20, 3


def percent(share: float) -> str:
    """With as many digits as it takes for one failure never to read as 100%."""
    texts = (f"{100 * share:.{digits}g}" for digits in range(3, 10))
    return f"{next((text for text in texts if text != '100'), '100')}%"


def interval(tally: dict[str, Any]) -> str:
    return " to ".join(map(percent, tally["success_interval"]))


def point_name(point: dict[str, Any]) -> str:
    return ", ".join(point["values"].values())


def remark(summary: dict[str, Any]) -> str:
    """What the success rate does not say about the verdict, if anything."""
    if summary["verdict"] == "fail" and summary["success_rate"] >= summary["required_rate"]:
        return f"Failed: {counted(len(summary['caveats']), 'caveat')} under --strict."
    unchecked = not any(name.startswith("check_") for name in summary["figures"])
    return NO_CHECKS if summary["verdict"] == "pass" and summary["passed"] and unchecked else ""


def result_lines(table: Path, summary: dict[str, Any]) -> list[str]:
    of_planned = f" ({summary['planned']:,} were planned)" if summary["runs"] < summary["planned"] else ""
    caveats = summary["caveats"]
    and_caveats = f", {counted(len(caveats), 'caveat')}" if caveats else ""
    lines = [
        f"{summary['verdict'].upper()}  {summary['scenario']}: {summary['passed']:,} of {summary['runs']:,} "
        f"runs passed{of_planned}, {number(summary['wall_seconds'])} s of wall time{and_caveats}",
        *(f"  {text}" for text in [remark(summary)] if text),
        f"  success rate {percent(summary['success_rate'])} "
        f"({percent(summary['confidence'])} confidence: {interval(summary)})",
    ]
    for point in summary["grid"] if len(summary["grid"]) <= _MOST_POINTS else ():
        values = ", ".join(f"{key}={value}" for key, value in point["values"].items())
        lines.append(f"  {values}: {point['passed']:,} of {point['runs']:,}")
    for run in [run for run in summary["worst"] if run["verdict"] != "pass"][:_MOST_FAILURES]:
        lines += [f"  run {run['run']}: {run['reason'].splitlines()[0]}", f"    {run['command']}"]
    lines += [f"  caveat: {caveat['text']}" for caveat in caveats]
    return [*lines, f"table: {table}", f"report: {table.with_name(REPORT)}"]
