"""What the compiled stages share: an estimator, a law and attitude control.

A stage is designed before flight, in Python, into a record of `parameters` and some `tables`. In flight its
`kernel` only steps, and changes nothing of the stage but its `state` record.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sailbench.support.settings import Table

BLOCK_TICKS = 1024
"""A schedule is a table with a row for each tick of a block. The row of a tick is `tick % BLOCK_TICKS`."""


class FlightStage:
    kernel: Callable[..., Any]

    def __init__(self, parameters: np.dtype, state: np.dtype) -> None:
        self.parameters, self.state = np.zeros(1, parameters), np.zeros(1, state)
        self.tables: tuple[np.ndarray, ...] = ()

    def look_ahead(self, time_s: np.ndarray) -> None:
        """Fill the schedule, if there is one, for the block of ticks at these onboard times."""


class StageSettings(Table):
    def as_typed(self) -> dict[str, Any]:
        """Only the keys that were given, since any other may come from the law's table."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True, exclude_unset=True)
