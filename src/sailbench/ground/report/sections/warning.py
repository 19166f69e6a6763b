"""How long before the Earth a craft that stays sunward of it meets the solar wind."""

import numpy as np

from sailbench.ground.report.html import Html, facts, figure, grid, line, section
from sailbench.ground.report.view import RunView, vectors
from sailbench.support.units import convert

ORDER = 45
WIND_KM_S = 400.0
_WIDEST_RAD = np.radians(35.0)  # from the Sun, as the Earth sees it; a wide halo orbit stays within this
_STEADY_H = 0.01


def render(view: RunView) -> Html | None:
    if not view.has("truth"):
        return None
    environment, truth = view.mission.environment, view.table("truth")
    if [body.name for body in environment.bodies[:2]] != ["Sun", "Earth"] or environment.kind == "earth-moon":
        return None
    sun_km, earth_km = environment.body_positions_km(truth["time_s"])[:, :2].swapaxes(0, 1)
    to_sun_km, to_craft_km = sun_km - earth_km, vectors(truth) - earth_km
    upwind_km = np.einsum("ti,ti->t", to_craft_km, to_sun_km) / np.linalg.norm(to_sun_km, axis=1)
    if not (upwind_km > np.cos(_WIDEST_RAD) * np.linalg.norm(to_craft_km, axis=1)).all():
        return None
    warning_h = upwind_km / WIND_KM_S * convert(1.0, "s", "h")
    figures = [
        ("Mean warning time", f"{warning_h.mean():.2f} h"),
        ("Least", f"{warning_h.min():.2f} h"),
        ("Mean distance upwind", f"{upwind_km.mean():,.0f} km"),
    ]
    lead = f"How long the solar wind takes from the craft to the Earth, at a typical {WIND_KM_S:g} km/s."
    if np.ptp(warning_h) < _STEADY_H:
        return section("Warning time", lead, facts(figures))
    trace = line(view.time(truth["time_s"]), warning_h, "warning time")
    plot = figure("Warning time", [trace], view.time_label, "warning (h)", 240)
    return section("Warning time", lead, facts(figures), grid(plot))
