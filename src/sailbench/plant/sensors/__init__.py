"""Sensors: one a module, picked by the name of a `[sensors.NAME]` table or by its `kind`."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

from sailbench.icd.vehicle import Figures, Quantity, SensorRole, SightErrors
from sailbench.mission.design import Mission
from sailbench.plant.part import Own, PlantPart, TrueState
from sailbench.support.settings import Nanoseconds, typed


class SensorPart(PlantPart):
    period_ns: Nanoseconds = typed("0 s")
    """Between samples; zero is every tick."""
    latency_ns: Nanoseconds = typed("0 s")
    """The age of the state that a sample shows."""

    # Its data sheet, which is all that the flight software is told: see `icd.vehicle.SensorSheet`.
    measures: ClassVar[Quantity] = ""
    role: ClassVar[SensorRole] = ""
    count_unit: ClassVar[str] = ""
    """The unit of `sigma` and `count_size`, if it reads in counts and `measures` does not say."""
    from_ground: ClassVar[bool] = False
    """Whether its samples are uplinked: none shows a time before tick 0, and each waits for contact."""
    if TYPE_CHECKING:  # read-only, as in `PlantPart`

        @property
        def sigma(self) -> float: ...

        @property
        def fastest_per_s(self) -> float | None: ...

        @property
        def intermittent(self) -> bool: ...

        @property
        def correlated(self) -> SightErrors | None: ...

        @property
        def count_size(self) -> float: ...

        @property
        def figures(self) -> Figures: ...

    else:
        sigma: ClassVar[float] = 0.0
        fastest_per_s: ClassVar[float | None] = None
        intermittent: ClassVar[bool] = False
        correlated: ClassVar[SightErrors | None] = None
        count_size: ClassVar[float] = 1.0
        figures: ClassVar[Figures] = {}

    def fitted(self, mission: Mission, station: int) -> "dict[str, SensorPart]":
        """By name, any sensors that are fitted in its place. `station` is the ground station's body."""
        return {}

    @abstractmethod
    def measure(self, state: TrueState, own: Own) -> bool | None:
        """Fill `own.columns`. False says that there is no valid sample, so the last one is held."""
