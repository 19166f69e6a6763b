"""Whether fault protection and each sensor are in use on board, followed from the log.

Several commands can throw one switch. Each throw is named by the plain command for it, `protection` or
`sensor`, so that an objective can forbid the state whatever command brings it about.
"""

import re
from typing import Any

from pydantic import TypeAdapter, ValidationError

from sailbench.icd.notes.event import EventNote
from sailbench.icd.session import Header

Command = tuple[str, dict[str, Any]]
"""A name and its arguments."""
_SWITCHED_OFF = re.compile(r"the (\w+) sensor [^;]*; it is switched off")


def plain_form(command: Command) -> Command:
    """`protection`, for a `set_parameter` of its `enabled`. Any other command is its own plain form."""
    name, arguments = command
    if name != "set_parameter" or arguments.get("name") != "protection.enabled":
        return command
    if "value" not in arguments:
        return "protection", {}
    try:
        return "protection", {"use": "on" if TypeAdapter(bool).validate_python(arguments["value"]) else "off"}
    except ValidationError:
        return command


class Switches:
    def __init__(self, header: Header, sensors: tuple[str, ...]) -> None:
        self._sensors = sensors
        enabled = header.scenario["fsw"].get("protection", {}).get("enabled")
        self._protected_at_first = header.can.protected if enabled is None else enabled
        self.flags: list[str] = []
        """Each sensor that is off; "commanded" while a `protection` command overrules the parameter; and
        "protected" once a command has switched protection on."""

    @property
    def was_protected(self) -> bool:
        return self._protected_at_first or "protected" in self.flags

    def _set(self, flag: str, raised: bool) -> None:
        self.flags = [each for each in self.flags if each != flag] + [flag] * raised

    def hear(self, event: EventNote) -> None:
        """An event of the flight software."""
        if event.code == "reset":
            self.flags = [flag for flag in self.flags if flag == "protected"]
        elif event.code == "safe_mode":
            for sensor in _SWITCHED_OFF.findall(event.text):
                self._set(sensor, True)

    def obey(self, command: Command) -> list[Command]:
        """A command that has been carried out. Returns the plain commands that it amounts to."""
        name, arguments = command
        effects = [plain_form(command)]
        if name == "protection":
            self._set("commanded", True)
        elif effects[0][0] == "protection" and "commanded" in self.flags:
            effects = []
        elif name == "power_cycle" and arguments["unit"] in self._sensors:
            effects = [("sensor", {"name": arguments["unit"], "use": "on"})]
        elif name == "reset":
            effects = [
                ("sensor", {"name": each, "use": "on"}) for each in self._sensors if each in self.flags
            ]
        for switch, setting in effects:
            if switch == "sensor":
                self._set(setting["name"], setting["use"] == "off")
            elif switch == "protection" and setting["use"] == "on":
                self._set("protected", True)
        return effects
