"""What a page that joins late is shown of the past, in level memory and with no peak hidden."""

import numpy as np

from sailbench.ground.report.thinning import Envelope
from sailbench.icd.samples import TICK

_RECENT_ROWS = 4096
_PLOT_BUCKETS = 300
_PATH_BUCKETS = 1200


def _least_in_each(buckets: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """The place of the smallest key in each bucket. NaN counts as the largest."""
    order = np.lexsort((keys, buckets))
    return order[np.flatnonzero(np.diff(buckets[order], prepend=-1))]


def _bucket_ticks(span_ticks: float, most_buckets: int) -> float:
    """A power of two, so that buckets keep their edges as the span grows and the plot does not shimmer."""
    return float(2 ** np.ceil(np.log2(max(span_ticks / most_buckets, 1))))


def thin(ticks: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both ends, and the lowest and highest sample of each of a few hundred spans."""
    if len(ticks) <= 2 * _PLOT_BUCKETS:
        return ticks, values
    buckets = ticks // _bucket_ticks(ticks[-1] - ticks[0], _PLOT_BUCKETS)
    ends = [0, len(ticks) - 1]
    kept = np.unique(
        np.concatenate([ends, _least_in_each(buckets, values), _least_in_each(buckets, -values)])
    )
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
        return thin(ticks[shown], values[shown])


class Trail:
    """Whole rows for a path: both ends, and from each span of ticks the row that is largest at `place`."""

    def __init__(self, width: int, place: int) -> None:
        self.rows, self._place = np.empty((0, width)), place

    def add(self, rows: np.ndarray) -> None:
        rows = np.concatenate([self.rows, rows[np.isfinite(rows).all(axis=1)]])
        if len(rows) == 0:
            return
        ticks = rows[:, TICK]
        buckets = ticks // _bucket_ticks(np.ptp(ticks), _PATH_BUCKETS)
        peaks = _least_in_each(buckets, -rows[:, self._place])
        kept = np.unique(np.append(peaks, [ticks.argmin(), ticks.argmax()]))
        self.rows = rows[kept[np.argsort(ticks[kept])]]
