"""Python flight software at the target end of a line. Like a board, it stays on from one run to the next."""

from collections.abc import Callable
from functools import partial
from typing import NoReturn

from sailbench.hil.adapters.board.ports import Port
from sailbench.hil.roles.process import Process, on_thread
from sailbench.icd.exchange import Adapter
from sailbench.icd.line.target import TargetEnd
from sailbench.icd.session import Welcome

_READ_S = 0.05


def serve(process: Process, port: Port, url: str, make_adapter: Callable[[Welcome], Adapter]) -> NoReturn:
    """Until the process is asked to stop."""
    target, building = TargetEnd(), None
    # As they were when last looked at, so that each change is acted on once.
    welcome = failure = is_absent = None
    while process.stop is None:
        if is_absent is not bool(port.absence):
            is_absent = bool(port.absence)
            process.say(f"waiting for {url}: {port.absence}" if is_absent else f"listening on {url}")
        port.write(target.feed(port.read(_READ_S)))
        if target.welcome is not welcome:
            welcome = target.welcome
            # On a thread, so that the line is answered while kernels compile.
            building = on_thread(partial(make_adapter, welcome)) if welcome else None
        if building is not None and building.done():
            try:
                target.install(adapter := building.result())
                process.settle()
                process.say(f"flying with {adapter.name}")
            except Exception as error:
                target.fail(error)
            building = None
        if target.failure is not failure:
            failure = target.failure
            if failure is not None:
                process.say(f"this run has failed: {failure.reason}")
    raise process.stop
