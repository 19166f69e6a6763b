"""A law that is a compiled stage, which the chain joins with the others into one kernel."""

import numpy as np

from sailbench.fsw.laws import Law
from sailbench.fsw.stage import Stage
from sailbench.icd.notes.event import Severity


class KernelLaw(Stage, Law):
    """Its kernel takes (parameters, state, tables, navigation, estimate, counts, telemetry).

    It returns the bits of its events. A law that `points` has `angles_rad` in its state.
    """

    def __init__(self, parameters: np.dtype, state: np.dtype) -> None:
        super().__init__(parameters, state)
        self.warnings: list[str] = []
        self.messages: dict[int, tuple[Severity, str, str]] = {}
        """The event for each bit."""

    def step(self, navigation: np.ndarray, counts: np.ndarray, telemetry: np.ndarray) -> None:
        raise TypeError("this law needs its estimator; step the flight software's chain")

    def announce(self, bits: int) -> None:
        for bit, event in self.messages.items():
            if bits & bit:
                self.report(*event)
