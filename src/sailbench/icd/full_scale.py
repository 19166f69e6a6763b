"""Which signals are an actuator's counts, and how many counts make 100 %."""

from collections.abc import Iterable

from sailbench.icd.vehicle import ActuatorChannel


def full_scale_counts(channel: str, column: str, actuators: Iterable[ActuatorChannel]) -> int | None:
    """For a command or a readback: the farther end of the actuator's range."""
    for each in actuators:
        if (channel, column) in (("command", each.name), ("navigation", f"{each.name}_readback")):
            return max(abs(each.min_counts), abs(each.max_counts))
    return None
