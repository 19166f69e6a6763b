"""How flight code reports. The shell around it reads the outbox after each run, and words what it finds."""

from sailbench.fsw.records import Record, integers, record, several
from sailbench.icd.events import FIRST_LAW_CODE, REPORT
from sailbench.support.compiled import helper

MOST_REPORTS = 144  # a reset makes two for each waiting telecommand
OUTBOX = record(**integers("count lost"), reports=several(REPORT, MOST_REPORTS))


@helper
def post(outbox: Record, code: int, values: tuple[float, float, float, float]) -> None:
    if outbox.count < MOST_REPORTS:
        entry = outbox.reports[outbox.count]
        entry.code = code
        for place in range(len(values)):
            entry.values[place] = values[place]
        outbox.count += 1
    else:
        outbox.lost += 1


@helper
def report(outbox: Record, code: int, a: float = 0.0, b: float = 0.0, c: float = 0.0) -> None:
    """`code` is one of `icd.events.Code`."""
    post(outbox, code + 0, (float(a), float(b), float(c), 0.0))


@helper
def log_event(
    outbox: Record, place: int, a: float = 0.0, b: float = 0.0, c: float = 0.0, d: float = 0.0
) -> None:
    """For a law: log the event that is at this place in its `event_types`."""
    post(outbox, FIRST_LAW_CODE + place, (float(a), float(b), float(c), float(d)))
