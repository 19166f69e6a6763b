"""Events for commands that reach the end of an actuator's range."""

from collections.abc import Sequence

import numpy as np

from sailbench.icd.notes.event import EventNote, Severity
from sailbench.icd.samples import TICK
from sailbench.icd.vehicle import ActuatorChannel

_QUIET_TICKS = 100  # a channel that chatters on its limit makes one event, not thousands
_OPENING_TICKS = 100


class SaturationWatch:
    """A flight opens with its injection error and an unsettled filter, so at first a limit is no warning."""

    remembers = ("last_ticks",)

    def __init__(self, channels: Sequence[ActuatorChannel]) -> None:
        self._channels = channels
        self.last_ticks = np.full(len(channels), -1.0 - _QUIET_TICKS)

    def events(self, commands: np.ndarray) -> list[EventNote]:
        found = []
        for index, channel in enumerate(self._channels):
            saturated = channel.saturated(commands[:, 1 + index])
            if not saturated.any():
                continue
            ticks, counts = commands[saturated, TICK], commands[saturated, 1 + index]
            before = np.append(self.last_ticks[index], ticks[:-1])
            is_news = (ticks - before > _QUIET_TICKS) | (
                (before < _OPENING_TICKS) & (ticks >= _OPENING_TICKS)
            )
            found += [_event(channel, int(ticks[row]), counts[row]) for row in np.flatnonzero(is_news)]
            self.last_ticks[index] = ticks[-1]
        return found


def _event(channel: ActuatorChannel, tick: int, counts: float) -> EventNote:
    text = f"{channel.name} is saturated at its {'upper' if counts > 0 else 'lower'} limit"
    severity: Severity = "info" if tick < _OPENING_TICKS else "warning"
    return EventNote(tick=tick, source="plant", severity=severity, code="saturated", text=text)
