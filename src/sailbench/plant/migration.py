"""The plant's state in a checkpoint of format 1, brought up to the present format."""

from typing import Any

import numpy as np

from sailbench.plant.sampling import LIGHT_COLUMNS
from sailbench.plant.servo import SERVO_COLUMNS


def migrated(saved: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had only the standard sensors, which do not look at the light, and no part with states."""
    vehicle, sensors = saved["vehicle"], saved["sensors"]
    if "memory" not in vehicle:
        return saved
    servos = [row[:SERVO_COLUMNS] for row in vehicle["servos"]]
    history = np.pad(sensors["history"], ((0, 0), (0, LIGHT_COLUMNS)))
    return saved | {
        "vehicle": vehicle | {"states": vehicle["memory"], "servos": servos, "assembly": {"validity": {}}},
        "sensors": sensors | {"history": history, "contact": [1, -1]},
    }
