"""A library has no executive, so the bench queues the team's own telecommands for its handlers."""

from collections.abc import Callable, Iterator, Mapping

from sailbench.fsw.executive.memory import MOST_WAITING
from sailbench.icd.events import REPORTS, RESET_CAUSES, Reason
from sailbench.icd.notes.telecommand import Command, Uplink, Verification
from sailbench.icd.telecommands import TelecommandCodec


def _reason(name: str, number: int = 0) -> str:
    """In the executive's words."""
    reason = REPORTS[name]
    assert isinstance(reason, Reason)
    return reason.text.format(number)


class OwnCommands:
    def __init__(self, commands: Mapping[str, Command]) -> None:
        self.declared, self._codec = commands, TelecommandCodec((), (), commands)
        self.waiting: list[Uplink] = []

    @property
    def signatures(self) -> dict[str, str]:
        """For each handler, "d" or "i" for each argument."""
        return {
            name: "".join("d" if each.type == "float" else "i" for each in command.arguments)
            for name, command in self.declared.items()
        }

    def accept(self, tick: int, uplink: Uplink) -> Verification:
        if 0 < uplink.execute_tick < uplink.tick:
            reason = _reason("TOO_LATE")
        elif uplink.execute_tick > tick and len(self.waiting) >= MOST_WAITING:
            reason = _reason("QUEUE_FULL", len(self.waiting))
        else:
            self.waiting.append(uplink.model_copy(update={"execute_tick": max(uplink.execute_tick, tick)}))
            self.waiting.sort(key=lambda each: each.execute_tick)
            return Verification(tick=tick, id=uplink.id, stage="accepted")
        return Verification(tick=tick, id=uplink.id, stage="rejected", reason=reason)

    def run_due(self, tick: int, obey: Callable[[str, list[float]], bool]) -> Iterator[Verification]:
        while self.waiting and self.waiting[0].execute_tick <= tick:
            uplink = self.waiting.pop(0)
            if obey(uplink.name, self._codec.encode(uplink)[-1]):
                yield Verification(tick=tick, id=uplink.id, stage="completed")
            else:
                yield Verification(tick=tick, id=uplink.id, stage="failed", reason=_reason("DECLINED"))

    def lose(self, tick: int) -> list[Verification]:
        lost, self.waiting, reason = self.waiting, [], f"it was lost in {RESET_CAUSES[0]}"
        return [Verification(tick=tick, id=each.id, stage="failed", reason=reason) for each in lost]
