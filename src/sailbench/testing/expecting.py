"""What a scripted bench and an attached operator share: reading what is expected, and wording a miss."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from sailbench.icd.notes.telecommand import FINAL_STAGES
from sailbench.support.errors import BadInput, suggest
from sailbench.support.settings import whole_ticks
from sailbench.support.units import format_time, parse_nanoseconds

_STAGES = ("queued", "sent", "accepted", *FINAL_STAGES)


class FlightClock(NamedTuple):
    period_ns: int
    cycles: int

    def ticks(self, time: str | None, now_tick: int) -> int:
        """With no time, all that are left."""
        if time is None:
            return self.cycles - now_tick
        if (time_ns := parse_nanoseconds(time)) < 0:
            raise BadInput(f'"{time}" is negative, and the bench flies only forwards')
        return whole_ticks(time_ns, self.period_ns)

    def when(self, tick: float) -> str:
        return f"{format_time(tick * self.period_ns / 1e9)} (tick {int(tick)})"

    def check_reaches(self, tick: int) -> None:
        if tick > self.cycles:
            raise BadInput(
                f"the scenario ends at {self.when(self.cycles)}, so it cannot be flown to "
                f"{self.when(tick)}; give it a longer duration"
            )


def check_stage(stage: str) -> None:
    if stage not in _STAGES:
        raise BadInput(f'"{stage}" is not a stage of a telecommand; {suggest(str(stage), _STAGES)}')


def stage_miss(name: str, stage: str, within: str | None, last: str, when: str, reason: str) -> str:
    """Of a telecommand whose `last` stage, at `when`, is not the one that was expected."""
    wanted = f"expected the telecommand {name} to be {stage}{f' within {within}' if within else ''}"
    if last not in FINAL_STAGES:
        return f"{wanted}, but it was still {last} at {when}"
    return f'{wanted}, but it ended as "{last}" at {when}: {reason}'.removesuffix(": ")


def event_miss(code: str, text: str, within: str, when: str, since: str, others: Iterable[str]) -> str:
    wanted = f'the event "{code}"' + (f' with "{text}"' if text else "")
    return (
        f"expected {wanted} within {within}, but it had not come by {when}; "
        f"events since {since}: {', '.join(sorted(set(others))) or 'none'}"
    )


def waiting_alarms(alarms: Iterable[Mapping[str, Any]]) -> dict[str, int]:
    """Those that are raised and not acknowledged, with the tick at which each was raised."""
    raised = (each for each in alarms if each["latched"] != "normal")
    return {each["name"]: each["raised_tick"] for each in raised if not each["acknowledged"]}


def check_alarm(name: str, alarms: Sequence[Mapping[str, Any]]) -> None:
    if name not in (names := [each["name"] for each in alarms]):
        raise BadInput(f'there is no alarm "{name}"; {suggest(str(name), names)}')


def alarm_miss(name: str, within: str, when: str, others: Iterable[str]) -> str:
    return (
        f'expected the alarm "{name}" within {within}, but it was not waiting at {when}; '
        f"waiting to be acknowledged: {', '.join(each for each in others if each != name) or 'none'}"
    )
