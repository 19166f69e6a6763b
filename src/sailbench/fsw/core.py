"""The flight software's core: it runs a law, and does no I/O."""

from collections.abc import Sequence

import numpy as np

from sailbench.astrodyn.settings import read_table
from sailbench.fsw.craft import Craft
from sailbench.fsw.settings import FswSettings
from sailbench.icd.exchange import Answer
from sailbench.icd.notes import Note
from sailbench.icd.notes.event import Event
from sailbench.icd.samples import TICK
from sailbench.icd.session import Welcome


class FlightSoftware:
    remembers = ("counts", "row", "law")

    def __init__(self, welcome: Welcome) -> None:
        self.craft = Craft(welcome)
        self.settings = read_table(FswSettings, welcome.fsw, "the plant's [fsw] table")
        self.law = self.settings.law_settings.build(self.craft)
        self.name = f"law {self.settings.law}"
        self.telemetry = self.law.telemetry
        self.counts = np.zeros(len(self.craft.actuators), np.int64)
        self.row = np.zeros(1 + len(self.telemetry))
        self._law_telemetry = self.row[1:]
        self._answer = Answer(self.counts, self.row if self.telemetry else None)
        for warning in self.law.warnings:
            self.law.report("warning", "settings", warning)

    def step(self, navigation: np.ndarray, notes: Sequence[Note]) -> Answer:
        self.row[TICK] = navigation[TICK]
        self.law.step(navigation, self.counts, self._law_telemetry)
        if not self.law.events:
            return self._answer
        tick, raised, self.law.events = int(navigation[TICK]), self.law.events, ()
        events = [
            Event(tick=tick, source="fsw", severity=severity, code=code, text=text)
            for severity, code, text in raised
        ]
        return self._answer._replace(notes=events)
