"""A user's controller in C as a law, so that the executive flies around it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sailbench.fsw.handlers import Obey
from sailbench.fsw.laws._kernel_law import KernelLaw
from sailbench.fsw.records import Record, Tables, record
from sailbench.icd.layout import Column
from sailbench.icd.notes.telecommand import MOST_ARGUMENTS, Command
from sailbench.support.compiled import direct, helper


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


@helper
def own_law_obey(starts: bool, place: int, numbers: np.ndarray) -> bool:
    """The firmware supplies this too: it runs the handler of one of the team's own telecommands."""
    return starts


@helper
def obey(law: Record, state: Record, outbox: Record, place: int, numbers: tuple[float, ...]) -> bool:
    starts, state.started, given = state.started == 0.0, 1.0, np.zeros(MOST_ARGUMENTS)
    for index, number in enumerate(numbers):
        given[index] = number
    return own_law_obey(starts, place, given)


class ControllerInC(KernelLaw):
    """Its state is the controller's static data, which the bench cannot see or save."""

    def __init__(self, name: str, telemetry: Sequence[Column]) -> None:
        super().__init__(step, record(none=()), record(started=()), telemetry)
        self.name = name

    def handlers(self, commands: Mapping[str, Command]) -> Obey:
        """The linker finds any that is missing."""
        return direct(obey)
