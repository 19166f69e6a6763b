"""A real-time hardware-in-the-loop emulator for solar-sail flight software."""

from sailbench._lazy import exports

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = exports(
    __name__,
    {
        ".errors": "BadInput BenchFailure SailbenchError",
        ".fsw.controller": "Actuator Controller Navigation Sensor Spacecraft",
        ".ground.comparison.recordings": "diff",
        ".ground.comparison.result": "Comparison Difference",
        ".hil.replaying": "replay",
        ".hil.scripting.bench": "Bench run",
        ".hil.scripting.limits": "ExpectationFailed",
        ".hil.scripting.runs": "Event Run",
        ".hil.scripting.scenarios": "Scenario",
    },
)
