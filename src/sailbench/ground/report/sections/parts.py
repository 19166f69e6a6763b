"""The states and columns that the vehicle's parts declare, beyond the standard ones."""

from sailbench.ground.report.html import PALETTE, Html, figure, grid, line, named_ticks, section
from sailbench.ground.report.view import RunView
from sailbench.ground.signals import charts_of, signals_of, value_labels

ORDER = 36


def render(view: RunView) -> Html | None:
    channels = [name for name in ("truth", "navigation") if view.has(name)]
    known = {each.id: each for name in channels for each in signals_of(view.layouts[name], view.header)}
    figures = []
    for key, ids in view.header.parts.items():
        for chart in charts_of(key, [known[id] for id in ids if id in known]):
            traces = []
            for (name, signal), colour in zip(chart.lines.items(), PALETTE, strict=False):
                time, values = view.series(signal.channel, signal.column.name)
                traces.append(line(time, values * signal.scale, name, colour))
            source = "as measured" if signal.channel == "navigation" else "true"
            labels = value_labels(chart, (value for trace in traces for value in trace["y"]))
            title, axis = f"{chart.title} ({source})", named_ticks(labels)
            figures.append(figure(title, traces, view.time_label, signal.unit, 240, yaxis=axis))
    if not figures:
        return None
    return section("Parts", f"What {', '.join(view.header.parts)} declared.", grid(*figures))
