"""The optics of a sail's reflectivity panels, in each of their two states."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from sailbench.support.errors import BadInput, suggest
from sailbench.support.settings import Ratio, SquareMetres, Table

NAMED_OPTICS = {"absorbing": (0.5, 0.0, 0.0), "diffuse": (0.5, 0.0, 1 / 3), "mirror": (0.0, 1.0, 0.0)}


def _optics(value: Any) -> Any:
    if isinstance(value, str):
        if value not in NAMED_OPTICS:
            raise BadInput(f'"{value}" is not known; give [b1, b2, b3], or {suggest(value, NAMED_OPTICS)}')
        return NAMED_OPTICS[value]
    return value


Optics = Annotated[
    tuple[
        Annotated[Ratio, Field(ge=0, le=0.5)],
        Annotated[Ratio, Field(ge=0, le=1)],
        Annotated[Ratio, Field(ge=-0.5, le=0.5)],
    ],
    BeforeValidator(_optics),
]


class Panels(Table):
    """Part of the film, of which half is off at the nominal command."""

    off: Optics
    """A panel that is off: "absorbing", "diffuse", or its optical constants [b1, b2, b3]."""
    on: Optics | None = None
    """A panel that is on: "mirror", or its [b1, b2, b3]. By default it is like the rest of the film."""
    area_m2: SquareMetres = Field(gt=0)
    """Of all the panels. It is filled in from `actuators.rcd.area`."""

    def contrast(self, film: tuple[float, float, float]) -> np.ndarray:
        """The optical constants of a panel that is on, less those of one that is off."""
        return np.subtract(self.on or film, self.off)

    def blend(self, film: tuple[float, float, float], sail_area_m2: float) -> tuple[float, float, float]:
        """The mean optical constants of the whole sail, at the nominal command."""
        share = self.area_m2 / sail_area_m2
        b1, b2, b3 = (
            bare + share * ((on + off) / 2.0 - bare)
            for bare, on, off in zip(film, self.on or film, self.off, strict=True)
        )
        return b1, b2, b3
