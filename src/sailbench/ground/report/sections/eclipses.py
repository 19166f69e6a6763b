"""The eclipses, if they are modelled. The page also marks them on every plot against time."""

from sailbench.ground.eclipses import LEAST_SUNLIGHT
from sailbench.ground.formatting import number
from sailbench.ground.report.html import Html, data_block, facts, figure, grid, line, section, table
from sailbench.ground.report.view import RunView
from sailbench.support.units import format_time

ORDER = 22


def render(view: RunView) -> Html | None:
    if not view.has("truth", LEAST_SUNLIGHT):
        return None
    log = view.eclipses
    if not log.count:
        return section("Eclipses", "They are modelled, and the craft met none.")
    time, sunlight = view.series("truth", LEAST_SUNLIGHT)
    rows = [
        (format_time(start_s), format_time(end_s - start_s), f"{number(100 * least)} %")
        for start_s, end_s, least in log.eclipses
    ]
    marks = {"axis": view.time_label, "spans": [view.time(each[:2]) for each in log.eclipses]}
    tick = format_time(view.header.period_ns / 10**9)
    lead = (
        f"Shaded on every plot against time. Each covers the whole of every tick of {tick} that it touches."
    )
    if log.count > len(rows):
        lead += f" Only the last {len(rows):,} are marked and listed."
    trace = line(time, 100 * sunlight, "sunlight")
    return section(
        "Eclipses",
        lead,
        facts([("Eclipses", f"{log.count:,}"), ("In shadow, at most", format_time(log.shaded_s))]),
        grid(
            figure(
                "The least of the Sun in view, in each tick", [trace], view.time_label, "sunlight (%)", 240
            ),
            table(["First tick", "Lasts, at most", "Least sunlight"], rows),
        ),
        data_block(marks, "eclipses"),
    )
