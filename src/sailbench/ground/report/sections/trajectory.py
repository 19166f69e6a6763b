"""The path, seen from above and from the side."""

import numpy as np

from sailbench.ground.formatting import map_unit
from sailbench.ground.report.html import GREY, RED, Html, grid, line, marker, section
from sailbench.ground.report.orbit_figures import flat_path, to_scale
from sailbench.ground.report.view import RunView, vectors

ORDER = 10


def _origin(view: RunView, truth: dict[str, np.ndarray], reference_km: np.ndarray) -> tuple[str, np.ndarray]:
    """What the path is best seen from: a companion, a reference that stands still, or the nearest body."""
    for name, channel in view.companions().items():
        other = view.table(channel)
        axes_km = [np.interp(truth["tick"], other["tick"], axis_km) for axis_km in vectors(other).T]
        return f"the {name}", np.column_stack(axes_km)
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
    truth = view.table("truth")
    reference_km = vectors(truth) - vectors(truth, "error_{}_km")
    origin, origin_km = _origin(view, truth, reference_km)
    flown_km = vectors(truth) - origin_km
    unit, scale = map_unit(np.fmax.reduce(np.abs(flown_km), axis=None), view.header.length_unit)
    flown, reference = (
        dict(zip("xyz", km.T * scale, strict=True)) for km in (flown_km, reference_km - origin_km)
    )
    figures = []
    for up, title in (("y", "From the north"), ("z", "From the side")):
        if (reference_km != origin_km).any():
            beneath = line(reference["x"], reference[up], "reference", GREY, "dash")
        else:
            beneath = marker([0], [0], "reference", RED, "cross-thin-open")
        traces = [beneath, *flat_path(flown["x"], flown[up], "flown")]
        figures.append(to_scale(title, traces, f"x ({unit})", f"{up} ({unit})"))
    return section("Trajectory", f"Relative to {origin}. Axes: {view.header.frame}.", grid(*figures))
