"""Where each other spacecraft went, among the bodies that stand still in the frame."""

import numpy as np

from sailbench.ground.report.html import GREEN, GREY, ORANGE, Html, Trace, figure, grid, line, marker, section
from sailbench.ground.report.sections.trajectory import vectors
from sailbench.ground.report.view import RunView

ORDER = 12


def _path_figures(view: RunView, name: str, table: dict[str, np.ndarray]) -> list[Html]:
    environment, path_km = view.mission.environment, vectors(table)
    bodies_km = environment.body_positions_km(table["time_s"])
    x, y = path_km[:, 0], path_km[:, 1]
    traces = [
        line(x, y, name),
        marker(x[:1], y[:1], "start", GREEN),
        marker(x[-1:], y[-1:], "end", ORANGE, "square"),
    ]
    for body, body_km in zip(environment.bodies, bodies_km.swapaxes(0, 1), strict=True):
        if not np.ptp(body_km, axis=0).any():
            label: Trace = {"mode": "markers+text", "text": [body.name], "textposition": "top center"}
            traces.append(marker(body_km[:1, 0], body_km[:1, 1], body.name, GREY, showlegend=False, **label))
    height = [line(*view.series(view.header.spacecraft[name], "z_km"), name)]
    return [
        figure(f"The {name}, from the north", traces, "x (km)", "y (km)", 320, yaxis={"scaleanchor": "x"}),
        figure(f"The {name}'s height", height, f"time ({view.time_unit})", "z (km)", 320),
    ]


def render(view: RunView) -> Html | None:
    figures = []
    for name, channel in list(view.header.spacecraft.items())[1:]:
        if view.has(channel) and np.ptp(vectors(table := view.table(channel)), axis=0).any():
            figures += _path_figures(view, name, table)
    return section("Other spacecraft", f"Axes: {view.header.frame}.", grid(*figures)) if figures else None
