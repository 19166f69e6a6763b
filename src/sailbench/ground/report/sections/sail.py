"""The sail in three dimensions, at any time of the flight."""

import numpy as np

from sailbench.ground.pose import pose_of, wheels_of
from sailbench.ground.report.html import Html, data_block, section, tag
from sailbench.ground.report.view import RunView
from sailbench.support.units import format_time

ORDER = 25
_MOST_FRAMES = 300


def render(view: RunView) -> Html | None:
    if not view.has("truth") or not any(view.mission.sail.lightness_parts()):
        return None
    truth = view.table("truth")
    places = np.unique(np.linspace(0, len(truth["tick"]) - 1, _MOST_FRAMES).round().astype(int))
    rows = ({name: float(column[place]) for name, column in truth.items()} for place in places)
    frames = [
        {"time": format_time(row["time_s"]), "pose": pose}
        for row in rows
        if (pose := pose_of(row, view.header, view.mission.environment))
    ]
    if not frames:
        return None
    last = len(frames) - 1
    slider = Html(
        f'<label class="scrub">Time <input type="range" max="{last}" value="{last}"><output></output></label>'
    )
    wheels = " Each bar is a wheel's momentum, as a share of what it can hold." * bool(wheels_of(view.header))
    return section(
        "The sail",
        f"Its true attitude against the Sun line. Drag to turn it, and double-click to go back.{wheels}",
        tag("div", tag("div", css="sail"), data_block(frames), slider),
    )
