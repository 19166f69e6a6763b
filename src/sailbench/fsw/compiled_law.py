"""What the laws share whose step is a kernel over two records: their constants, and their memory."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sailbench.fsw.laws import Law
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.records import ABSENT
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
        law = self.parameters[0]
        law["place"] = ABSENT
        for index, name in enumerate(names):
            if name is not None and (place := model.find(name)) is not None:
                channel = model.actuators[place]
                law["place"][index], law["step"][index] = place, channel.step
                law["lowest"][index], law["highest"][index] = channel.min_counts, channel.max_counts

    def load(self, step: Callable[..., Any], model: OnboardModel, *extra: np.ndarray) -> None:
        """Take the kernel, and compile it before tick 0. `extra` are its arguments before the navigation."""
        self._step = direct(step)
        telemetry = np.zeros(len(self.telemetry))
        self._step(self.parameters, self._memories.copy(), *extra, *model.blank_rows(), telemetry)
