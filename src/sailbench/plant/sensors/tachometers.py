"""The momentum of each reaction wheel, rounded to whole counts."""

from typing import Self

from pydantic import PrivateAttr

from sailbench.icd.layout import Column
from sailbench.plant.actuators import wheels
from sailbench.plant.part import Fitting, Own, TrueState
from sailbench.plant.sensors._counting import CountingSensor, counted
from sailbench.support.compiled import kernel
from sailbench.support.settings import KeyProblem, typed


class Settings(CountingSensor):
    levels: int = typed(6000, ge=1, le=10**9, strict=True)
    """The counts of a full wheel."""

    role, count_unit = "tachometers", "N m s"
    _wheels: wheels.Settings = PrivateAttr(default_factory=lambda: wheels.Settings(kind="wheels"))

    def fit(self, fitting: Fitting) -> Self:
        found = [each for each in fitting.parts.values() if isinstance(each, wheels.Settings)]
        if len(found) != 1:
            raise KeyProblem("kind", f'tachometers need one actuator of the kind "wheels", not {len(found)}')
        fitted = super().fit(fitting)
        fitted._wheels = found[0]
        return fitted

    @property
    def reads(self) -> list[str]:
        return [each.name for each in self._wheels.prefixed(self._wheels.states)]

    @property
    def columns(self) -> tuple[Column, ...]:
        return counted(" ".join(f"wheel_{1 + index}" for index in range(len(self.reads))), "Tachometers")

    @property
    def count_size(self) -> float:
        return self._wheels.capacity_n_m_s / self.levels

    @property
    def fastest_per_s(self) -> float:
        """Twice what a motor and friction can do, and a count a sample for the rounding."""
        own = self._wheels
        friction_n_m = own.dry_friction_n_m + own.viscous_friction_per_s * own.capacity_n_m_s
        return 2.0 * (own.torque_n_m + friction_n_m) + self.count_size / self._period_s

    @kernel
    def measure(self, state: TrueState, own: Own) -> None:
        for wheel in range(len(own.columns)):
            own.columns[wheel] = own.inputs[wheel] / self.count_size
