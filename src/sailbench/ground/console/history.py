"""What a page that joins late is shown of the past, in constant memory and with no peak hidden."""

import numpy as np

from sailbench.ground.thinning import Envelope
from sailbench.icd.samples import TICK

_RECENT_ROWS = 4096
_PLOT_BUCKETS = 300


def _thinned(ticks: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few hundred points with every peak, and a NaN in each bucket that has a gap."""
    if len(ticks) <= 2 * _PLOT_BUCKETS:
        return ticks, values
    is_gap = np.isnan(values)
    envelope = Envelope(width=3, most_buckets=_PLOT_BUCKETS)
    envelope.add(np.column_stack([ticks, values, is_gap]))
    kept = np.isin(ticks, envelope.series(1)[0]) | (np.isin(ticks, envelope.series(2)[0]) & is_gap)
    return ticks[kept], values[kept]


class History:
    """One channel: its latest rows whole, and the envelope of those before. What is not finite is a gap."""

    def __init__(self, width: int) -> None:
        self._earlier = Envelope(width)
        self._recent = np.empty((2 * _RECENT_ROWS, width))
        self._count = 0
        self.latest: np.ndarray | None = None
        self.not_finite = np.zeros(width, np.int64)
        """How many of each column's samples were NaN or infinite."""

    def add(self, rows: np.ndarray) -> None:
        if len(rows) == 0:
            return
        newest = rows[rows[:, TICK].argmax()]
        if self.latest is None or newest[TICK] >= self.latest[TICK]:
            self.latest = newest.copy()
        if not (finite := np.isfinite(rows)).all():
            self.not_finite += (~finite).sum(axis=0)
            rows = np.where(finite, rows, np.nan)
        for start in range(0, len(rows), _RECENT_ROWS):
            self._append(rows[start : start + _RECENT_ROWS])

    def _append(self, rows: np.ndarray) -> None:
        if self._count + len(rows) > len(self._recent):
            old = self._count - _RECENT_ROWS
            self._earlier.add(self._recent[:old])
            self._recent[:_RECENT_ROWS] = self._recent[old : self._count]
            self._count = _RECENT_ROWS
        self._recent[self._count : self._count + len(rows)] = rows
        self._count += len(rows)

    def series(self, place: int, first_tick: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """Ticks and values of one column, from `first_tick` on, thinned for a plot."""
        recent = self._recent[: self._count]
        earlier_ticks, earlier_values = self._earlier.series(place)
        ticks, values = np.append(earlier_ticks, recent[:, TICK]), np.append(earlier_values, recent[:, place])
        order = np.argsort(ticks, kind="stable")
        shown = order[ticks[order] >= first_tick]
        return _thinned(ticks[shown], values[shown])
