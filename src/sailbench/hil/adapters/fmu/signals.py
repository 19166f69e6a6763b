"""The bench's side of an FMU: what a Python class is given, as named numbers with units."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from sailbench.fsw.controller import Navigation, Spacecraft
from sailbench.icd.layout import Layout
from sailbench.icd.samples import state_columns


class Offer(NamedTuple):
    unit: str
    read: Callable[[Navigation], Any]


def _state(navigation: Navigation, index: int) -> float:
    return float((navigation.position_km, navigation.velocity_km_s)[index // 3][index % 3])


def _error(navigation: Navigation, index: int) -> float:
    return float((navigation.position_error_km, navigation.velocity_error_km_s)[index // 3][index % 3])


def measurements(spacecraft: Spacecraft, layout: Layout) -> dict[str, Offer]:
    """Those that change from tick to tick."""

    def offer(unit: str, read: Callable[..., Any], *arguments: Any) -> Offer:
        return Offer(unit, lambda navigation: read(navigation, *arguments))

    found = {"time_s": Offer("s", lambda now: now.time_s), "tick": Offer("", lambda now: now.tick)}
    for index, column in enumerate(state_columns()):
        found[column.name] = offer(column.unit, _state, index)
    for index, column in enumerate(state_columns("error_")):
        found[column.name] = offer(column.unit, _error, index)
    for name, sensor in spacecraft.sensors.items():
        for index, each in enumerate(sensor.columns):
            reading = offer(layout.column(each).unit, lambda now, key, at: now.readings[key][at], name, index)
            found.setdefault(each, reading)
        found[f"fresh_{name}"] = offer("", lambda now, key: key in now.fresh, name)
    for name, actuator in spacecraft.actuators.items():
        found[f"{name}_readback"] = offer(actuator.unit, lambda now, key: now.actuators[key], name)
    return found


def data_sheets(spacecraft: Spacecraft) -> dict[str, tuple[str, float]]:
    """The unit and the value of each."""
    found = {
        "period_s": ("s", spacecraft.period_s),
        "mass_kg": ("kg", spacecraft.mass_kg),
        "area_m2": ("m2", spacecraft.area_m2),
        "sail_lightness": ("", spacecraft.lightness),
    }
    if spacecraft.inertia_kg_m2 is not None:
        for axis, inertia in zip("npq", spacecraft.inertia_kg_m2, strict=True):
            found[f"inertia_{axis}_kg_m2"] = "kg m2", float(inertia)
    for key, unit in (("mass_ratio", ""), ("length_km", "km"), ("time_s", "s")):
        if spacecraft.system:
            found[f"system_{key}"] = unit, spacecraft.system[key]
    for name, actuator in spacecraft.actuators.items():
        for key in ("nominal", "minimum", "maximum", "step"):
            found[f"{name}_{key}"] = actuator.unit, getattr(actuator, key)
        found[f"{name}_lag_s"] = "s", actuator.lag_s
        found[f"{name}_rate_limit"] = f"{actuator.unit or 1}/s", actuator.rate_limit_per_s or math.inf
    for name, sensor in spacecraft.sensors.items():
        found[f"{name}_noise"] = sensor.unit, sensor.noise
        found[f"{name}_period_s"], found[f"{name}_latency_s"] = (
            ("s", sensor.period_s),
            ("s", sensor.latency_s),
        )
    return found
