"""The position error against its limits."""

import math

from sailbench.ground.formatting import check_rule
from sailbench.ground.report.html import BLUE, GREEN, ORANGE, RED, Html, figure, grid, line, section
from sailbench.ground.report.view import RunView
from sailbench.support.units import convert

ORDER = 20


def render(view: RunView) -> Html | None:
    if not view.has("truth"):
        return None
    unit, time_label, end_s = view.header.length_unit, view.time_label, view.summary["sim_seconds"]
    scale = convert(1.0, "km", unit)
    time, distance_km = view.series("truth", "position_error_km")
    traces = [line(time, distance_km * scale, "error")]
    for check in view.summary["checks"]:
        if check["signal"] == "truth.position_error_km" and check["status"] != "not reached":
            span = [view.time(check["after_s"]), view.time(min(check["before_s"] or end_s, end_s))]
            dash = "dash" if check["statistic"] == "max" else "dot"
            traces.append(line(span, [check["limit"] * scale] * 2, check_rule(check, unit), RED, dash))
    axes = []
    for axis, colour in zip("xyz", (BLUE, ORANGE, GREEN), strict=True):
        time, error_km = view.series("truth", f"error_{axis}_km")
        axes.append(line(time, error_km * scale, axis, colour))
    spans_decades = distance_km.max(initial=0) > 30 * distance_km.min(initial=math.inf)
    decades = {"type": "log", "dtick": 1 if spans_decades else None}
    return section(
        "Position error",
        "The truth less the reference.",
        grid(
            figure("Distance, against its limits", traces, time_label, f"distance ({unit})", yaxis=decades),
            figure("By axis", axes, time_label, f"error ({unit})"),
        ),
    )
