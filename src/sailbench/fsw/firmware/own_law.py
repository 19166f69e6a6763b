"""A user's controller in C as a law, so that the executive flies around it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sailbench.fsw.laws._kernel_law import KernelLaw
from sailbench.fsw.records import Record, Tables, record
from sailbench.icd.layout import Column
from sailbench.support.compiled import helper


@helper
def own_law_step(starts: bool, navigation: np.ndarray, counts: np.ndarray, telemetry: np.ndarray) -> None:
    """The firmware supplies this: it steps the controller, and first starts it afresh if it `starts`."""


@helper
def step(
    law: Record,
    state: Record,
    tables: Tables,
    navigation: np.ndarray,
    estimate: Any,
    counts: np.ndarray,
    telemetry: np.ndarray,
    outbox: Record,
) -> None:
    own_law_step(state.started == 0.0, navigation, counts, telemetry)
    state.started = 1.0


class ControllerInC(KernelLaw):
    """Its state is the controller's static data, which the bench cannot see or save."""

    def __init__(self, name: str, telemetry: Sequence[Column]) -> None:
        super().__init__(step, record(none=()), record(started=()), telemetry)
        self.name = name
