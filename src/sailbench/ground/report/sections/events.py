"""The event log."""

from sailbench.ground.report.html import Html, badge, section, table
from sailbench.ground.report.view import RunView
from sailbench.icd.notes.event import EventNote
from sailbench.support.units import format_time

ORDER = 80
_ROWS_IN_SIGHT = 12  # a longer table scrolls


def render(view: RunView) -> Html | None:
    events = [note for note in view.notes(EventNote.topic) if isinstance(note, EventNote)]
    if not events:
        return None
    total = view.note_counts[EventNote.topic]
    lead = f"{total:,} in all." if total > _ROWS_IN_SIGHT else ""
    if total > len(events):
        lead = f"The first and last {len(events) // 2} of {total:,}; an export has them all."
    rows = [
        (
            format_time(event.tick * view.header.period_ns / 1e9),
            f"{event.tick:,}",
            badge(event.severity),
            event.source,
            event.text,
        )
        for event in events
    ]
    return section("Events", lead, table(["Time", "Tick", "Severity", "From", "Event"], rows))
