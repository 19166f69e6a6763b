"""Axes on the line of sight from a ground station, in which its tracking errors are given."""

import math

from sailbench.astrodyn.radiation import Vector
from sailbench.support.compiled import helper


def sight_axes_of(x: float, y: float, z: float) -> tuple[Vector, Vector, Vector]:
    """For a craft at (x, y, z) from the station: along the line, level across it, and up across it."""
    level = math.sqrt(x * x + y * y)
    distance = math.sqrt(level * level + z * z)
    cos_longitude, sin_longitude = (x / level, y / level) if level > 0.0 else (1.0, 0.0)
    cos_latitude, sin_latitude = level / distance, z / distance
    return (
        (cos_latitude * cos_longitude, cos_latitude * sin_longitude, sin_latitude),
        (-sin_longitude, cos_longitude, 0.0),
        (-sin_latitude * cos_longitude, -sin_latitude * sin_longitude, cos_latitude),
    )


sight_axes = helper(sight_axes_of)
