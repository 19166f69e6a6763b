"""Opening the flight software that was chosen; and the two kinds that are Python in this process."""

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
from sailbench.hil.adapters.identity import built_in_code, class_code
from sailbench.hil.adapters.loading import load_class
from sailbench.hil.adapters.registry import Choice, Opening
from sailbench.hil.adapters.watchdog import Watchdog
from sailbench.hil.plugins import plugins_in, vetted, without_unnamed_law
from sailbench.icd.capabilities import Capabilities
from sailbench.icd.exchange import Adapter
from sailbench.icd.session import CodeIdentity, Welcome
from sailbench.icd.silence import DEFAULT_TIMEOUT_S
from sailbench.support.errors import BadInput
from sailbench.support.registry import allowing
from sailbench.support.system import flush_c_streams

AdapterMaker = Callable[[Welcome], Adapter]
ControllerSource = str | Callable[[Spacecraft], Controller] | type[Controller]
"""FILE_OR_MODULE:CLASS, or the class itself."""


class BuiltIn(FlightSoftware):
    """The flight software with the scenario's own law."""

    capabilities = Capabilities(
        telecommands=True, modes=True, protected=True, checkpoints=True, own_law=True, local=True
    )

    @property
    def code(self) -> CodeIdentity:
        return built_in_code(self.plugins)


class _Hosted:
    """The flight software around a controller. It can be checkpointed only if the controller can."""

    remembers = ("core",)

    def __init__(
        self, make_law: Callable[..., ControllerLaw], host: Callable[..., Any], welcome: Welcome
    ) -> None:
        self.host = host
        self.core = FlightSoftware(welcome, partial(make_law, welcome))
        self.parameters_read = getattr(self.core.law, "parameters_read", None)
        self.name, self.telemetry, self.step = self.core.name, self.core.telemetry, self.core.step
        self.plugins, self.computer_faults = self.core.plugins, self.core.computer_faults
        self.menu = self.core.menu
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
    timing, watchdog = Opening(Choice(), timeout_s), watchdog or Watchdog()
    patience_s, set_up_s = timing.patience_s, timing.set_up_s
    make = load_class(controller, watchdog, set_up_s) if isinstance(controller, str) else controller
    if not callable(make):
        raise BadInput(
            f"the controller must be a class, and {make!r:.80} is not; leave out the brackets after it"
        )
    return partial(
        _Hosted,
        partial(ControllerLaw, make, watchdog=watchdog, patience_s=patience_s, set_up_s=set_up_s),
        watchdog.host,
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
def open_python(opening: Opening) -> Iterator[AdapterMaker]:
    """The scenario's own law, or a controller, whose thread is ended on the way out."""

    def make(welcome: Welcome) -> Adapter:
        if welcome.converted:
            raise BadInput(
                "Python flight software on a serial line takes km and the environment's axes; leave out "
                "fsw.interface.length and fsw.interface.axes, or fly it with --controller"
            )
        adapter = build(welcome)
        if code is not None:
            adapter.code = code  # type: ignore[attr-defined]
        return adapter

    with contextlib.closing(Watchdog()) as watchdog:
        build = adapter_maker(controller := opening.choice.controller, opening.timeout_s, watchdog)
        code = None if controller is None else class_code(controller, opening.supervised)
        yield make


def open_choice(opening: Opening) -> contextlib.AbstractContextManager[AdapterMaker]:
    """The one way to the flight software. Whatever it has started is stopped on the way out."""
    check_timeout(opening.timeout_s)
    kind = opening.choice.kind
    opened: contextlib.AbstractContextManager[AdapterMaker] = kind.function(kind.opener)(opening)
    return opened


@contextlib.contextmanager
def open_adapter(
    controller: ControllerSource | None,
    board: str | None,
    baud: int | None,
    timeout_s: float,
    wait_s: float = 0.0,
    debugging: Debugging = NO_DEBUGGING,
    fsw: str | None = None,
) -> Iterator[AdapterMaker]:
    """`open_choice`, from the options one by one."""
    with open_choice(Opening(Choice(controller, board, fsw, baud), timeout_s, wait_s, debugging)) as make:
        yield make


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
