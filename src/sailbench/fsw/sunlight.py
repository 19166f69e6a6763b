"""The Sun line as the onboard three-body models see it, in the problem's own units."""

import math

from sailbench.astrodyn.radiation import Vector
from sailbench.support.compiled import helper


@helper
def sun_line(mass_ratio: float, x: float, y: float, z: float) -> tuple[Vector, float]:
    """The direction and the distance from the Sun to a position."""
    x += mass_ratio
    distance = math.sqrt(x * x + y * y + z * z)
    return (x / distance, y / distance, z / distance), distance
