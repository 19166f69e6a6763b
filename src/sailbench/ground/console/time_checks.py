"""Warnings about the times in an order, from the mission clock and the plan of contacts."""

from collections.abc import Iterator, Mapping

from sailbench.ground.operations.telemetry_state import TelemetryState
from sailbench.ground.operations.times import plain_span
from sailbench.support.errors import BadInput
from sailbench.support.settings import seconds_text

_SPANS = ("duration", "every", "watchdog")


def command_warnings(state: TelemetryState, execute_tick: int) -> Iterator[str]:
    """Of a command that is given now. Its time tag is zero for none."""
    link, clock = state.receiver.link, state.clock
    leaves_tick = state.tick if link["scheduled"] else link["change_tick"] or clock.cycles
    arrives_tick = leaves_tick + link["delay_ticks"]
    if leaves_tick >= clock.cycles:
        yield "No contact is planned before the flight ends, so it will never be sent."
    elif arrives_tick >= clock.cycles:
        yield f"It cannot arrive before the flight ends, at {clock.text(clock.cycles)}."
    elif 0 < execute_tick < arrives_tick:
        why = (
            "it can arrive"
            if link["scheduled"]
            else f"the next contact, at {clock.text(leaves_tick)}, brings it"
        )
        yield f"Its time tag, {clock.text(execute_tick)}, will pass before {why}, so it will be rejected."


def fault_times(state: TelemetryState, typed: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """A fault's keys with each time as the plant reads it, and the warnings. Raises `BadInput`."""
    keys, warnings, clock = dict(typed), [], state.clock
    for key, text in typed.items():
        try:
            if key in _SPANS:
                keys[key] = plain_span(text)
            elif key in ("at", "until"):
                tick, from_now = clock.read(text, state.tick)
                ticks = tick - state.tick * from_now  # the plant counts from its own present
                keys[key] = f"{'+' * from_now}{seconds_text(ticks * state.period_ns)}"
                if key == "at" and tick < state.tick:
                    warnings.append(f"{clock.text(tick)} is past, so it will start at once.")
                elif tick >= clock.cycles:
                    never = "start" if key == "at" else "be reached"
                    ends = f"which ends at {clock.text(clock.cycles)}"
                    warnings.append(
                        f"{clock.text(tick)} is beyond the flight, {ends}, so it will never {never}."
                    )
        except BadInput as error:
            raise BadInput(f"{key}: {error}") from None
    return keys, warnings
