"""What `--plot` draws for each command."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sailbench.astrodyn.orbits.manifolds import Strand
from sailbench.astrodyn.orbits.periodic import PeriodicOrbit
from sailbench.astrodyn.orbits.sizing import Sizing
from sailbench.astrodyn.orbits.structure import Stability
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
    grid,
    line,
    marker,
)
from sailbench.ground.report.orbit_figures import curve, from_side, in_space, spot

Rows = Sequence[dict[str, Any]]
_BLACK = "#111827"
_MOST_ORBITS, _MOST_POINTS, _MOST_LARGE_DOTS = 30, 3000, 60


def body_spots(mass_ratio: float, names: tuple[str, str] = ("larger body", "smaller body")) -> list[Trace]:
    larger, smaller = names
    return [
        spot((-mass_ratio, 0.0, 0.0), larger, ORANGE),
        spot((1.0 - mass_ratio, 0.0, 0.0), smaller, PURPLE),
    ]


def _outline(orbit: PeriodicOrbit, points: int = 400) -> np.ndarray:
    return orbit.track.at(orbit.track.spread(points))[:, :3]


def _some_of(orbits: list[PeriodicOrbit], name: str, *style: Any) -> list[Trace]:
    """Evenly chosen orbits, under one name in the legend."""
    chosen = orbits[:: max(1, -(-len(orbits) // _MOST_ORBITS))]
    return [curve(_outline(orbit), name, *style, showlegend=orbit is chosen[0]) for orbit in chosen]


def _views(curves: list[Trace], bodies: list[Trace]) -> list[Html]:
    """Curves in the problem's units, in space and flat, with each body that is near them."""
    points = np.column_stack([np.concatenate([each[axis] for each in curves]) for axis in "xyz"])
    reach = 1.5 * np.ptp(points, axis=0).max()
    near = [body for body in bodies if np.linalg.norm(points - [*body["x"], 0.0, 0.0], axis=1).min() < reach]
    traces = curves + near
    above = from_side("From the north", traces, "", "x", "y")
    if not points[:, 2].any():
        return [above]
    flat = above, from_side("From the side", traces, "", "x", "z"), from_side("Along x", traces, "", "y", "z")
    return [in_space("In the rotating frame", traces, ""), grid(*flat)]


def equilibria(rows: Rows, bodies: list[Trace]) -> list[Html]:
    labels = {"L1": "top left", "L2": "top right"}
    spots = [
        spot([row[axis] for axis in "xyz"], row["point"], RED if row["growth_rate"] else GREEN)
        | {"mode": "markers+text", "text": [row["point"]], "showlegend": False}
        | {"textposition": labels.get(row["point"], "top center")}
        for row in rows
    ]
    larger, smaller = bodies
    near = [each for each in spots if each["name"] in labels]
    above = from_side("From the north; stable points are green", [*spots, larger, smaller], "", "x", "y")
    return [grid(above, from_side("L1 and L2, from the side", [*near, smaller], "", "x", "z"))]


def one_orbit(orbit: PeriodicOrbit, bodies: list[Trace]) -> list[Html]:
    return _views([curve(_outline(orbit, 1000), "orbit"), spot(orbit.state, "start", GREEN)], bodies)


def catalogue(orbits: list[PeriodicOrbit]) -> list[Html]:
    return _views(_some_of(orbits, "orbits"), body_spots(orbits[0].dynamics.mass_ratio))


def family(
    orbits: list[PeriodicOrbit], rows: Rows, values: np.ndarray, label: str, bodies: list[Trace]
) -> list[Html]:
    """`values` are those of the quantity followed, which `label` names."""
    ends = curve(_outline(orbits[0]), "first", GREEN, 4.0), curve(_outline(orbits[-1]), "last", BLUE, 4.0)
    folds = np.array([row["fold"] for row in rows])

    def chart(column: str, scale: str) -> Html:
        heights, words = np.array([row[column] for row in rows]), column.replace("_", " ")
        traces = [line(values, heights, "family")]
        if folds.any():
            traces.append(marker(values[folds], heights[folds], "fold", RED))
        return figure(f"Along the family: {words}", traces, label, words, yaxis={"type": scale})

    period_tells = label != "period" and rows[0]["period"] != rows[-1]["period"]
    charts = chart("period" if period_tells else "x0", "linear"), chart("largest_multiplier", "log")
    return [*_views([*_some_of(orbits[1:-1], "between", GREY, 1.5), *ends], bodies), grid(*charts)]


def manifold(orbit: PeriodicOrbit, strands: list[Strand], bodies: list[Trace]) -> list[Html]:
    colours = {1: BLUE, -1: RED}
    curves = [
        curve(each.states, f"side {each.side:+d}", colours[each.side], 1.5, showlegend=each.phase == 0.0)
        for each in strands
    ]
    return _views([*curves, curve(_outline(orbit), "orbit", _BLACK, 5.0)], bodies)


def transfers(orbit: PeriodicOrbit, strands: list[Strand], rows: Rows, bodies: list[Trace]) -> list[Html]:
    traces = [curve(_outline(orbit), "orbit", _BLACK, 5.0)]
    # The transfers come in near pairs, so a few that differ are drawn, and the legend turns on the rest.
    colours = {0: BLUE, len(rows) // 2: GREEN, len(rows) - 1: ORANGE}
    for index, (row, strand) in enumerate(zip(rows, strands, strict=True)):
        path = strand.states[strand.times >= strand.closest_time]
        shown = True if index in colours else "legendonly"
        traces.append(curve(path, f"{row['days']:.1f} d", colours.get(index, RED), visible=shown))
    return _views([*traces, spot(orbit.state, "phase 0", GREEN)], bodies)


def sweep(points: list[Stability], bands: Rows) -> list[Html]:
    gains, multipliers = [point.gain for point in points], np.array([point.multipliers for point in points])
    shades = [
        {"type": "rect", "x0": band["from"], "x1": band["to"], "yref": "paper", "y0": 0, "y1": 1}
        | {"fillcolor": RED, "opacity": 0.15, "line": {"color": RED, "width": 1}, "layer": "below"}
        for band in bands
    ]
    traces = [line(gains, column, "modulus", showlegend=False) for column in np.abs(multipliers).T]
    decades, near_one = {"type": "log", "dtick": 1}, {"range": [0.88, 1.12]}
    dots = marker(np.repeat(gains, 6), np.degrees(np.abs(np.angle(multipliers))).ravel(), "angle", BLUE)
    dots["marker"]["size"] = 2 if len(points) > _MOST_LARGE_DOTS else 7
    title = "The six closed-loop multipliers; unstable bands are shaded"
    return [
        figure(title, traces, "gain", "modulus", yaxis=decades, shapes=shades),
        figure("The same, near 1", traces, "gain", "modulus", yaxis=near_one, shapes=shades),
        figure("Their angles: bands open where two meet", [dots], "gain", "angle (deg)", shapes=shades),
    ]


def size(sizing: Sizing, days: np.ndarray, errors_km: np.ndarray) -> list[Html]:
    thinned, demands = slice(None, None, max(1, len(days) // _MOST_POINTS)), sizing.linear_demands()

    def trace(values: np.ndarray, name: str, colour: str = BLUE) -> Trace:
        return line(days[thinned], values[thinned], name, colour)

    angles = [
        trace(np.degrees(demands.azimuth_rad), "azimuth"),
        trace(np.degrees(demands.elevation_rad), "elevation", ORANGE),
    ]
    return [
        figure("Area of a linearised mirror", [trace(demands.area_m2, "area")], "time (d)", "area (m²)"),
        grid(
            figure("Its angles", angles, "time (d)", "angle (deg)"),
            figure("Position error", [trace(errors_km, "error")], "time (d)", "distance (km)"),
        ),
    ]
