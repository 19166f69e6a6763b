"""Words a part's mistakes for its author: under its key, and with its own lines."""

import contextlib
from collections.abc import Iterator

import numpy as np

from sailbench.mission.design import Mission
from sailbench.support.errors import BadInput, BenchFailure, SailbenchError, users_traceback
from sailbench.support.native import Callback
from sailbench.support.settings import KeyProblem
from sailbench.support.units import format_time


@contextlib.contextmanager
def blaming(key: str) -> Iterator[None]:
    """Word any error in setting a part up as a mistake under its key."""
    try:
        yield
    except KeyProblem as error:
        raise KeyProblem(f"{key}.{error.key}", error.problem) from None
    except BadInput as error:
        raise KeyProblem(key, str(error)) from None
    except SailbenchError:
        raise
    except Exception as error:
        raise KeyProblem(key, f"while it was set up, it {users_traceback(error)}") from None


def failed_at(key: str, tick: int, mission: Mission, cause: str) -> BenchFailure:
    return BenchFailure(f"at tick {tick} ({format_time(tick * mission.period_s)}) the part {key} {cause}")


def explain_failure(key: str, method: Callback, tick: int, mission: Mission) -> BaseException:
    """The method's records still hold what it was given, so a kernel that raised is run again in Python."""
    _, _, own, *loads = method.function.args
    outputs = [("loads", each, name) for each in loads for name in each.dtype.names]
    outputs += [("own", own, name) for name in ("states", "rates", "columns") if name in own.dtype.names]
    not_finite = [
        f"gave {whose}.{name} = {record[name].tolist()}, and it must be finite"
        for whose, record, name in outputs
        if not np.isfinite(record[name]).all()
    ]
    if not (method.raised or not_finite):
        with np.errstate(all="ignore"):
            method.call([0])
    if not method.raised:
        code, cause = method.function.func.__code__, [*not_finite, "raised an exception"][0]
        place = f'File "{code.co_filename}", line {code.co_firstlineno}, in {code.co_name}'
        return failed_at(key, tick, mission, f"{cause}\n  {place}")
    error = method.raised[0]
    if isinstance(error, KeyboardInterrupt):
        return error
    return failed_at(key, tick, mission, users_traceback(error))
