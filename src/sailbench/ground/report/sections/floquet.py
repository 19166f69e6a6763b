"""Station keeping by Floquet modes: the saddle and centre planes, and the sail's angles."""

import numpy as np

from sailbench.ground.report.html import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    Html,
    Trace,
    figure,
    grid,
    line,
    marker,
    section,
)
from sailbench.ground.report.orbit_figures import to_scale
from sailbench.ground.report.view import RunView
from sailbench.icd.samples import value_name
from sailbench.support.units import parse_quantity

ORDER = 25
_SCALE, _SCALE_TEXT = 1e5, "10⁻⁵"
_PLANES = (
    ("Saddle plane", "s1", "s2", "s1, unstable", "s2, stable"),
    ("Centre plane, in the ecliptic", "s3", "s4", "s3", "s4"),
    ("Centre plane, vertical", "s5", "s6", "s5", "s6"),
)


def _legs(x: np.ndarray, y: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stretches that start at the chosen points, each up to the point after it, with gaps between."""
    drawn = chosen | np.append(False, chosen[:-1])
    breaks = np.flatnonzero(drawn & ~chosen) + 1
    x, y = (np.insert(np.where(drawn, axis, np.nan), breaks, np.nan) for axis in (x, y))
    needed = ~np.isnan(x) | np.append(False, ~np.isnan(x[:-1]))
    return x[needed], y[needed]


def _threshold(view: RunView) -> float | None:
    typed = view.header.scenario.get("fsw", {}).get("floquet", {}).get("threshold")
    return None if typed is None else parse_quantity(typed, "") * _SCALE


def _planes(view: RunView) -> list[Html]:
    told, threshold = view.table("telemetry"), _threshold(view)
    turning = told["manoeuvre_left_s"] > 0
    figures = []
    for title, across, up, across_label, up_label in _PLANES:
        x, y = told[across] * _SCALE, told[up] * _SCALE
        traces = [
            line(*_legs(x, y, ~turning), "coast", BLUE),
            line(*_legs(x, y, turning), "manoeuvre", ORANGE),
            marker(x[:1], y[:1], "start", GREEN),
        ]
        if across == "s1" and threshold:
            low, high = min(np.nanmin(y), -threshold), max(np.nanmax(y), threshold)
            sides = [-threshold, -threshold, None, threshold, threshold], [low, high, None, low, high]
            traces.append(line(*sides, "threshold", RED, "dash"))
        labels = f"{across_label} ({_SCALE_TEXT})", f"{up_label} ({_SCALE_TEXT})"
        figures.append(to_scale(title, traces, *labels, 340))
    return figures


def _unstable_mode(view: RunView) -> Html:
    time, s1 = view.series("telemetry", "s1")
    traces = [line(time, s1 * _SCALE, "s1")]
    if (threshold := _threshold(view)) and len(time):
        sides = [time[0], time[-1], None, time[0], time[-1]], [threshold] * 2 + [None] + [-threshold] * 2
        traces.append(line(*sides, "threshold", RED, "dash"))
    return figure("Unstable mode", traces, view.time_label, f"s1 ({_SCALE_TEXT})", 340)


def _angles(view: RunView) -> list[Html]:
    truth, command = view.table("truth"), view.table("command")
    figures = []
    for channel in view.header.actuators:
        if channel.name not in ("azimuth", "elevation"):
            continue
        traces: list[Trace] = []
        for rows, angle_rad, name, colour in (
            (command, channel.nominal + command[channel.name] * channel.step, "commanded", ORANGE),
            (truth, truth[value_name(channel)], "delivered", BLUE),
        ):
            changes = np.append(np.diff(angle_rad, prepend=np.nan)[:-1] != 0, True)
            trace = line(view.time(rows["time_s"][changes]), np.degrees(angle_rad[changes]), name, colour)
            trace["line"]["shape"] = "hv"
            traces.append(trace)
        labels = view.time_label, f"{channel.name} (deg)"
        figures.append(figure(f"History of the {channel.name}", traces, *labels, 260))
    return figures


def render(view: RunView) -> Html | None:
    needed = ("s1", "s2", "s3", "s4", "s5", "s6", "manoeuvre_left_s")
    if not (
        all(view.has("telemetry", name) for name in needed) and view.has("truth") and view.has("command")
    ):
        return None
    saddle, *centres = _planes(view)
    return section(
        "Station keeping",
        "The estimated offset from the reference in Floquet modes, in the three-body problem's units "
        f"({_SCALE_TEXT} is about 1,500 km for the Sun and the Earth). The craft coasts until s1 passes the "
        "threshold, and then turns its sail to bring s1, s5 and s6 back to zero.",
        grid(saddle, _unstable_mode(view)),
        grid(*centres),
        grid(*_angles(view)),
    )
