"""The end of a flight as the console shows it: the verdict, and the debrief's tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sailbench.ground.formatting import check_figure, check_rule, verdict_words


def ending_of(summary: Mapping[str, Any], report: Path) -> dict[str, Any]:
    unit = summary["length_unit"]
    checks = [
        {
            "status": check["status"],
            "name": check["name"],
            "worst": check_figure(check, "worst", unit),
            "limit": check_rule(check, unit),
        }
        for check in summary["checks"]
    ]
    return {
        "verdict": summary["verdict"],
        "title": verdict_words(summary),
        "caveats": summary.get("caveats", []),
        "reason": summary["reason"],
        "checks": checks,
        "drill": summary.get("drill"),
        "timeline": summary.get("drill", summary).get("timeline", []),
        "report": str(report),
    }
