"""The verdict, the headline figures and the checks."""

from sailbench.ground.checks import finite
from sailbench.ground.formatting import NO_CHECKS, check_figure, check_rule, passed_unchecked, quantity
from sailbench.ground.report.html import Html, badge, caveat_list, facts, masthead, table, tag
from sailbench.ground.report.view import RunView
from sailbench.support.units import format_time

ORDER = 0


def _largest_errors(view: RunView) -> list[tuple[str, str]]:
    unit, whole_km = view.header.length_unit, view.summary["position_error_km"]["max"]
    if not (view.start_s and view.has("truth")):
        return [("Largest error", quantity(whole_km, "km", unit))]
    since_km = finite(view.series("truth", "position_error_km")[1].max(initial=0.0))
    return [
        ("Largest error, whole flight", quantity(whole_km, "km", unit)),
        ("Largest since resuming", quantity(since_km, "km", unit)),
    ]


def _resumption(view: RunView) -> Html:
    if not view.start_s:
        return Html("")
    when = format_time(view.start_s)
    return tag(
        "p",
        tag("b", f"Resumed from a checkpoint at {when}. "),
        "The verdict, the checks, the timeline and the totals cover the whole flight. The plots, the "
        f"actuators' use and the events start at {when}; the run that saved the checkpoint has the rest.",
        css="notice",
    )


def render(view: RunView) -> Html:
    summary, unit = view.summary, view.header.length_unit
    error_km = summary["position_error_km"]
    checks = [
        (
            badge(check["status"]),
            check["name"],
            check_rule(check, unit),
            check_figure(check, "worst", unit),
            view.moment(check["time_s"]),
        )
        for check in summary["checks"]
    ]
    headline = [
        ("Flown", format_time(summary["sim_seconds"])),
        (f"Ticks of {format_time(view.header.period_ns / 1e9)}", f"{summary['cycles']:,}"),
        ("Final error", quantity(error_km["final"], "km", unit)),
        *_largest_errors(view),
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
        _resumption(view),
        caveat_list(summary["caveats"]),
        facts(headline),
        table(["Result", "Check", "Limit", "Measured", "Worst at"], checks) if checks else "",
        caveats=len(summary["caveats"]),
    )
