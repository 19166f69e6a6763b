"""The verdict, the headline figures and the checks."""

from sailbench.ground.formatting import NO_CHECKS, check_rule, passed_unchecked, quantity
from sailbench.ground.report.html import Html, badge, caveat_list, facts, masthead, table
from sailbench.ground.report.view import RunView
from sailbench.support.units import format_time

ORDER = 0


def render(view: RunView) -> Html:
    summary, unit = view.summary, view.header.length_unit
    error_km = summary["position_error_km"]
    checks = [
        (
            badge(check["status"]),
            check["name"],
            check_rule(check, unit),
            quantity(check["worst"], check["unit"], unit),
            "–" if check["time_s"] is None else format_time(check["time_s"]),
        )
        for check in summary["checks"]
    ]
    headline = [
        ("Flown", format_time(summary["sim_seconds"])),
        (f"Ticks of {format_time(view.header.period_ns / 1e9)}", f"{summary['cycles']:,}"),
        ("Final error", quantity(error_km["final"], "km", unit)),
        ("Largest error", quantity(error_km["max"], "km", unit)),
        (
            "Messages lost",
            "unknown" if "messages.lost" in summary["unknown"] else f"{summary['messages']['lost']:,}",
        ),
        ("Seed", summary["seed"]),
    ]
    return masthead(
        summary["verdict"],
        view.header.name,
        view.header.description,
        f"{summary['reason']} {NO_CHECKS}".strip() if passed_unchecked(summary) else summary["reason"],
        caveat_list(summary["caveats"]),
        facts(headline),
        table(["Result", "Check", "Limit", "Measured", "Worst at"], checks) if checks else "",
        caveats=len(summary["caveats"]),
    )
