"""The flight software's parameters, as far as the ground has heard of their changes."""

from sailbench.ground.operations.telemetry_state import TelemetryState
from sailbench.icd.session import Header

_OUTLIVES_A_RESET = "protection.after_reset"


class ParameterState:
    """It goes by the events from on board, since a command that times out may still have been obeyed."""

    remembers = ("changed", "events_taken")

    def __init__(self, header: Header, telemetry_state: TelemetryState) -> None:
        self._telemetry_state = telemetry_state
        self._names = {alias: each.name for each in header.menu.parameters for alias in each.aliases}
        self.changed: dict[str, str] = {}
        """By name, each value that is no longer the designed one, as it was typed."""
        self.events_taken = 0

    def take(self) -> None:
        """After the telemetry state has taken a batch."""
        state = self._telemetry_state
        if state.logged == self.events_taken:
            return
        for event in state.events[self.events_taken - state.logged :]:
            if (event["source"], event["code"]) == ("fsw", "reset"):
                self.changed = {key: text for key, text in self.changed.items() if key == _OUTLIVES_A_RESET}
            elif (event["source"], event["code"]) == ("fsw", "parameter"):
                name, said, value = event["text"].partition(" is now ")
                self.changed |= {self._names.get(name, name): value} if said else {}
        self.events_taken = state.logged
