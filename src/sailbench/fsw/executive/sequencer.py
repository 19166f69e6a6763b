"""Telecommands on board: each is accepted or rejected, waits for its time tag, and completes or fails."""

from sailbench.fsw.executive.commands import dequeue, execute
from sailbench.fsw.executive.memory import AGAIN, FOR_LAW, MOST_WAITING
from sailbench.fsw.outbox import report
from sailbench.fsw.records import Record
from sailbench.icd.events import Code
from sailbench.icd.notes.telecommand import MOST_ARGUMENTS
from sailbench.icd.telecommands import FIRST_OWN_OPCODE, Opcode
from sailbench.support.compiled import helper


@helper
def accept(state: Record, mail: Record, tick: int, lead_ticks: int) -> None:
    """Queue the command in the inbox, or reject it. The onboard clock is `lead_ticks` ahead of `tick`."""
    command, outbox, stage = mail.inbox.command, mail.outbox, Code.REJECTED
    if 0 < command.execute_tick < command.tick + lead_ticks:
        report(outbox, Code.TOO_LATE)
    elif command.execute_tick > tick + lead_ticks and state.waiting >= MOST_WAITING:
        report(outbox, Code.QUEUE_FULL, state.waiting)
    elif command.refused:
        report(outbox, Code.REFUSED)
    else:
        stage, place = Code.ACCEPTED, state.waiting
        command.execute_tick = max(command.execute_tick, tick + lead_ticks)
        for earlier in range(state.waiting - 1, -1, -1):
            if state.queue[earlier].execute_tick <= command.execute_tick:
                break
            state.queue[earlier + 1], place = state.queue[earlier], earlier
        state.queue[place] = command
        state.waiting += 1
    report(outbox, stage, command.id)


@helper
def conclude(state: Record, outbox: Record, completed: bool) -> None:
    """For the command at the head of the queue, which one of the law's handlers has run."""
    if not completed:
        report(outbox, Code.DECLINED)
    report(outbox, Code.COMPLETED if completed else Code.FAILED, state.queue[0].id)
    dequeue(state, 0)


@helper
def run_first(own: Record, state: Record, mail: Record) -> int:
    """Run the command at the head of the queue, or hand it to the law, or first ask for the shell's part."""
    command, outbox = state.queue[0], mail.outbox
    opcode, number, given = command.opcode, command.id, command.arguments
    arguments, is_whole = (given[0], given[1], given[2], given[3]), 0 < opcode <= own.last_opcode
    for place in range(MOST_ARGUMENTS if is_whole else 0):
        is_whole &= (
            own.argument_ranges[opcode, place, 0] <= given[place] <= own.argument_ranges[opcode, place, 1]
        )
    if is_whole and not mail.inbox.verdict:
        if opcode >= FIRST_OWN_OPCODE:
            if own.law_obeys:
                return FOR_LAW
            report(outbox, Code.OBEY)
            return AGAIN
        if opcode == Opcode.SET_PARAMETER or opcode == Opcode.OFFSET:
            request = Code.CHECK_OFFSET if opcode == Opcode.OFFSET else Code.DESIGN_PARAMETER
            report(outbox, request, given[0], given[1], given[2])
            return AGAIN
    dequeue(state, 0)
    if not is_whole:
        report(outbox, Code.DAMAGED)
    completed = is_whole and execute(own, state, mail, opcode, arguments)
    report(outbox, Code.COMPLETED if completed else Code.FAILED, number)
    return AGAIN
