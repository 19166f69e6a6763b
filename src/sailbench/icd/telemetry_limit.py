"""How much telemetry flight software may declare."""

from collections.abc import Sequence

from sailbench.icd.samples import HEALTH
from sailbench.support.errors import BadInput

MOST_TELEMETRY = 250
"""Columns in a `ready` message, and in any layout."""


def check_telemetry_count(who: str, columns: Sequence[object]) -> None:
    """The health columns, which the flight software adds to a controller's, are not counted as its own."""
    if len(columns) > MOST_TELEMETRY:
        added = sum(column in HEALTH for column in columns)
        beside = f", beside the {added} health columns" if added else ""
        raise BadInput(
            f"{who} declares {len(columns) - added} telemetry names, "
            f"and the limit is {MOST_TELEMETRY - added}{beside}; leave some out"
        )
