"""Each environment's dynamics, in a module named as in `mission.environments`, with a `build(mission)`."""

from collections.abc import Callable
from typing import Any, NamedTuple


class EnvironmentDynamics(NamedTuple):
    advance: Callable[..., int]
    """A kernel that calls `motion.integrate`, and takes the arguments that follow its two functions."""
    world: Any
    """The environment's constants: an array, or a tuple of arrays."""
    companions: tuple[float, ...] = ()
    """Each companion's position (km) and velocity (km/s) at tick 0."""
