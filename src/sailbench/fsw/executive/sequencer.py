"""Telecommands on board: each is accepted or rejected, waits for its time tag, and completes or fails."""

from collections.abc import Callable
from typing import Any

from sailbench.icd.notes import Note
from sailbench.icd.notes.telecommand import LONGEST_REASON, Uplink, Verification
from sailbench.support.errors import BadInput

MOST_WAITING = 64


class Sequencer:
    """`check` and `run` take a command's name and arguments, and raise `ValueError` to refuse it."""

    remembers = ("waiting",)

    def __init__(
        self,
        check: Callable[[str, dict[str, Any]], None],
        run: Callable[[str, dict[str, Any]], None],
        say: Callable[[Note], None],
    ) -> None:
        self._check, self._run, self._say = check, run, say
        self.waiting: list[dict[str, Any]] = []
        """In the order in which they will run."""

    def _verify(self, tick: int, id: int, stage: Any, reason: object = "") -> None:
        self._say(Verification(tick=tick, id=id, stage=stage, reason=str(reason)[:LONGEST_REASON]))

    def accept(self, tick: int, uplink: Uplink) -> None:
        try:
            if 0 < uplink.execute_tick < uplink.tick:
                raise BadInput("its time tag had passed when it arrived")
            if uplink.execute_tick > tick and len(self.waiting) >= MOST_WAITING:
                raise BadInput(f"{MOST_WAITING} time-tagged commands are waiting already")
            self._check(uplink.name, uplink.arguments)
        except ValueError as error:
            self._verify(tick, uplink.id, "rejected", error)
            return
        self._verify(tick, uplink.id, "accepted")
        self.waiting.append(uplink.model_dump() | {"execute_tick": max(uplink.execute_tick, tick)})
        self.waiting.sort(key=lambda command: command["execute_tick"])
        self.run_due(tick)

    def run_due(self, tick: int) -> None:
        while self.waiting and self.waiting[0]["execute_tick"] <= tick:
            command = self.waiting.pop(0)
            try:
                self._run(command["name"], command["arguments"])
            except ValueError as error:
                self._verify(tick, command["id"], "failed", error)
            else:
                self._verify(tick, command["id"], "completed")

    def cancel(self, tick: int, id: int) -> None:
        if all(command["id"] != id for command in self.waiting):
            raise BadInput(f"command {id} is not waiting on board")
        self.waiting = [command for command in self.waiting if command["id"] != id]
        self._verify(tick, id, "failed", "it was cancelled")

    def drop_all(self, tick: int, reason: str) -> None:
        for command in self.waiting:
            self._verify(tick, command["id"], "failed", reason)
        self.waiting = []
