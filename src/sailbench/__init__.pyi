from typing import TYPE_CHECKING

if TYPE_CHECKING:  # so that mypy reads these after the modules that import this package
    from sailbench.fsw.controller import Actuator as Actuator
    from sailbench.fsw.controller import Controller as Controller
    from sailbench.fsw.controller import Navigation as Navigation
    from sailbench.fsw.controller import Sensor as Sensor
    from sailbench.fsw.controller import Spacecraft as Spacecraft
    from sailbench.ground.comparison.recordings import diff as diff
    from sailbench.ground.comparison.result import Comparison as Comparison
    from sailbench.ground.comparison.result import Difference as Difference
    from sailbench.support.errors import BadInput as BadInput
    from sailbench.support.errors import BenchFailure as BenchFailure
    from sailbench.support.errors import SailbenchError as SailbenchError
    from sailbench.testing.bench import Bench as Bench
    from sailbench.testing.bench import run as run
    from sailbench.testing.limits import ExpectationFailed as ExpectationFailed
    from sailbench.testing.operator import Operator as Operator
    from sailbench.testing.operator import connect as connect
    from sailbench.testing.replay import replay as replay
    from sailbench.testing.runs import Event as Event
    from sailbench.testing.runs import Run as Run
    from sailbench.testing.scenarios import Scenario as Scenario

__version__: str
