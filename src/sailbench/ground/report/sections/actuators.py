"""What each actuator was asked for, within its range."""

from typing import Any

from sailbench.ground.formatting import display_unit, number, pretty_unit
from sailbench.ground.report.html import RED, Html, figure, grid, line, section, table
from sailbench.ground.report.view import RunView
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.support.units import convert

ORDER = 30
_LIMIT_IN_SIGHT = 5  # a limit further than this many times the commands would flatten their curve


def _unit(channel: ActuatorChannel) -> str:
    if channel.unit == "N m" and channel.step * channel.max_counts < 1e-5:
        return "nN m"
    return display_unit(channel.unit) or "%"


def _channel(view: RunView, channel: ActuatorChannel) -> tuple[tuple[str, ...], Html]:
    """Its row of the table, and its figure."""
    scale, unit = convert(1.0, channel.unit, _unit(channel)), pretty_unit(_unit(channel))

    def value(counts: Any) -> Any:
        return (channel.nominal + counts * channel.step) * scale

    time, counts = view.series("command", channel.name)
    traces = [line(time, value(counts), channel.name)]
    for end in (channel.min_counts, channel.max_counts):
        if abs(end) <= _LIMIT_IN_SIGHT * abs(counts).max():
            traces.append(line(time[[0, -1]], [value(end)] * 2, "limit", RED, "dash", showlegend=False))
    saturated = view.saturated_ticks[channel.name]
    row = (
        channel.name,
        f"{number(value(counts).min())} to {number(value(counts).max())} {unit}",
        f"{number(value(channel.min_counts))} to {number(value(channel.max_counts))} {unit}",
        f"{number(channel.step * scale)} {unit}",
        f"{saturated:,} of {view.row_counts['command']:,} ticks" if saturated else "never",
    )
    return row, figure(channel.doc or channel.name, traces, view.time_label, f"{channel.name} ({unit})", 220)


def render(view: RunView) -> Html | None:
    if not view.has("command") or not view.header.actuators:
        return None
    rows, figures = zip(*(_channel(view, channel) for channel in view.header.actuators), strict=True)
    return section(
        "Actuators",
        "Commanded values. A dashed line is an end of the range.",
        table(["Channel", "Used", "Range", "One count", "Saturated"], rows),
        grid(*figures),
    )
