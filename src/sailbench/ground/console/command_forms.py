"""The command form, made from the dictionary and from what the flight software says that it takes."""

from typing import Any

from sailbench.ground.console.fields import FormField, field, following
from sailbench.ground.operations.telemetry_state import TelemetryState
from sailbench.icd.menu import Parameter
from sailbench.icd.notes.telecommand import Argument, Command, range_words
from sailbench.icd.session import Header

TIME_TAG = field(
    "at",
    "Time tag: a mission time, or with a plus sign a time from now",
    "now, 8 d 04:10, or +2 h",
)
_WIDEST_RANGE = 1e8  # a range beyond this only keeps a number finite, and is not worth showing


def _value_field(parameter: Parameter) -> FormField:
    return {"placeholder": parameter.value, "choices": list(parameter.choices)}


def _argument_field(command: str, argument: Argument, header: Header) -> FormField:
    doc, menu = argument.doc, header.menu
    if argument.type in ("float", "int") and max(-argument.least, argument.most) < _WIDEST_RANGE:
        doc += f", {range_words(argument)}"
    hint = doc if argument.default is None else f"{argument.default} ({doc[:1].lower()}{doc[1:]})"
    accepted = f"{command}.{argument.name}" not in menu.refuses
    shown = field(argument.name, doc, hint, argument.default is None, argument.choices, accepted)
    match command, argument.name:
        case "set_parameter", "name":
            names = [each.name for each in menu.parameters]
            return shown | {"suggestions": names, "only_suggested": menu.complete}
        case "set_parameter", "value":
            return shown | following("name", {each.name: _value_field(each) for each in menu.parameters})
        case "override", "counts":
            ranges = {
                each.name: {"placeholder": f"from {each.min_counts} to {each.max_counts}"}
                for each in header.actuators
            }
            return shown | following("channel", ranges)
    return shown


def _is_accepted(name: str, command: Command, header: Header) -> bool:
    has_its_parts = all(each.choices for each in command.arguments if each.type == "choice")
    has_its_modes = name != "mode" or header.can.modes
    return header.can.telecommands and has_its_parts and has_its_modes and name not in header.menu.refuses


def command_forms(telemetry_state: TelemetryState, header: Header) -> list[dict[str, Any]]:
    """Every command of the dictionary. Only those that are `accepted` are offered."""
    return [
        {
            "name": name,
            "doc": command.doc.removesuffix("."),
            "hazardous": command.hazardous,
            "accepted": _is_accepted(name, command, header),
            "fields": [_argument_field(name, argument, header) for argument in command.arguments],
        }
        for name, command in telemetry_state.dictionary.commands.items()
    ]
