"""The path of the designed sail from a given state, at its nominal angles."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from sailbench.astrodyn.solar_system.gravity import GM_KM3_S2, Gravity, positions_km, propagate
from sailbench.mission.design import Mission, ReferenceSettings
from sailbench.mission.design_model import DesignModel
from sailbench.mission.solar_system.table import Tabulated
from sailbench.support.settings import KeyProblem, Km, KmPerS
from sailbench.support.units import DAY_S

_ROW_SHARE, _SUBSTEPS = 0.01, 4  # of the time in which the nearest body turns a circular orbit one radian
_MOST_ROWS = 500_000
_SHADED_ROW_S = 300.0  # short against an eclipse, so that the table can be interpolated through one

Distance = Annotated[Km, Field(ge=-1e11, le=1e11)]
Speed = Annotated[KmPerS, Field(ge=-1e3, le=1e3)]


def _longest_row_s(gravity: Gravity, rows_km: np.ndarray, step_s: float) -> float:
    """What the nearest approach to a body allows; zero for a path that is lost."""
    offsets_km = positions_km(gravity, step_s * np.arange(len(rows_km))) - rows_km[:, None, :3]
    with np.errstate(all="ignore"):
        fastest = (gravity.bodies[:, GM_KM3_S2] / np.linalg.norm(offsets_km, axis=2) ** 3).max()
    return _ROW_SHARE / math.sqrt(fastest) if 0 < fastest < math.inf else 0.0


class Settings(ReferenceSettings):
    position_km: tuple[Distance, Distance, Distance]
    """At tick 0, in the environment's frame."""
    velocity_km_s: tuple[Speed, Speed, Speed]
    """At tick 0, in the environment's frame."""

    def build(self, mission: Mission) -> Tabulated:
        environment, model = mission.environment, DesignModel(mission)
        if environment.companions:
            raise KeyProblem("reference.kind", 'with a leader, write kind = "formation"')
        gravity, start_km = model.gravity, np.array([[*self.position_km, *self.velocity_km_s]])

        def flown_km(step_s: float, rows: int) -> np.ndarray:
            if environment.eclipses or model.turns or environment.kind == "earth-moon":
                return model.fly(np.zeros(1), step_s, rows + 1, start_km[None], model.drive[None, None])[0][0]
            pointing, actuation = mission.sail.design_pointing, mission.sail.nominal_actuation()[None]
            return propagate(gravity, pointing, actuation, start_km, 0.0, step_s, rows, _SUBSTEPS)[:, 0]

        step_s = min(0.5 * DAY_S, _longest_row_s(gravity, start_km, 0.0))
        if environment.eclipses:
            step_s = min(step_s, max(_SHADED_ROW_S, 2.0 * mission.duration_s / _MOST_ROWS))
        while step_s * _MOST_ROWS > mission.duration_s:
            rows_km = flown_km(step_s, math.ceil(mission.duration_s / step_s))
            allowed_s = _longest_row_s(gravity, rows_km, step_s)
            if step_s <= 2.0 * allowed_s:
                return Tabulated(np.ascontiguousarray(rows_km), step_s)
            step_s = max(allowed_s, step_s / 8.0)
        raise KeyProblem(
            "reference.position",
            f"the path from here passes too close to a body for a table of {_MOST_ROWS:,} rows; shorten "
            f"duration, or check that the state is in the {mission.environment.frame}",
        )
