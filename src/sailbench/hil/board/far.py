"""Python flight software at the far end of a line. Like a board, it stays on from one run to the next."""

import concurrent.futures
import threading
from collections.abc import Callable
from typing import NoReturn

from sailbench.hil.board.ports import Port
from sailbench.hil.roles.process import Process
from sailbench.icd.exchange import Pilot
from sailbench.icd.line.far import FarEnd
from sailbench.icd.session import Welcome

_READ_S = 0.05


def _build(make_pilot: Callable[[Welcome], Pilot], welcome: Welcome) -> concurrent.futures.Future[Pilot]:
    """On a thread, so that the line is answered while kernels compile."""
    built: concurrent.futures.Future[Pilot] = concurrent.futures.Future()

    def run() -> None:
        try:
            built.set_result(make_pilot(welcome))
        except BaseException as error:
            built.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return built


def serve(process: Process, port: Port, url: str, make_pilot: Callable[[Welcome], Pilot]) -> NoReturn:
    """Until the process is asked to stop."""
    far, building = FarEnd(), None
    welcome = failure = absence = None
    while process.stop is None:
        if absence is None or bool(port.absence) != bool(absence):
            absence = port.absence
            process.say(f"waiting for {url}: {absence}" if absence else f"listening on {url}")
        port.write(far.feed(port.read(_READ_S)))
        if far.welcome is not welcome:
            welcome = far.welcome
            building = _build(make_pilot, welcome) if welcome else None
        if building is not None and building.done():
            try:
                far.install(pilot := building.result())
                process.say(f"flying with {pilot.name}")
            except Exception as error:
                far.fail(error)
            building = None
        if far.failure is not failure and (failure := far.failure):
            process.say(f"this run has failed: {failure.reason}")
    raise process.stop
