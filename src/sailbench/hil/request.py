"""What is to be flown, and how. It loads no numerical library, so that the launcher starts at once."""

import contextlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from sailbench.ground.folder import SUMMARY
from sailbench.ground.gateway.address import gateway_address
from sailbench.hil.adapters.debugging import NO_DEBUGGING, Debugging
from sailbench.hil.adapters.registry import Choice, Opening
from sailbench.hil.catalogue import locate
from sailbench.hil.pacing import Pace
from sailbench.icd.silence import DEFAULT_TIMEOUT_S
from sailbench.support.errors import BadInput

if TYPE_CHECKING:
    from sailbench.ground.checkpoint import Checkpoint
    from sailbench.hil.adapters.choice import ControllerSource
    from sailbench.hil.scenario import LoadedScenario

Progress = Callable[[int, int], None]
"""Is told how many ticks have been flown, and how many the flight is to last."""


@dataclass(frozen=True)
class Request:
    """The options of `sailbench run`, under their own names. `Bench` and campaigns fill in the same."""

    scenario: "str | LoadedScenario"
    """A built-in name or a path; or a loaded scenario, which takes no changes and no checkpoint."""
    changes: tuple[str, ...] = ()
    seed: int | None = None
    duration: str | None = None
    resume: Path | None = None
    save_at: tuple[str, ...] = ()
    out: Path | None = None
    in_process: bool = False
    speed: float | None = None
    free_run: bool = False
    timeout_s: float = DEFAULT_TIMEOUT_S
    board: str | None = None
    baud: int | None = None
    controller: "ControllerSource | None" = None
    console: bool = False
    console_address: str | None = None
    paused: bool = False
    """Whether it waits at its first tick, for a console or a script."""
    publish: str | None = None
    gateway: str | None = None
    open_gateway: bool = False
    """Whether the gateway may listen off loopback."""
    strict: bool = False
    plugins: tuple[str, ...] = ()
    """The user's copies of those that only the checkpoint names."""
    debugging: Debugging = NO_DEBUGGING
    fsw: str | None = None
    supervised: bool = False
    """Whether it is flown by a campaign's worker, whose crash or hang another process reports."""

    @property
    def opening(self) -> Opening:
        choice = Choice(self.controller, self.board, self.fsw, self.baud)
        return Opening(choice, self.timeout_s, debugging=self.debugging, supervised=self.supervised)

    def check_options(self) -> None:
        """Refuse those that do not go together on the command line."""
        for name in ("board", "controller", "fsw", "publish"):
            if getattr(self, name) == "":  # as from a shell variable that is not set
                raise BadInput(f"--{name} is empty; give it a value, or leave it out")
        needs_processes = {
            "--free-run": self.free_run,
            "--console": self.console,
            "--publish": self.publish,
            "--gateway": gateway_address(self.gateway, self.open_gateway),
        }
        for flag, given in needs_processes.items():
            if given and self.in_process:
                raise BadInput(f"{flag} needs separate processes; leave out --in-process")
        if self.paused and not (self.console or self.gateway):
            raise BadInput("--paused needs someone to start the flight; add --console or --gateway")
        if self.plugins and self.resume is None:
            raise BadInput("--plugin is for --resume; to fly a plug-in, name it as a `kind` or as `fsw.law`")
        self.debugging.check(self.opening.choice.board)

    @property
    def pace(self) -> Pace:
        return Pace(self.speed, self.free_run)

    @cached_property
    def loaded(self) -> "tuple[LoadedScenario, Checkpoint | None, list[int]]":
        """The scenario, the checkpoint to resume from, and the ticks at which to save one."""
        from sailbench.hil.resuming import load_flight, save_ticks

        scenario, checkpoint = self.scenario, None
        if isinstance(scenario, str):
            scenario, checkpoint = load_flight(
                scenario, self.changes, self.seed, self.duration, self.resume, self.plugins
            )
        return scenario, checkpoint, save_ticks(scenario, self.save_at)

    def missing_adapter(self) -> str | None:
        """If the scenario is a run's own, the flight software that flew it and is not named now."""
        if self.opening.choice.option or not isinstance(self.scenario, str):
            return None
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            summary = json.loads(locate(self.scenario).with_name(SUMMARY).read_text("utf-8"))
            from sailbench.icd.capabilities import Capabilities, undeclared  # only now: pydantic loads slowly

            if (flown := summary["flight_software"]) and isinstance(flown, str):
                can = (
                    Capabilities(**summary["capabilities"])
                    if "capabilities" in summary
                    else undeclared(flown)
                )
                return None if can.built_in else flown
        return None
