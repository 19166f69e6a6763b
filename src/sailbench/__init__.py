"""A real-time hardware-in-the-loop emulator for solar-sail flight software."""

from sailbench import _released
from sailbench.support.lazy import exports

__version__ = "0.1.0"
_released.install()

__getattr__, __dir__, __all__ = exports(
    __name__,
    {
        ".support.errors": "BadInput BenchFailure SailbenchError",
        ".fsw.controller": "Actuator Controller Navigation Sensor Spacecraft",
        ".ground.comparison.recordings": "diff",
        ".ground.comparison.result": "Comparison Difference",
        ".testing.replay": "replay",
        ".testing.bench": "Bench run",
        ".testing.limits": "ExpectationFailed",
        ".testing.operator": "Operator connect",
        ".testing.runs": "Event Run",
        ".testing.scenarios": "Scenario",
    },
)
