"""How a paced run kept to the wall clock."""

from sailbench.ground.formatting import quantity
from sailbench.ground.report.html import RED, Html, facts, figure, grid, line, marker, section
from sailbench.ground.report.view import RunView

ORDER = 70


def render(view: RunView) -> Html | None:
    if not view.has("timing"):
        return None
    timing, time_label = view.summary["timing"], f"simulated time ({view.time_unit})"
    time, missed = view.series("timing", "missed")
    figures = []
    for name, title in (("lateness_us", "Lateness of each tick"), ("round_trip_us", "Round trip")):
        at, values = view.series("timing", name)
        traces = [line(at, values, title.lower())]
        if missed.any():
            traces.append(
                marker(time[missed > 0], missed[missed > 0] * values.max() * 1.5, "overrun", RED, "x")
            )
        figures.append(figure(title, traces, time_label, "wall time (µs)", 260, yaxis={"type": "log"}))
    headline = [
        ("Deadline misses", f"{timing['deadline_misses']:,} of {view.timed_ticks:,}"),
        ("Stalls", f"{timing['stalls']:,}"),
        *((f"Lateness, {name}", quantity(value, "us")) for name, value in timing["lateness_us"].items()),
        ("Round trip, p99", quantity(timing["round_trip_us"]["p99"], "us")),
    ]
    mode = (
        "Free-running: a late command was dropped."
        if timing["free_run"]
        else "Lockstep: a late command was waited for."
    )
    return section("Timing", mode, facts(headline), grid(*figures))
