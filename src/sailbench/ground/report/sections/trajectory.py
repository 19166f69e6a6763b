"""The path, seen from above and from the side."""

import numpy as np

from sailbench.astrodyn.units import convert
from sailbench.ground.report.html import GREEN, GREY, ORANGE, RED, Html, figure, grid, line, marker, section
from sailbench.ground.report.view import RunView

ORDER = 10


def vectors(table: dict[str, np.ndarray], pattern: str = "{}_km") -> np.ndarray:
    """Three columns of a table, as a row a time."""
    return np.column_stack([table[pattern.format(axis)] for axis in "xyz"])


def _origin(view: RunView, truth: dict[str, np.ndarray], reference_km: np.ndarray) -> tuple[str, np.ndarray]:
    """What the path is best seen from: a companion, a reference that stands still, or the nearest body."""
    for name, channel in list(view.header.spacecraft.items())[1:]:
        if view.has(channel):
            other = view.table(channel)
            return f"the {name}", np.column_stack(
                [np.interp(truth["tick"], other["tick"], axis) for axis in vectors(other).T]
            )
    if np.ptp(reference_km, axis=0).max() < 1e-6:
        return "the reference point", reference_km
    environment = view.mission.environment
    bodies_km = environment.body_positions_km(truth["time_s"])
    distance_km = np.linalg.norm(bodies_km[0] - reference_km[0], axis=1)
    near = np.flatnonzero(distance_km <= 1.5 * distance_km.min())  # of a planet and its moon, the planet
    nearest = max(near, key=lambda index: environment.bodies[index].radius_km)
    return f"the {environment.bodies[nearest].name}", bodies_km[:, nearest]


def render(view: RunView) -> Html | None:
    if not view.has("truth"):
        return None
    truth, unit = view.table("truth"), view.header.length_unit
    reference_km = vectors(truth) - vectors(truth, "error_{}_km")
    origin, origin_km = _origin(view, truth, reference_km)
    flown, reference = (
        (path_km - origin_km) * convert(1.0, "km", unit) for path_km in (vectors(truth), reference_km)
    )
    figures = []
    for up, title in ((1, "From the north"), (2, "From the side")):
        x, y = flown[:, 0], flown[:, up]
        wanted = (
            line(reference[:, 0], reference[:, up], "reference", GREY, "dash")
            if reference.any()
            else marker([0], [0], "reference", RED, "cross-thin-open")
        )
        traces = [
            line(x, y, "flown"),
            marker(x[:1], y[:1], "start", GREEN),
            marker(x[-1:], y[-1:], "end", ORANGE, "square"),
            wanted,
        ]
        figures.append(
            figure(title, traces, f"x ({unit})", f"{'xyz'[up]} ({unit})", 320, yaxis={"scaleanchor": "x"})
        )
    return section("Trajectory", f"Relative to {origin}. Axes: {view.header.frame}.", grid(*figures))
