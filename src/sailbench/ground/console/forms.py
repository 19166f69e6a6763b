"""The command and fault forms, made from their declarations."""

from collections.abc import Iterator, Sequence
from typing import Any

from sailbench.ground.operations.telemetry_state import TelemetryState
from sailbench.icd.notes.fault import FAULT_KINDS, FaultKind
from sailbench.icd.notes.telecommand import Argument, range_words
from sailbench.icd.session import Header

_WIDEST_RANGE = 1e8  # a range beyond this only keeps a number finite, and is not worth showing
_FAULT_HINTS = {
    "size": "such as 500 km, 20 % or 50 ppm",
    "bit": "0 to 63, or else by chance",
    "chance": "such as 30 %",
    "counts": "where it is",
    "shift": "of the centre of pressure, such as 2 mm",
    "watchdog": "its timeout, such as 30 min",
}
_FAULT_CHOICES = {"ends_on": ("power_cycle",)}


def _field(
    name: str, doc: str, placeholder: str, required: bool, choices: Sequence[str] = ()
) -> dict[str, Any]:
    return {
        "name": name,
        "doc": doc,
        "placeholder": placeholder,
        "required": required,
        "choices": list(choices),
    }


def _argument_field(argument: Argument) -> dict[str, Any]:
    doc = argument.doc
    if argument.type in ("float", "int") and argument.most < _WIDEST_RANGE:
        doc += f", {range_words(argument)}"
    hint = doc if argument.default is None else f"{argument.default} ({doc[0].lower()}{doc[1:]})"
    return _field(argument.name, doc, hint, argument.default is None, argument.choices)


def _parameter_names(header: Header) -> list[str]:
    fsw = header.scenario["fsw"]
    return [*fsw.get(fsw["law"], ()), *(f"protection.{key}" for key in fsw.get("protection", ()))]


def command_forms(telemetry_state: TelemetryState, header: Header) -> list[dict[str, Any]]:
    suggestions = {("set_parameter", "name"): _parameter_names(header)}
    return [
        {
            "name": name,
            "doc": command.doc,
            "hazardous": command.hazardous,
            "fields": [
                _argument_field(argument) | {"suggestions": suggestions.get((name, argument.name), [])}
                for argument in command.arguments
            ],
        }
        for name, command in telemetry_state.dictionary.commands.items()
    ]


def _fault_fields(kind: FaultKind, targets: dict[str, Sequence[str]]) -> Iterator[dict[str, Any]]:
    if kind.target == "state":
        hint = "such as estimator, law or executive.mode"
        yield _field("target", hint, hint, True)
    elif kind.target:
        yield _field("target", f"Which {kind.target}", "", True, targets[kind.target])
    for key in (*kind.needs, *kind.takes):
        hint = _FAULT_HINTS.get(key, "" if key in kind.needs else "optional")
        yield _field(key, hint, hint, key in kind.needs, (_FAULT_CHOICES | targets).get(key, ()))


def fault_forms(telemetry_state: TelemetryState, header: Header) -> list[dict[str, Any]]:
    further = [name for sheet in header.sensors.values() if not sheet.measures for name in sheet.columns]
    targets: dict[str, Sequence[str]] = {
        "sensor": telemetry_state.sensors,
        "actuator": [channel.name for channel in header.actuators],
        "axis": [*"xyz", *further],
    }
    return [
        {"name": name, "doc": kind.doc.replace("`", ""), "fields": list(_fault_fields(kind, targets))}
        for name, kind in FAULT_KINDS.items()
        if targets.get(kind.target, True)
    ]
