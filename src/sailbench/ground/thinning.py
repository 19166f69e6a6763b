"""Enough points for a plot from any number of rows, in one pass and constant memory."""

import numpy as np

from sailbench.icd.samples import TICK

_STRIDED_ROWS = 6000
_TRAIL_BUCKETS = 1200


def _bucket_ticks(span_ticks: float, most_buckets: int) -> float:
    """A power of two, so that buckets keep their edges as the span grows and a live plot does not shimmer."""
    return float(2 ** np.ceil(np.log2(max(span_ticks / most_buckets, 1))))


class Envelope:
    """For plots against time: both ends, and each column's lowest and highest sample in each bucket of ticks.

    No peak is hidden. Rows must come in the order of their ticks.
    """

    def __init__(self, width: int, most_buckets: int = 1000) -> None:
        self._most_buckets, self._bucket_ticks = most_buckets, 1.0
        self._first_ticks = np.empty(0)
        # Indexed by bucket, then by column: the highest of each column, and then of its negative.
        self._values, self._ticks = np.empty((0, 2 * width)), np.empty((0, 2 * width))
        self._ends = np.empty((0, width))

    def _merge(
        self, first_ticks: np.ndarray, values: np.ndarray, ticks: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """One row for each bucket: its first tick, its highest values, and the ticks of those."""
        starts = np.flatnonzero(np.diff(first_ticks // self._bucket_ticks, prepend=-1))
        highest = np.fmax.reduceat(values, starts)
        is_highest = values == np.repeat(highest, np.diff(starts, append=len(values)), axis=0)
        return first_ticks[starts], highest, np.minimum.reduceat(np.where(is_highest, ticks, np.inf), starts)

    def add(self, rows: np.ndarray) -> None:
        if len(rows) == 0:
            return
        self._ends = np.stack([(self._ends if len(self._ends) else rows)[0], rows[-1]])
        settled = max(len(self._first_ticks) - 1, 0)  # all but the last bucket, unless the buckets grow
        needed_ticks = _bucket_ticks(np.ptp(self._ends[:, TICK]), self._most_buckets)
        if needed_ticks > self._bucket_ticks:
            self._bucket_ticks, settled = needed_ticks, 0
        kept = self._first_ticks, self._values, self._ticks
        new = self._merge(rows[:, TICK], np.hstack([rows, -rows]), rows[:, TICK, None])
        tail = self._merge(
            *(np.concatenate([old[settled:], more]) for old, more in zip(kept, new, strict=True))
        )
        self._first_ticks, self._values, self._ticks = (
            np.concatenate([old[:settled], more]) for old, more in zip(kept, tail, strict=True)
        )

    def series(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        """Ticks and values of one column, in order. NaN is left out."""
        negative = place + self._ends.shape[1]
        ticks = np.concatenate([self._ticks[:, place], self._ticks[:, negative], self._ends[:, TICK]])
        values = np.concatenate([self._values[:, place], -self._values[:, negative], self._ends[:, place]])
        is_number = ~np.isnan(values)
        ticks, first = np.unique(ticks[is_number], return_index=True)
        return ticks, values[is_number][first]


class Strided:
    """For one column against another, across channels: whole rows at evenly spaced ticks, and the last."""

    def __init__(self, width: int) -> None:
        self._stride = 1
        self._rows = self._last = np.empty((0, width))

    def _on_stride(self, rows: np.ndarray) -> np.ndarray:
        return rows[rows[:, TICK] % self._stride == 0]

    def add(self, rows: np.ndarray) -> None:
        self._rows, self._last = np.concatenate([self._rows, self._on_stride(rows)]), rows[-1:]
        while len(self._rows) > _STRIDED_ROWS and self._stride < 2**40:  # a damaged log may repeat one tick
            self._stride *= 2
            self._rows = self._on_stride(self._rows)

    def rows(self, also: np.ndarray) -> np.ndarray:
        rows = np.concatenate([self._rows, self._last, also])
        return rows[np.unique(rows[:, TICK], return_index=True)[1]]


class Trail:
    """For a live path: both ends, and from each bucket of ticks the whole row that is largest at `place`."""

    def __init__(self, width: int, place: int) -> None:
        self.rows, self._place = np.empty((0, width)), place

    def add(self, rows: np.ndarray) -> None:
        rows = np.concatenate([self.rows, rows[np.isfinite(rows).all(axis=1)]])
        if len(rows) == 0:
            return
        ticks = rows[:, TICK]
        buckets = ticks // _bucket_ticks(np.ptp(ticks), _TRAIL_BUCKETS)
        largest_first = np.lexsort((-rows[:, self._place], buckets))
        peaks = largest_first[np.flatnonzero(np.diff(buckets[largest_first], prepend=-1))]
        kept = np.unique(np.append(peaks, [ticks.argmin(), ticks.argmax()]))
        self.rows = rows[kept[np.argsort(ticks[kept])]]
