from typing import TYPE_CHECKING

if TYPE_CHECKING:  # so that mypy reads these after the modules that import this package
    from sailbench.astrodyn.orbits.correction import correct_orbit as correct_orbit
    from sailbench.astrodyn.orbits.family import continue_family as continue_family
    from sailbench.astrodyn.orbits.flow import Dynamics as Dynamics
    from sailbench.astrodyn.orbits.periodic import PeriodicOrbit as PeriodicOrbit
