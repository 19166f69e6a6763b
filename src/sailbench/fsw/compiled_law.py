"""A base for a user's law whose step is a kernel over two records: its constants, and its state."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sailbench.fsw.laws import Law
from sailbench.fsw.model import OnboardModel
from sailbench.support.compiled import direct


class CompiledLaw(Law):
    """Checkpoints hold `memory` as a flat list, so the fields of its record must keep their order."""

    remembers: tuple[str, ...] = ("memory",)

    def __init__(self, parameters: np.dtype, memory: np.dtype) -> None:
        self.parameters, self._memories = np.zeros(1, parameters), np.zeros(1, memory)
        self.memory = self._memories.view(np.float64)
        self.warnings: list[str] = []

    def describe_channels(self, model: OnboardModel, names: Sequence[str | None]) -> None:
        """Fill the `channel_fields` of the parameters, in the order of `names`."""
        model.describe_channels(self.parameters[0], names)

    def load(self, step: Callable[..., Any], model: OnboardModel, *extra: np.ndarray) -> None:
        """Take the kernel, and compile it before tick 0. `extra` are its arguments before the navigation."""
        self._step = direct(step)
        telemetry = np.zeros(len(self.telemetry))
        self._step(self.parameters, self._memories.copy(), *extra, *model.blank_rows(), telemetry)
