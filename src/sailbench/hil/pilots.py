"""Choosing what flies the craft."""

from collections.abc import Callable

from sailbench.errors import BadInput
from sailbench.fsw.core import FlightSoftware
from sailbench.icd.exchange import Pilot
from sailbench.icd.session import Welcome


def pilot_maker(controller: str | None = None) -> Callable[[Welcome], Pilot]:
    """The scenario's own law."""
    if controller is not None:
        raise BadInput("--controller is not available")
    return FlightSoftware
