"""Each failed check: its signal within its window, against its limit."""

from typing import Any

import numpy as np

from sailbench.ground.formatting import check_figure, check_rule, display_unit, pretty_unit
from sailbench.ground.report.html import (
    ORANGE,
    RED,
    Html,
    figure,
    grid,
    line,
    marker,
    named_ticks,
    section,
    tag,
)
from sailbench.ground.report.view import JudgedSignal, RunView
from sailbench.icd.layout import times_s
from sailbench.support.units import convert

ORDER = 3


def _plot(view: RunView, check: dict[str, Any], signal: JudgedSignal) -> Html:
    statistic, length_unit = check["statistic"], view.header.length_unit
    measured = f"{statistic} {check_figure(check, 'worst', length_unit)}"
    title = f"{check['name']}: {measured}, limit {check_figure(check, 'limit', length_unit)}"
    ticks, values = signal.envelope.series(1)
    if not len(ticks):
        why = "its window ended before the checkpoint" if view.start_s else "no sample is a number"
        return tag("p", f"{title}. There is nothing to plot: {why}.")
    unit = display_unit(check["unit"], length_unit)
    scale, time = convert(1.0, check["unit"], unit), view.time(times_s(ticks, view.header.period_ns))
    # All but "min" judge the signal's size, so a signal that goes negative has a limit on each side.
    two_sided = statistic != "min" and values.min() < 0
    name = f"sum of {check['signal']}" if statistic == "sum" else check["signal"]
    traces = [line(time, values * scale, name, mode="lines" if len(ticks) > 1 else "markers")]
    span = view.time(times_s(ticks[[0, -1]] + [0, 1], view.header.period_ns))
    for sign in (1, -1) if two_sided else (1,):
        limit = [sign * check["limit"] * scale] * 2
        traces.append(line(span, limit, check_rule(check, length_unit), RED, "dash", showlegend=sign > 0))
    if check["worst"] is not None and statistic in ("rms", "mean"):
        traces.append(line(span, [check["worst"] * scale] * 2, measured, ORANGE, "dot"))
    elif check["worst"] is not None and (check["time_s"] >= view.start_s or statistic == "sum"):
        worst = -1 if statistic == "sum" else np.abs(time - view.time(check["time_s"])).argmin()
        traces.append(marker([time[worst]], [values[worst] * scale], measured, ORANGE, "x"))
    if view.start_s > check["after_s"]:
        title += " (plotted from the checkpoint on)"
    states = enumerate(signal.column.states if statistic != "sum" else ())
    return figure(title, traces, view.time_label, pretty_unit(unit), yaxis=named_ticks(states))


def render(view: RunView) -> Html | None:
    checks = zip(view.summary["checks"], view.judged, strict=True)
    plots = [_plot(view, check, signal) for check, signal in checks if check["status"] == "fail"]
    if not plots:
        return None
    return section("Failed checks", "Each one's signal within its window.", grid(*plots))
