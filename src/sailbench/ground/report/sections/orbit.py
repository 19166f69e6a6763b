"""A periodic reference orbit and the path flown, in three dimensions."""

import numpy as np

from sailbench.ground.formatting import map_unit, number
from sailbench.ground.report.html import BLUE, GREEN, GREY, ORANGE, PURPLE, Html, facts, section
from sailbench.ground.report.orbit_figures import curve, in_space, spot
from sailbench.ground.report.view import RunView, vectors
from sailbench.mission.environments.three_body import three_body_of
from sailbench.mission.references.periodic import periodic_path_of
from sailbench.support.units import format_time

ORDER = 8


def render(view: RunView) -> Html | None:
    if view.header.scenario.get("reference", {}).get("kind") != "periodic":
        return None
    path, system = periodic_path_of(view.mission, "reference"), three_body_of(view.mission, "reference")
    track, body = path.track, system.bodies[1].name
    origin_km = system.body_positions_km(np.zeros(1))[0, 1]
    reference_km = track.at(track.spread(720))[:, :3] * system.length_km - origin_km
    unit, scale = map_unit(np.abs(reference_km).max(), "km")
    traces = [curve(reference_km * scale, "reference", GREY, 2.0), spot((0, 0, 0), body, PURPLE)]
    if view.has("truth"):
        flown = (vectors(view.table("truth")) - origin_km) * scale
        traces += [
            curve(flown, "flown", BLUE),
            spot(flown[0], "start", GREEN),
            spot(flown[-1], "end", ORANGE, "square"),
        ]
    period_s, distances_km = track.period * system.time_s, np.linalg.norm(reference_km, axis=1)
    figures = (
        ("Period", format_time(period_s)),
        ("Periods flown", number(view.summary["sim_seconds"] / period_s)),
        ("Uncontrolled growth a period", f"× {number(path.largest_multiplier)}"),
        (f"From {body}", f"{number(distances_km.min())} to {number(distances_km.max())} km"),
    )
    lead = f"Relative to {body}, in the rotating frame. Drag to turn it."
    return section("Orbit", lead, facts(figures), in_space("The orbit in 3-D", traces, unit))
