"""Navigation in the units and axes that a scenario's [fsw.interface] asks for.

The plant, the recording and the built-in flight software keep to km and the environment's axes. A late or
held sample is turned with the frame up to the present tick, so it differs from the reference by the same
vector in either set of axes.
"""

import math
import re
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from sailbench.icd.exchange import Adapter, Answer
from sailbench.icd.layout import Column
from sailbench.icd.notes import Note
from sailbench.icd.samples import POSITION, TICK, complete_sheets
from sailbench.icd.session import Welcome
from sailbench.icd.vehicle import SensorSheet
from sailbench.mission.design import Mission
from sailbench.support.settings import read_table

Made = TypeVar("Made", bound=Adapter)
_KM = re.compile(r"^km(?=$|/)")
_KM_IN_NAME = re.compile(r"_km(?=(_s\d?)?$)")


def mission_of(welcome: Welcome) -> Mission:
    return read_table(Mission, welcome.mission, "the plant's mission")


def turn_states(states: np.ndarray, time_s: np.ndarray | float, rate_rad_s: float) -> np.ndarray:
    """Positions and velocities, from axes that turn about z to fixed ones that were the same at time 0."""
    x, y, z, vx, vy, vz = states.T
    vx, vy = vx - rate_rad_s * y, vy + rate_rad_s * x
    cos, sin = np.cos(rate_rad_s * time_s), np.sin(rate_rad_s * time_s)
    return np.array([cos * x - sin * y, sin * x + cos * y, z, cos * vx - sin * vy, sin * vx + cos * vy, vz]).T


class InertialAxes:
    """`turn_states` for all that a navigation row holds, in plain floats since it runs at every tick."""

    def __init__(self, welcome: Welcome, mission: Mission) -> None:
        self._rate_rad_s, self._period_ns = mission.environment.frame_rate_rad_s, welcome.period_ns
        place, sheets = welcome.navigation.index, complete_sheets(welcome.sensors).values()
        positions, velocities, self._attitudes = (
            [place(each.columns[0]) for each in sheets if each.measures == quantity]
            for quantity in ("position", "velocity", "attitude")
        )
        companions = [place(f"{name}_x_km") for name in mission.environment.companions]
        self._vectors = [*positions, *velocities, *companions, *(each + 3 for each in companions)]
        self._velocities = [(each, POSITION) for each in velocities] + [
            (each + 3, each) for each in companions
        ]

    def row(self, navigation: np.ndarray) -> np.ndarray:
        values, rate_rad_s = navigation.tolist(), self._rate_rad_s
        angle_rad = rate_rad_s * (int(values[TICK]) * self._period_ns / 10**9)
        for velocity, position in self._velocities:
            values[velocity] -= rate_rad_s * values[position + 1]
            values[velocity + 1] += rate_rad_s * values[position]
        cos, sin = math.cos(angle_rad), math.sin(angle_rad)
        for first in self._vectors:
            x, y = values[first], values[first + 1]
            values[first], values[first + 1] = cos * x - sin * y, sin * x + cos * y
        cos, sin = math.cos(angle_rad / 2), math.sin(angle_rad / 2)
        for first in self._attitudes:
            w, x, y, z = values[first : first + 4]
            values[first : first + 4] = (
                cos * w - sin * z,
                cos * x - sin * y,
                cos * y + sin * x,
                cos * z + sin * w,
            )
        return np.array(values)


def inertial_axes(welcome: Welcome, mission: Mission) -> InertialAxes | None:
    """None if the navigation's axes are to stay as they are."""
    turns = welcome.conventions.axes == "inertial" and mission.environment.frame_rate_rad_s
    return InertialAxes(welcome, mission) if turns else None


def _column_in_metres(column: Column) -> Column:
    if not _KM.match(column.unit):
        return column
    return column.model_copy(
        update={"name": _KM_IN_NAME.sub("_m", column.name), "unit": _KM.sub("m", column.unit)}
    )


def _sheet_in_metres(sheet: SensorSheet, names: dict[str, str]) -> SensorSheet:
    changes: dict[str, object] = {"columns": tuple(names[each] for each in sheet.columns)}
    if _KM.match(sheet.unit):
        fastest_per_s = sheet.fastest_per_s and 1e3 * sheet.fastest_per_s
        changes |= {
            "unit": _KM.sub("m", sheet.unit),
            "noise": 1e3 * sheet.noise,
            "fastest_per_s": fastest_per_s,
        }
    return sheet.model_copy(update=changes)


def converted(welcome: Welcome) -> Welcome:
    """The welcome of flight code that is given its navigation as the scenario asks."""
    if welcome.converted or not welcome.conventions.converts:
        return welcome
    layout, sensors = welcome.navigation, complete_sheets(welcome.sensors)
    if welcome.conventions.length == "m":
        columns = tuple(map(_column_in_metres, layout.columns))
        names = {old.name: new.name for old, new in zip(layout.columns, columns, strict=True)}
        layout = type(layout)(name=layout.name, doc=layout.doc, columns=columns)
        sensors = {name: _sheet_in_metres(sheet, names) for name, sheet in sensors.items()}
    return welcome.model_copy(update={"navigation": layout, "sensors": sensors, "converted": True})


class Conversion:
    """From the plant's navigation to that of `converted(welcome)`."""

    def __init__(self, welcome: Welcome, mission: Mission | None = None) -> None:
        self._axes = inertial_axes(welcome, mission or mission_of(welcome))
        in_metres = welcome.conventions.length == "m"
        units = ["", *(column.unit for column in welcome.navigation.columns)]
        self._scale = np.array([1e3 if in_metres and _KM.match(unit) else 1.0 for unit in units])

    def row(self, navigation: np.ndarray) -> np.ndarray:
        scaled: np.ndarray = (navigation if self._axes is None else self._axes.row(navigation)) * self._scale
        return scaled


def converting(make_adapter: Callable[[Welcome], Made], welcome: Welcome) -> Made:
    """An adapter that is built for the converted welcome, and takes the plant's rows."""
    adapter = make_adapter(converted(welcome))
    if welcome.conventions.converts:
        convert, step = Conversion(welcome).row, adapter.step

        def converting_step(navigation: np.ndarray, notes: Sequence[Note]) -> Answer:
            return step(convert(navigation), notes)

        adapter.step = converting_step  # type: ignore[method-assign]
    return adapter
