"""What each telecommand does, and what a reset does."""

from collections.abc import Iterable

from sailbench.fsw.executive.memory import COMMANDED, CORRUPT, GRANTED, WELL
from sailbench.fsw.executive.modes import ACQUIRE, Trigger, restart_stages, trigger
from sailbench.fsw.executive.protection import missing_fix
from sailbench.fsw.executive.screening import trust_channel, use_sensor
from sailbench.fsw.outbox import report
from sailbench.fsw.records import ABSENT, Record, int64
from sailbench.icd.events import Code
from sailbench.icd.notes.telecommand import COMMANDS
from sailbench.icd.telecommands import Opcode
from sailbench.support.compiled import helper

NEVER = 2**62  # the end of an override that lasts until it is released
_ON = 0  # of "on" and "off"


@helper
def dequeue(state: Record, place: int) -> None:
    state.waiting -= 1
    for later in range(place, state.waiting):
        state.queue[later] = state.queue[later + 1]
    state.queue[state.waiting].opcode = state.queue[state.waiting].id = 0


@helper
def boot(own: Record, state: Record, outbox: Record, cause: int) -> None:
    """All that was learnt or commanded is lost. The shell then loads the parameters as they were designed."""
    for place in range(len(state.queue)):
        if state.queue[place].opcode:
            report(outbox, Code.LOST_IN_RESET, cause)
            report(outbox, Code.FAILED, state.queue[place].id)
        state.queue[place].opcode = 0
    state.mode = state.waiting = state.protection = state.safe_reason = 0
    state.offset.span_s = state.offset.to_km[0] = state.offset.to_km[1] = state.offset.to_km[2] = 0.0
    for index in range(own.sensor_count):
        use_sensor(state.sensors[index], True)
        state.sensors[index].finding = WELL
    for index in range(own.channel_count):
        sheet, channel = own.channels[index], state.channels[index]
        if cause == CORRUPT:
            if not sheet.lowest <= state.counts[index] <= sheet.highest:
                state.counts[index] = 0
            channel.expected = state.counts[index]
        trust_channel(channel)
        channel.finding, channel.override_end_tick = WELL, 0
    report(outbox, Code.OFFSET_MOVED)
    report(outbox, Code.RESET, cause)
    trigger(own, state, outbox, own.after_reset, Code.AFTER_RESET.value, cause)


@helper
def execute(
    own: Record, state: Record, mail: Record, opcode: int, arguments: tuple[float, float, float, float]
) -> bool:
    """Whether the command succeeded. One that did not has reported why. Its arguments are in range."""
    outbox, first = mail.outbox, int(arguments[0])
    match opcode:
        case Opcode.NOOP:
            pass
        case Opcode.MODE:
            if first == ACQUIRE and missing_fix(own, state) != ABSENT:
                report(outbox, Code.NEEDS_SENSOR, missing_fix(own, state))
                return False
            trigger(own, state, outbox, Trigger.COMMAND_STANDBY + first, Code.COMMANDED.value, first)
        case Opcode.SET_PARAMETER | Opcode.OFFSET if mail.inbox.verdict != GRANTED:
            report(outbox, Code.REFUSED)
            return False
        case Opcode.SET_PARAMETER:
            report(outbox, Code.PARAMETER, first, arguments[1])
        case Opcode.OFFSET:
            offset = state.offset
            for axis in range(3):
                offset.from_km[axis], offset.to_km[axis] = state.shift_km[axis], arguments[axis]
            offset.start_s, offset.span_s = state.time_s, arguments[3]
            report(outbox, Code.OFFSET_MOVED)
            if offset.span_s == 0 and own.restarts_on_step and missing_fix(own, state) == ABSENT:
                restart_stages(state, outbox)  # the estimator would take the step for motion
        case Opcode.OVERRIDE:
            ticks = -(-round(arguments[2] * 1e9) // own.period_ns)
            state.channels[first].override_counts = int(arguments[1])
            state.channels[first].override_end_tick = int(state.row[0]) + ticks if ticks else NEVER
        case Opcode.RELEASE:
            if not state.channels[first].override_end_tick:
                report(outbox, Code.NOT_OVERRIDDEN, first)
                return False
            state.channels[first].override_end_tick = 0
        case Opcode.SENSOR:
            use_sensor(state.sensors[first], arguments[1] == _ON)
        case Opcode.POWER_CYCLE if first < own.sensor_count:
            use_sensor(state.sensors[first], True)
            state.sensors[first].settling = 1  # this tick's sample is passed over
        case Opcode.POWER_CYCLE:
            trust_channel(state.channels[first - own.sensor_count])
            state.channels[first - own.sensor_count].cycled = 1
        case Opcode.PROTECTION:
            state.protection = 1 if first == _ON else -1
        case Opcode.CANCEL:
            waiting = state.waiting
            for place in range(waiting - 1, -1, -1):
                if state.queue[place].id == first:
                    dequeue(state, place)
            report(outbox, Code.NOT_WAITING if state.waiting == waiting else Code.CANCELLED, first)
            if state.waiting == waiting:
                return False
            report(outbox, Code.FAILED, first)
        case Opcode.RESET:
            boot(own, state, outbox, int64(COMMANDED))
        case _ if mail.inbox.verdict != GRANTED:  # one of the team's own, whose handler the shell has run
            report(outbox, Code.REFUSED)
            return False
    return True


_HANDLED = execute.function.__code__.co_names  # type: ignore[attr-defined]


def check_handlers(declared: Iterable[str]) -> None:
    for name in declared:
        if name.upper() not in _HANDLED:
            raise TypeError(
                f"the telecommand {name} needs a handler: a case Opcode.{name.upper()} in execute"
            )


check_handlers(COMMANDS)
