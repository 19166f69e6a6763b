"""A few thousand points from any number of rows, in one pass and level memory."""

import numpy as np

from sailbench.icd.samples import TICK

_MOST_BUCKETS = 1000
_MOST_ROWS = 6000


class Envelope:
    """Each column's lowest and highest sample in each bucket of ticks, so that no peak is hidden."""

    def __init__(self, width: int) -> None:
        self._bucket_ticks = 1
        self._first_ticks = np.empty(0)
        # Indexed by bucket, then by column: the highest of each column, and then of its negative.
        self._values, self._ticks = np.empty((0, 2 * width)), np.empty((0, 2 * width))

    def _merge(
        self, first_ticks: np.ndarray, values: np.ndarray, ticks: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        starts = np.flatnonzero(np.diff(first_ticks // self._bucket_ticks, prepend=-1))
        highest = np.fmax.reduceat(values, starts)
        is_highest = values == np.repeat(highest, np.diff(starts, append=len(values)), axis=0)
        return first_ticks[starts], highest, np.minimum.reduceat(np.where(is_highest, ticks, np.inf), starts)

    def add(self, rows: np.ndarray) -> None:
        if len(rows) == 0:
            return
        first_tick = self._first_ticks[0] if len(self._first_ticks) else rows[0, TICK]
        settled = max(len(self._first_ticks) - 1, 0)
        while (rows[-1, TICK] - first_tick) / self._bucket_ticks > _MOST_BUCKETS:
            self._bucket_ticks, settled = 2 * self._bucket_ticks, 0
        kept = self._first_ticks, self._values, self._ticks
        new = self._merge(rows[:, TICK], np.hstack([rows, -rows]), rows[:, TICK, None])
        tail = self._merge(
            *(np.concatenate([old[settled:], more]) for old, more in zip(kept, new, strict=True))
        )
        self._first_ticks, self._values, self._ticks = (
            np.concatenate([old[:settled], more]) for old, more in zip(kept, tail, strict=True)
        )

    def series(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        """Ticks and values of one column, in order."""
        negative = place + self._values.shape[1] // 2
        ticks, first = np.unique(self._ticks[:, [place, negative]], return_index=True)
        values = (self._values[:, [place, negative]] * [1, -1]).ravel()[first]
        return ticks[np.isfinite(ticks)], values[np.isfinite(ticks)]


class Strided:
    """Whole rows at evenly spaced ticks, and the last row, for plots of one column against another."""

    def __init__(self, width: int) -> None:
        self._stride = 1
        self._rows = self._last = np.empty((0, width))

    def add(self, rows: np.ndarray) -> None:
        self._rows, self._last = (
            np.concatenate([self._rows, rows[rows[:, TICK] % self._stride == 0]]),
            rows[-1:],
        )
        while len(self._rows) > _MOST_ROWS and self._stride < 2**40:
            self._stride *= 2
            self._rows = self._rows[self._rows[:, TICK] % self._stride == 0]

    def rows(self, also: np.ndarray) -> np.ndarray:
        rows = np.concatenate([self._rows, self._last, also])
        return rows[np.unique(rows[:, TICK], return_index=True)[1]]
