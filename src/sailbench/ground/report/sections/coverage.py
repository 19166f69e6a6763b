"""What a constellation on the reference orbit sees of the poles, through the year."""

import numpy as np

from sailbench.ground.report.html import Html, facts, grid, section
from sailbench.ground.report.orbit_figures import coverage_figures, covered_poles
from sailbench.ground.report.view import RunView
from sailbench.mission.environments.three_body import three_body_of
from sailbench.mission.references import periodic
from sailbench.support.units import DAY_S

ORDER = 12


def render(view: RunView) -> Html | None:
    reference = view.mission.reference if "coverage" in view.header.scenario.get("reference", {}) else None
    if not isinstance(reference, periodic.Settings) or reference.coverage is None:
        return None
    system, constellation = three_body_of(view.mission, "reference"), reference.coverage
    coverage = constellation.cover(periodic.periodic_path_of(view.mission, "reference").track, system)
    poles = covered_poles(coverage)
    worst = [
        (f"Covered all year, {pole}", f"beyond {poles[pole].max():.1f}°" if pole in poles else "no latitude")
        for pole in ("north", "south")
    ]
    lead = (
        f"{constellation.craft} craft, evenly spaced in time on the reference orbit. A place is covered "
        f"when one stays {np.degrees(constellation.least_elevation_rad):.3g}° high or more all day, "
        "so lower is better."
    )
    return section(
        "Polar coverage", lead, facts(worst), grid(*coverage_figures(coverage, system.time_s / DAY_S))
    )
