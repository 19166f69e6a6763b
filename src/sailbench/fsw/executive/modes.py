"""Every change of mode that there can be."""

from typing import NamedTuple

from sailbench.icd.samples import MODES

STEERING = ("acquire", "hold")
"""The modes in which the law's command reaches the actuators."""


class Transition(NamedTuple):
    mode: str
    sources: tuple[str, ...] = MODES
    """In any other mode, its trigger does nothing."""
    restarts: bool = False
    """Whether the chain starts afresh, and the sensors' good samples are counted again."""
    rearms: bool = False
    """Whether a fault that still stands is a new reason for safe mode."""


TRANSITIONS = {
    "acquired": Transition("hold", sources=("acquire",)),
    "fault": Transition("safe"),
    "command standby": Transition("standby"),
    "command acquire": Transition("acquire", restarts=True, rearms=True),
    "command hold": Transition("hold", rearms=True),
    "command safe": Transition("safe"),
    "reset to standby": Transition("standby", restarts=True),
    "reset to acquire": Transition("acquire", restarts=True),
    "reset to safe": Transition("safe", restarts=True),
}
"""By trigger."""
