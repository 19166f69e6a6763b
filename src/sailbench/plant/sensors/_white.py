"""What the four standard sensors share: a fixed `bias`, and white Gaussian `noise` (1σ per axis)."""

from typing import Any

from sailbench.icd.layout import Column
from sailbench.icd.samples import STANDARD_COLUMNS
from sailbench.mission.design import Mission, Sail
from sailbench.plant.part import Own
from sailbench.plant.sensors import SensorPart
from sailbench.support.compiled import helper


class WhiteNoise(SensorPart):
    draws = 3

    def _key(self, key: str) -> Any:
        return next(
            getattr(self, name) for name, each in type(self).model_fields.items() if each.alias == key
        )

    @property
    def columns(self) -> tuple[Column, ...]:
        return STANDARD_COLUMNS[self.measures]

    @property
    def sigma(self) -> float:
        return float(self._key("noise"))

    def constants(self, mission: Mission, sail: Sail) -> dict[str, Any]:
        return {"bias": self._key("bias"), "sigma": self.sigma}


@helper
def error(own: Own, axis: int) -> float:
    return own.bias[axis] + own.sigma * own.noise[axis]
