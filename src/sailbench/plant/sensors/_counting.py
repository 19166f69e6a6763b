"""What the sensors of a rigid body share: whole counts, and errors that are drawn once for a flight."""

from typing import Self

import numpy as np
from pydantic import PrivateAttr

from sailbench.icd.layout import Column
from sailbench.plant.noise import generator
from sailbench.plant.part import Fitting
from sailbench.plant.sensors import SensorPart


def counted(names: str, doc: str) -> tuple[Column, ...]:
    return tuple(Column(name=name, unit="count", type="i32", doc=doc) for name in names.split())


class CountingSensor(SensorPart):
    _seed: int = PrivateAttr(0)
    _period_s: float = PrivateAttr(1.0)

    def fit(self, fitting: Fitting) -> Self:
        mission, fitted = fitting.mission, self.model_copy()
        mission.need_body("kind", "this sensor needs")
        fitted._seed, fitted._period_s = (
            fitting.seed,
            max(1, mission.ticks(self.period_ns)) * mission.period_s,
        )
        return fitted

    def unit_errors(self, count: int) -> np.ndarray:
        """Standard normal numbers that depend only on the seed and the sensor's name."""
        return generator(self._seed, f"sensors.{self.name}.unit").standard_normal(count)
