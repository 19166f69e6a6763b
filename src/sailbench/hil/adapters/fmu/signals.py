"""The bench's side of an FMU: what a Python class is given, as named numbers with units."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from sailbench.fsw.controller import Navigation, Spacecraft
from sailbench.hil.adapters.briefing import Briefing
from sailbench.icd.conventions import sheet_units
from sailbench.icd.layout import Layout
from sailbench.icd.samples import state_columns
from sailbench.icd.session import Welcome


class Offer(NamedTuple):
    unit: str
    read: Callable[[Navigation], Any]


def _state(navigation: Navigation, index: int) -> float:
    return float((navigation.position_km, navigation.velocity_km_s)[index // 3][index % 3])


def _error(navigation: Navigation, index: int) -> float:
    return float((navigation.position_error_km, navigation.velocity_error_km_s)[index // 3][index % 3])


def _reference(navigation: Navigation, index: int) -> float:
    return _state(navigation, index) - _error(navigation, index)


def measurements(spacecraft: Spacecraft, layout: Layout) -> dict[str, Offer]:
    """Those that change from tick to tick."""

    def offer(unit: str, read: Callable[..., Any], *arguments: Any) -> Offer:
        return Offer(unit, lambda navigation: read(navigation, *arguments))

    found = {"time_s": Offer("s", lambda now: now.time_s), "tick": Offer("", lambda now: now.tick)}
    for prefix, read in (("", _state), ("error_", _error), ("reference_", _reference)):
        for index, column in enumerate(state_columns(prefix)):
            found[column.name] = offer(column.unit, read, index)
    for name, sensor in spacecraft.sensors.items():
        for index, each in enumerate(sensor.columns):
            reading = offer(layout.column(each).unit, lambda now, key, at: now.readings[key][at], name, index)
            found.setdefault(each, reading)
        found[f"fresh_{name}"] = offer("", lambda now, key: key in now.fresh, name)
    for name, actuator in spacecraft.actuators.items():
        found[f"{name}_readback"] = offer(actuator.unit, lambda now, key: now.actuators[key], name)
    return found


def data_sheets(welcome: Welcome) -> dict[str, tuple[str, float]]:
    """The unit and the value of each that this spacecraft has."""
    (values,) = Briefing(welcome).sheets_record().tolist()
    sheets = zip(sheet_units(welcome.actuators, welcome.sensors).items(), values, strict=True)
    return {name: (unit, value) for (name, unit), value in sheets if not math.isnan(value)}
