"""The eclipses of a flight whose shadows are modelled: as flown, and as predicted from its design."""

from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.eclipse import Discs
from sailbench.ground.shadow import FAINTEST
from sailbench.icd.layout import Layout, times_s
from sailbench.icd.samples import TICK
from sailbench.mission.design import Mission

LEAST_SUNLIGHT = "least_sunlight"
MOST_ECLIPSES = 2000
_PREDICTED_SAMPLES, _FINEST_S = 100_000, 60.0


class Eclipse(NamedTuple):
    start_s: float
    end_s: float
    least_sunlight: float


class EclipseLog:
    """Joins the steps that a shadow touches. Past `MOST_ECLIPSES`, it counts them and keeps the latest."""

    def __init__(self) -> None:
        self.eclipses: list[Eclipse] = []
        self.count, self.shaded_s = 0, 0.0

    def add(self, starts_s: np.ndarray, ends_s: np.ndarray, sunlight: np.ndarray) -> None:
        """Steps in order, each with the least share of the Sun in view during it."""
        dark = sunlight < 1.0 - FAINTEST
        for step in map(Eclipse, starts_s[dark].tolist(), ends_s[dark].tolist(), sunlight[dark].tolist()):
            self.shaded_s += step.end_s - step.start_s
            if self.eclipses and (last := self.eclipses[-1]).end_s >= step.start_s:
                least = min(last.least_sunlight, step.least_sunlight)
                self.eclipses[-1] = Eclipse(last.start_s, step.end_s, least)
            else:
                self.eclipses.append(step)
                self.count += 1
        del self.eclipses[:-MOST_ECLIPSES]

    def take_truth(self, rows: np.ndarray, layout: Layout, period_ns: int) -> None:
        if LEAST_SUNLIGHT in layout.names:
            starts_s, ends_s = (times_s(rows[:, TICK] + step, period_ns) for step in (0, 1))
            self.add(starts_s, ends_s, rows[:, layout.index(LEAST_SUNLIGHT)])


def predicted_eclipses(mission: Mission) -> EclipseLog:
    """Along the reference, which an operator may know. It has none if it is relative to a companion."""
    environment, log = mission.environment, EclipseLog()
    if not environment.shading or environment.companions:
        return log
    steps = int(min(_PREDICTED_SAMPLES, np.ceil(mission.duration_s / _FINEST_S)))
    edges_s = np.linspace(0.0, mission.duration_s, steps + 1)
    time_s, bodies = (edges_s[:-1] + edges_s[1:]) / 2.0, environment.bodies
    to_km = environment.body_positions_km(time_s) - mission.path.states_km(time_s)[:, None, :3]
    shares = [
        Discs.seen(to_km[:, 0], to_km[:, index], bodies[0].radius_km, bodies[index].radius_km).sunlight()
        for index in environment.shading
    ]
    log.add(edges_s[:-1], edges_s[1:], np.min(shares, axis=0))
    return log
