"""Figures of orbits, shared by a run's report and by `sailbench orbit`."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from sailbench.astrodyn.orbits.coverage import Coverage
from sailbench.ground.report.html import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Html,
    Trace,
    figure,
    line,
    marker,
)


def _axis_label(axis: str, unit: str) -> str:
    return f"{axis} ({unit})" if unit else axis


def curve(points: np.ndarray, name: str, colour: str = BLUE, width: float = 3.0, **more: Any) -> Trace:
    """A path in space, a row a point."""
    trace = line(points[:, 0], points[:, 1], name, colour, z=points[:, 2], type="scatter3d", **more)
    trace["line"]["width"] = width
    return trace


def spot(point: Sequence[float] | np.ndarray, name: str, colour: str, symbol: str = "circle") -> Trace:
    trace = marker([point[0]], [point[1]], name, colour, symbol, z=[point[2]], type="scatter3d")
    trace["marker"]["size"] = 5
    return trace


def flat_path(x: np.ndarray, y: np.ndarray, name: str) -> list[Trace]:
    """A path in a plane, with its ends marked."""
    ends = marker(x[:1], y[:1], "start", GREEN), marker(x[-1:], y[-1:], "end", ORANGE, "square")
    return [line(x, y, name), *ends]


def to_scale(title: str, traces: Sequence[Trace], x_label: str, y_label: str, height: int = 320) -> Html:
    """A flat figure with one scale on both axes."""
    return figure(title, traces, x_label, y_label, height, yaxis={"scaleanchor": "x"})


def in_space(title: str, traces: Sequence[Trace], unit: str) -> Html:
    """Curves and spots in a box that can be turned, to one scale on every axis."""
    lows, highs = (
        np.array([end(np.concatenate([trace[axis] for trace in traces])) for axis in "xyz"])
        for end in (min, max)
    )
    longest = (highs - lows).max() or 1.0
    spans = np.maximum(highs - lows, 0.3 * longest) * 1.05
    sides = spans * min(1.8 / np.linalg.norm(spans), 1.3 / spans[-1])  # as large as stays in the picture
    scene: dict[str, object] = {
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", sides, strict=True)),
        "camera": {"eye": {"x": -1.25, "y": -1.65, "z": 0.75}, "center": {"x": 0, "y": 0, "z": -0.08}},
    }
    for axis, middle, span in zip("xyz", (lows + highs) / 2.0, spans, strict=True):
        scene[f"{axis}axis"] = {
            "title": {"text": escape(_axis_label(axis, unit), quote=False)},
            "range": [middle - span / 2.0, middle + span / 2.0],
            "nticks": 5,
            "exponentformat": "none",
        }
    return figure(title, traces, "", "", 520, scene=scene)


def from_side(title: str, traces: Sequence[Trace], unit: str, across: str, up: str) -> Html:
    """The same curves and spots, flat."""
    flat = [
        {key: value for key, value in trace.items() if key not in ("z", "type")}
        | {"x": trace[across], "y": trace[up]}
        | ({"line": trace["line"] | {"width": trace["line"]["width"] / 2.0}} if "line" in trace else {})
        | ({"marker": trace["marker"] | {"size": 9}} if "marker" in trace else {})
        for trace in traces
        if trace.get("visible", True) is True
    ]
    return to_scale(title, flat, _axis_label(across, unit), _axis_label(up, unit), 380)


def covered_poles(coverage: Coverage) -> dict[str, np.ndarray]:
    """The coverage latitude in degrees, of each pole that is in sight all year."""
    poles = {"north": coverage.north_rad, "south": coverage.south_rad}
    return {pole: np.degrees(latitudes) for pole, latitudes in poles.items() if latitudes.max() < np.pi / 2}


def coverage_figures(coverage: Coverage, days_a_unit: float) -> list[Html]:
    days, label = coverage.times[::4] * days_a_unit, "days after the northern winter solstice"
    latitudes = [
        line(days, np.where(each < np.pi / 2, np.degrees(each), np.nan)[::4], pole, colour)
        for pole, each, colour in (("north", coverage.north_rad, BLUE), ("south", coverage.south_rad, ORANGE))
    ]
    colours = (GREEN, PURPLE, GREY, RED)
    under = [
        line(days, np.degrees(each[::4]), f"craft {index + 1}", colours[index % len(colours)])
        for index, each in enumerate(coverage.declinations_rad.T)
    ]
    return [
        figure("Covered all day, from this latitude to the pole", latitudes, label, "latitude (deg)"),
        figure("Latitude under each craft", under, label, "latitude (deg)"),
    ]
