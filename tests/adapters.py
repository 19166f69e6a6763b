"""Flight software that is no more than a list of counts, for tests of the plant."""

import numpy as np

from sailbench.icd.exchange import Answer
from sailbench.icd.samples import TICK


def sending(**counts):
    """By channel, a count to hold or a list with one for each tick. It takes no telecommands."""

    class Scripted:
        name, telemetry = "scripted", ()

        def __init__(self, welcome):
            self.plans = [counts.get(each.name, 0) for each in welcome.actuators]

        def step(self, navigation, notes):
            now = [plan[int(navigation[TICK])] if isinstance(plan, list) else plan for plan in self.plans]
            return Answer(np.array(now, np.int64))

    return Scripted
