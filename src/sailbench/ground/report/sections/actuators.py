"""What each actuator was asked for, within its range."""

from sailbench.astrodyn.units import convert
from sailbench.ground.report.html import RED, Html, figure, grid, line, section, table
from sailbench.ground.report.view import RunView
from sailbench.ground.wording import display_unit, number, pretty_unit

ORDER = 30


def render(view: RunView) -> Html | None:
    if not view.has("command") or not view.header.actuators:
        return None
    figures, rows = [], []
    for channel in view.header.actuators:
        unit = display_unit(channel.unit) or "%"
        if unit == "N m" and channel.step * channel.max_counts < 1e-5:
            unit = "nN m"
        scale, label = convert(1.0, channel.unit, unit), pretty_unit(unit)
        time, counts = view.series("command", channel.name)
        values = (channel.nominal + counts * channel.step) * scale
        ends = [
            (channel.nominal + end * channel.step) * scale for end in (channel.min_counts, channel.max_counts)
        ]
        traces = [line(time, values, channel.name)]
        for end in ends:  # a limit that is far away would flatten the curve
            if abs(end - channel.nominal * scale) <= 5 * abs(counts).max() * channel.step * scale:
                traces.append(line(time[[0, -1]], [end, end], "limit", RED, "dash", showlegend=False))
        figures.append(
            figure(
                channel.doc or channel.name,
                traces,
                f"time ({view.time_unit})",
                f"{channel.name} ({label})",
                220,
            )
        )
        saturated = view.saturated_ticks[channel.name]
        rows.append(
            (
                channel.name,
                f"{number(values.min())} to {number(values.max())} {label}",
                f"{number(ends[0])} to {number(ends[1])} {label}",
                f"{number(channel.step * scale)} {label}",
                f"{saturated:,} ticks ({saturated / view.row_counts['command']:.1%})"
                if saturated
                else "never",
            )
        )
    return section(
        "Actuators",
        "Commanded values. A dashed line is an end of the range.",
        table(["Channel", "Used", "Range", "One count", "Saturated"], rows),
        grid(*figures),
    )
