"""How far from each pole a constellation on one orbit can see (Ceriotti and McInnes, 2012).

A spherical planet whose axis is fixed in space, in the three-body problem's units. Time 0 is the northern
winter solstice, and the first craft is at the orbit's northernmost point half a year later.
"""

from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.orbits.periodic import Track
from sailbench.astrodyn.three_body import Z

_SAMPLES_A_YEAR = 2880


class Planet(NamedTuple):
    """The smaller body, and what counts as seeing it."""

    radius: float
    obliquity_rad: float
    least_elevation_rad: float


class Coverage(NamedTuple):
    """At each time, the latitude beyond which one craft stays high enough all day: lower is better.

    Latitudes are positive in both hemispheres. At 90° or more, not even the pole is covered.
    """

    times: np.ndarray
    north_rad: np.ndarray
    south_rad: np.ndarray
    declinations_rad: np.ndarray
    """The latitude under each craft, indexed by time and craft."""


def polar_coverage(track: Track, mass_ratio: float, craft: int, planet: Planet) -> Coverage:
    """A year's coverage by `craft` spacecraft, evenly spaced in time round the orbit."""
    times = np.linspace(0.0, 2.0 * np.pi, _SAMPLES_A_YEAR + 1)
    tilt = planet.obliquity_rad
    pole = np.column_stack(
        [np.sin(tilt) * np.cos(times), -np.sin(tilt) * np.sin(times), np.full_like(times, np.cos(tilt))]
    )
    apex = track.times[np.argmax(track.states[:, Z])]
    leads = apex - np.pi + np.arange(craft) * track.period / craft
    offsets = np.stack([track.at(times + lead)[:, :3] for lead in leads], axis=1) - [1.0 - mass_ratio, 0, 0]
    distances = np.linalg.norm(offsets, axis=2)
    declinations = np.arcsin(np.einsum("tca,ta->tc", offsets, pole) / distances)
    cosine = np.minimum(planet.radius * np.cos(planet.least_elevation_rad) / distances, 1.0)
    reach = np.arccos(cosine) - planet.least_elevation_rad
    north, south = ((np.pi - side * declinations - reach).min(axis=1) for side in (1.0, -1.0))
    return Coverage(times, north, south, declinations)
