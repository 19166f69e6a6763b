"""Choosing what flies the spacecraft: the scenario's own law, a team's controller, or a board."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from sailbench.fsw.controller import Controller, Spacecraft
from sailbench.fsw.core import FlightSoftware
from sailbench.hil.adapters.controller import ControllerLaw
from sailbench.hil.adapters.debugging import NO_DEBUGGING, Debugging
from sailbench.hil.adapters.loading import load_class
from sailbench.hil.adapters.watchdog import Watchdog
from sailbench.hil.plugins import plugins_in, vetted, without_unnamed_law
from sailbench.icd.capabilities import Capabilities
from sailbench.icd.exchange import Adapter
from sailbench.icd.session import Welcome
from sailbench.icd.silence import DEFAULT_TIMEOUT_S
from sailbench.support.errors import BadInput
from sailbench.support.registry import allowing
from sailbench.support.system import flush_c_streams

AdapterMaker = Callable[[Welcome], Adapter]
ControllerSource = str | Callable[[Spacecraft], Controller] | type[Controller]
"""FILE_OR_MODULE:CLASS, or the class itself."""
_SET_UP_S = 60.0


class BuiltIn(FlightSoftware):
    """The flight software with the scenario's own law."""

    capabilities = Capabilities(
        telecommands=True, modes=True, protected=True, checkpoints=True, own_law=True, local=True
    )


class _Hosted:
    """The flight software around a controller. It can be checkpointed only if the controller can."""

    remembers = ("core",)

    def __init__(self, make_law: Callable[..., ControllerLaw], welcome: Welcome) -> None:
        self.core = FlightSoftware(welcome, make_law)
        self.name, self.telemetry, self.step = self.core.name, self.core.telemetry, self.core.step
        self.plugins, self.computer_faults = self.core.plugins, self.core.computer_faults
        saves = bool(self.core.law.remembers)
        self.capabilities = Capabilities(telecommands=True, modes=True, checkpoints=saves, local=True)

    def restore(self, state: dict[str, Any]) -> None:
        self.core.restore(state["core"])


def adapter_maker(
    controller: ControllerSource | None = None,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    watchdog: Watchdog | None = None,
) -> AdapterMaker:
    """The scenario's own law, or a controller. A controller's file is run afresh by each call."""
    if controller is None:
        return BuiltIn
    watchdog, set_up_s = watchdog or Watchdog(), max(_SET_UP_S, timeout_s)
    make = load_class(controller, watchdog, set_up_s) if isinstance(controller, str) else controller
    if not callable(make):
        raise BadInput(
            f"the controller must be a class, and {make!r:.80} is not; leave out the brackets after it"
        )
    # A hang must be reported before the plant, which may have last heard a beat 0.6 s ago, gives up.
    patience_s = max(timeout_s - 1.0, 0.3 * timeout_s)
    return partial(
        _Hosted, partial(ControllerLaw, make, watchdog=watchdog, patience_s=patience_s, set_up_s=set_up_s)
    )


def with_plugins(make_adapter: AdapterMaker, plugins: Sequence[str], flies_law: bool) -> AdapterMaker:
    """For a welcome that comes over a link: a law or an estimator that it names must be among `plugins`."""

    def make(welcome: Welcome) -> Adapter:
        document = {"fsw": welcome.fsw}
        document = document if flies_law else without_unnamed_law(document, plugins)
        document = vetted(document, plugins, "the plant's scenario")
        with allowing(plugins_in(document)):
            return make_adapter(welcome.model_copy(update=document))

    return make


def check_timeout(timeout_s: float) -> None:
    if not (isinstance(timeout_s, int | float) and timeout_s >= 1):
        raise BadInput(f"timeout_s is a number of seconds, 1 or more, and not {timeout_s!r}")


@contextlib.contextmanager
def open_adapter(
    controller: ControllerSource | None,
    board: str | None,
    baud: int | None,
    timeout_s: float,
    wait_s: float = 0.0,
    debugging: Debugging = NO_DEBUGGING,
) -> Iterator[AdapterMaker]:
    """The one way to the flight software. A controller's thread, or a board's line, is closed on the way out.

    `wait_s` is how long a board's device may take to appear.
    """
    check_timeout(timeout_s)
    if board is not None and controller is not None:
        raise BadInput("a board and a controller each name the flight software; give one of them")
    if board is None:
        if baud is not None:
            raise BadInput("baud is the rate of a board's line; name a board too")
        with contextlib.closing(Watchdog()) as watchdog:
            yield adapter_maker(controller, timeout_s, watchdog)
        return
    from sailbench.hil.adapters.board import board_adapter

    with board_adapter(board, baud, timeout_s, wait_s, debugging) as make_adapter:
        yield make_adapter


def _flush_prints() -> None:
    sys.stdout.flush()
    flush_c_streams()


@contextlib.contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Keep whatever a controller prints, from Python or from C, out of the command's own output."""
    _flush_prints()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _flush_prints()
        os.dup2(kept, 1)
        os.close(kept)
