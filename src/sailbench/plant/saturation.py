"""Events for commands that reach the end of an actuator's range."""

from collections.abc import Sequence

import numpy as np

from sailbench.icd.notes.event import Event
from sailbench.icd.samples import TICK
from sailbench.icd.vehicle import ActuatorChannel

_QUIET_TICKS = 100  # a channel that chatters on its limit makes one event, not thousands


class SaturationWatch:
    remembers = ("last_ticks",)

    def __init__(self, channels: Sequence[ActuatorChannel]) -> None:
        self._channels = channels
        self.last_ticks = np.full(len(channels), -1.0 - _QUIET_TICKS)

    def events(self, commands: np.ndarray) -> list[Event]:
        found = []
        for index, channel in enumerate(self._channels):
            rows = commands[channel.saturated(commands[:, 1 + index])]
            if len(rows) == 0:
                continue
            for row in rows[np.diff(rows[:, TICK], prepend=self.last_ticks[index]) > _QUIET_TICKS]:
                end = "upper" if row[1 + index] > 0 else "lower"
                text = f"{channel.name} is saturated at its {end} limit"
                found.append(
                    Event(
                        tick=int(row[TICK]), source="plant", severity="warning", code="saturated", text=text
                    )
                )
            self.last_ticks[index] = rows[-1, TICK]
        return found
