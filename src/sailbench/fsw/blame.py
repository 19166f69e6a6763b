"""Words the failure of a user's law or estimator: its name, the tick and the user's own traceback."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from sailbench.icd.exchange import Answer
from sailbench.icd.notes import Note
from sailbench.icd.samples import TICK
from sailbench.support.errors import BadInput, BenchFailure, SailbenchError, users_traceback
from sailbench.support.units import format_time

Plugins = Mapping[str, Mapping[str, str]]
"""By key, each one's identity."""
Step = Callable[[np.ndarray, Sequence[Note]], Answer]
_NOT_FINITE = "the law asked for NaN or infinity; its counts must be finite"


def not_finite(plugins: Plugins) -> Exception:
    if plugins:
        return FloatingPointError(_NOT_FINITE)
    return BenchFailure("the law asked an actuator for NaN or infinity; its demand must be finite")


def _in_words(plugins: Plugins) -> str:
    roles = {"fsw.law": "the law", "fsw.navigation": "the estimator"}
    return " or ".join(f"{roles[key]} {each['kind']}" for key, each in plugins.items())


class _CastWatch:
    """Takes numpy's log of invalid operations, which would let NaN become a count with only a warning."""

    def write(self, message: str) -> None:
        if "cast" in message:
            raise FloatingPointError(_NOT_FINITE)


@contextlib.contextmanager
def blaming_design(plugins: Plugins) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        if not plugins or isinstance(error, SailbenchError):
            raise
        raise BadInput(f"while it was set up, {_in_words(plugins)} {users_traceback(error)}") from None


def blaming_step(step: Step, plugins: Plugins, period_s: float) -> Step:
    watch = _CastWatch()

    def guarded(navigation: np.ndarray, notes: Sequence[Note]) -> Answer:
        tick = int(navigation[TICK])
        try:
            with np.errstate(invalid="log", call=watch):
                return step(navigation, notes)
        except (Exception, SystemExit) as error:
            when = f"at tick {tick} ({format_time(tick * period_s)})"
            raise BenchFailure(f"{when} {_in_words(plugins)} {users_traceback(error)}") from None

    return guarded
