"""The verdict, the headline figures and the checks."""

from sailbench.astrodyn.units import format_time
from sailbench.ground.report.html import Html, badge, facts, masthead, table
from sailbench.ground.report.view import RunView
from sailbench.ground.wording import check_rule, quantity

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
        ("Messages lost", f"{summary['messages']['lost']:,}"),
        ("Seed", summary["seed"]),
    ]
    return masthead(
        summary["verdict"],
        view.header.name,
        view.header.description,
        summary["reason"],
        facts(headline),
        table(["Result", "Check", "Limit", "Measured", "Worst at"], checks) if checks else "",
    )
