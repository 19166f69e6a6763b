"""The fault form, made from the declared kinds and from this vehicle's parts."""

from collections.abc import Iterator, Sequence
from typing import Any

from sailbench.ground.console.fields import FormField, field, following
from sailbench.ground.formatting import pretty_unit
from sailbench.ground.operations.telemetry_state import TelemetryState
from sailbench.icd.notes.fault import FAULT_KINDS, FaultKind
from sailbench.icd.session import Header
from sailbench.icd.vehicle import SensorSheet

_HINTS = {
    "size": "such as 20 %",
    "bit": "0 to 63, or else by chance",
    "chance": "such as 30 %",
    "counts": "where it is",
    "shift": "of the centre of pressure, such as 2 mm",
    "watchdog": "its timeout, such as 30 min",
}
_SIZES = {"position": "500 km", "velocity": "1 m/s", "attitude": "1 deg", "rate": "0.01 deg/s"}
_WHEN = (
    field("at", "The mission time at which it starts", "now, 8 d 04:10, or +2 h"),
    field("when", "A condition on the truth that it waits for", "such as position_error_km < 50 km"),
    field("duration", "How long it lasts", "until cleared"),
    field("ends_when", "A condition that ends it", "such as cone_rad > 5 deg"),
    field("every", "The time from one start to the next", "only once"),
)
_UNUSED_TIMING = {
    "fsw-reset": ("ends_when",),
    "fsw-hang": ("ends_when",),
    "bit-flip": ("duration", "ends_when"),
}


def _size_hint(sheet: SensorSheet, header: Header) -> str:
    if sheet.measures or not sheet.columns:
        return f"such as {_SIZES[sheet.measures]}" if sheet.measures else "with its unit"
    unit = header.layouts["navigation"].column(sheet.columns[0]).unit
    return f"such as 100 {pretty_unit(unit)}".rstrip()


def _own_field(name: str, kind: FaultKind, key: str, header: Header) -> FormField:
    hint = _HINTS.get(key, "" if key in kind.needs else "optional")
    shown, sheets = field(key, hint, hint, key in kind.needs), header.sensors.items()
    has_body = header.scenario["sail"].get("pointing") == "body"
    match key, kind.target:
        case "ends_on", _:
            return shown | {"choices": ["power_cycle"], "accepted": header.can.telecommands}
        case "size", "sensor":
            hints = {sensor: {"placeholder": _size_hint(sheet, header)} for sensor, sheet in sheets}
            return shown | {"placeholder": "with its unit"} | following("target", hints)
        case "size", _ if name == "clock-drift":
            return shown | {"placeholder": "such as 50 ppm"}
        case "axis", "sensor":
            axes = {
                sensor: {"choices": list(sheet.columns)} for sensor, sheet in sheets if not sheet.measures
            }
            return shown | {"choices": [*"xyz"]} | following("target", axes)
        case "axis", _:
            return shown | {"choices": [*"yz"], "accepted": has_body}
        case "shift", _:
            return shown | {"accepted": has_body}
        case "counts", _:
            ranges = {
                each.name: {"placeholder": f"{hint}, or {each.min_counts} to {each.max_counts}"}
                for each in header.actuators
            }
            return shown | following("target", ranges)
    return shown


def _fields(name: str, kind: FaultKind, targets: Sequence[str], header: Header) -> Iterator[FormField]:
    if kind.target == "state":  # a name also stands for all that start with it
        hint = "such as law, or executive.mode"
        yield field("target", "Which part of the memory", hint, True) | {"suggestions": list(targets)}
    elif kind.target:
        yield field("target", f"Which {kind.target}", "", True, targets)
    for key in (*kind.needs, *kind.takes):
        yield _own_field(name, kind, key, header)
    yield from (each for each in _WHEN if each["name"] not in _UNUSED_TIMING.get(name, ()))


def fault_forms(telemetry_state: TelemetryState, header: Header) -> list[dict[str, Any]]:
    targets: dict[str, Sequence[str]] = {
        "sensor": telemetry_state.sensors,
        "actuator": [channel.name for channel in header.actuators],
        "state": header.bit_flips,
    }
    return [
        {
            "name": name,
            "doc": kind.doc.replace("`", ""),
            "fields": list(_fields(name, kind, targets.get(kind.target, ()), header)),
        }
        for name, kind in FAULT_KINDS.items()
        if (not kind.target or targets.get(kind.target)) and (name != "clock-drift" or header.clock_drifts)
    ]
