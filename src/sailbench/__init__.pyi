from typing import TYPE_CHECKING

if TYPE_CHECKING:  # so that mypy reads these after the modules that import this package
    from sailbench.errors import BadInput as BadInput
    from sailbench.errors import BenchFailure as BenchFailure
    from sailbench.errors import SailbenchError as SailbenchError
    from sailbench.fsw.controller import Actuator as Actuator
    from sailbench.fsw.controller import Controller as Controller
    from sailbench.fsw.controller import Navigation as Navigation
    from sailbench.fsw.controller import Sensor as Sensor
    from sailbench.fsw.controller import Spacecraft as Spacecraft
    from sailbench.ground.comparison.recordings import diff as diff
    from sailbench.ground.comparison.result import Comparison as Comparison
    from sailbench.ground.comparison.result import Difference as Difference
    from sailbench.hil.replaying import replay as replay
    from sailbench.hil.scripting.bench import Bench as Bench
    from sailbench.hil.scripting.bench import run as run
    from sailbench.hil.scripting.limits import ExpectationFailed as ExpectationFailed
    from sailbench.hil.scripting.runs import Event as Event
    from sailbench.hil.scripting.runs import Run as Run
    from sailbench.hil.scripting.scenarios import Scenario as Scenario

__version__: str
