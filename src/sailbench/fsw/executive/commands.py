"""A handler for each telecommand. It takes the command's arguments, and raises `ValueError` if it fails."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sailbench.icd.notes.telecommand import COMMANDS, Command
from sailbench.icd.samples import MODES
from sailbench.support.errors import BadInput

if TYPE_CHECKING:
    from sailbench.fsw.core import FlightSoftware


def _mode(software: "FlightSoftware", mode: str) -> None:
    if mode not in MODES:
        raise BadInput(f"there is no mode {mode}")
    if mode == "acquire" and (sensor := software.protection.missing_fix()):
        raise BadInput(f"acquire needs the {sensor} sensor; switch it on, or go to hold")
    software.trigger(f"command {mode}", "commanded")


def _set_parameter(software: "FlightSoftware", name: str, value: str) -> None:
    if software.is_controllers(name):
        software.law.set_parameter(name, value)
    before = software.parameters
    software.parameters = {key: text for key, text in before.items() if key != name} | {name: value}
    try:
        software.configure()
    except (ValueError, KeyError) as error:
        software.parameters = before
        raise BadInput(f"the law cannot fly with {name} = {value}: {error}") from None
    software.report("info", "parameter", f"{name} is now {value}")


def _offset(software: "FlightSoftware", x: float, y: float, z: float, over: float) -> None:
    law, to_km = software.law, np.array([x, y, z])
    law.check_offset(to_km)  # again, as the law may have changed while the command waited
    software.chain.offset.move(software.tick * software.model.mission.period_s, to_km, over)
    if over == 0 and not (law.aims or software.own_law or software.protection.missing_fix()):
        software.chain.restart()  # its estimator would take the step for motion


def _override(software: "FlightSoftware", channel: str, counts: int, duration: float) -> None:
    software.model.need(channel)
    ticks = software.model.mission.ticks(round(duration * 10**9)) or math.inf
    software.overrides[channel] = [counts, software.tick + ticks]


def _release(software: "FlightSoftware", channel: str) -> None:
    if software.overrides.pop(channel, None) is None:
        raise BadInput(f"{channel} is not overridden")


def _power_cycle(software: "FlightSoftware", unit: str) -> None:
    if unit in software.monitor.names:
        software.monitor.use_sensor(unit, True, settle=True)
    else:
        software.monitor.trust_channel(software.model.need(unit))


def _protection(software: "FlightSoftware", use: str) -> None:
    software.protecting = use == "on"
    software.configure()


HANDLERS: dict[str, Callable[..., None]] = {
    "noop": lambda software: None,
    "mode": _mode,
    "set_parameter": _set_parameter,
    "offset": _offset,
    "override": _override,
    "release": _release,
    "sensor": lambda software, name, use: software.monitor.use_sensor(name, use == "on"),
    "power_cycle": _power_cycle,
    "protection": _protection,
    "cancel": lambda software, id: software.sequencer.cancel(software.tick, id),
    "reset": lambda software: software.boot("a commanded reset"),
}


def check_handlers(declared: Mapping[str, Command]) -> None:
    for name, command in declared.items():
        wanted = ["software", *(argument.name for argument in command.arguments)]
        if name not in HANDLERS or list(inspect.signature(HANDLERS[name]).parameters) != wanted:
            raise TypeError(f"the telecommand {name} needs a handler that takes ({', '.join(wanted)})")


def check(software: "FlightSoftware", name: str, arguments: dict[str, Any]) -> None:
    """What is refused on arrival, before any time tag."""
    if name not in COMMANDS or set(arguments) != {each.name for each in COMMANDS[name].arguments}:
        raise BadInput(f"this flight software has no command {name} with these arguments")
    if name == "set_parameter" and not software.is_controllers(arguments["name"]):
        software.settings.changed({arguments["name"]: arguments["value"]})
    if name == "offset":
        software.law.check_offset(np.array([arguments[axis] for axis in "xyz"]))


def run(software: "FlightSoftware", name: str, arguments: dict[str, Any]) -> None:
    HANDLERS[name](software, **arguments)


check_handlers(COMMANDS)
