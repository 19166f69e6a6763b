"""Where each other spacecraft went, among the bodies that stand still in the frame."""

import numpy as np

from sailbench.ground.formatting import map_unit
from sailbench.ground.report.html import GREY, Html, Trace, figure, grid, line, marker, section
from sailbench.ground.report.orbit_figures import flat_path, to_scale
from sailbench.ground.report.view import RunView, vectors

ORDER = 12


def _path_figures(view: RunView, name: str, channel: str) -> list[Html]:
    """None for a spacecraft that stands still."""
    table = view.table(channel)
    environment, path_km = view.mission.environment, vectors(table)
    if not np.ptp(path_km, axis=0).any():
        return []
    unit, scale = map_unit(np.abs(path_km).max(), "km")
    x, y, _ = path_km.T * scale
    traces = flat_path(x, y, name)
    bodies_km = environment.body_positions_km(table["time_s"])
    for body, body_km in zip(environment.bodies, bodies_km.swapaxes(0, 1), strict=True):
        if not np.ptp(body_km, axis=0).any():
            x, y, _ = body_km[:1].T * scale
            label: Trace = {"mode": "markers+text", "text": [body.name], "textposition": "top center"}
            traces.append(marker(x, y, body.name, GREY, showlegend=False, **label))
    height = [line(*view.series(channel, "z_km"), name)]
    return [
        to_scale(f"The {name}, from the north", traces, f"x ({unit})", f"y ({unit})"),
        figure(f"The {name}'s height", height, view.time_label, "z (km)", 320),
    ]


def render(view: RunView) -> Html | None:
    companions = view.companions().items()
    figures = [each for name, channel in companions for each in _path_figures(view, name, channel)]
    return section("Other spacecraft", f"Axes: {view.header.frame}.", grid(*figures)) if figures else None
