"""What one check of one run shows about the requirements that it names. It loads no numerical library."""

from collections.abc import Mapping
from typing import Any

from sailbench.support.units import format_time

PASSED, FAILED, NEVER_TESTED = "passed", "failed", "never tested"


def requirements_of(check: Mapping[str, Any]) -> list[str]:
    """Of a check's table or of its result."""
    named = check.get("requirement") or ()
    return list(dict.fromkeys(each.strip() for each in ([named] if isinstance(named, str) else named)))


def margin_of(check: Mapping[str, Any]) -> float | None:
    """How far inside its limit it stayed, in the signal's unit. Outside is negative."""
    if check["worst"] is None:
        return None
    return float(check["worst"] - check["limit"]) * (1 if check["statistic"] == "min" else -1)


def is_lost(summary: Mapping[str, Any]) -> bool:
    """Whether a run failed by something other than its checks, its score or its caveats."""
    return summary["verdict"] == "fail" and not summary["reason"].startswith("Failed: ")


def outcome_of(check: Mapping[str, Any], summary: Mapping[str, Any]) -> tuple[str, str]:
    """With the reason, if it was never tested. A pass counts only if the flight was not cut short of it."""
    if check["status"] == "fail":
        return FAILED, ""
    if summary["verdict"] == "aborted":
        return NEVER_TESTED, f"the run was aborted: {summary['reason']}".partition("\n")[0]
    if check["status"] != "pass":
        return NEVER_TESTED, "the check was never evaluated"
    is_whole = check["before_s"] is not None and check["before_s"] <= summary["sim_seconds"]
    if not is_whole and (is_lost(summary) or "Ended early" in summary["reason"]):
        when = format_time(summary["sim_seconds"])
        return NEVER_TESTED, f"the flight ended at {when}, within the check's window: {summary['reason']}"
    return PASSED, ""
