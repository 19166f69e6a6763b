"""How fast a view may act. The plant logs every action, so a runaway script would fill the recording."""

from collections.abc import Callable

MOST_PER_S, MOST_AT_ONCE = 100, 1000


class RateLimit:
    """A token bucket, by the wall clock. A refusal costs no token, so asking again never delays the next."""

    def __init__(self, clock_s: Callable[[], float]) -> None:
        self._clock_s, self._counted_s = clock_s, clock_s()
        self._tokens = float(MOST_AT_ONCE)

    def admits(self) -> bool:
        before_s, self._counted_s = self._counted_s, self._clock_s()
        self._tokens = min(self._tokens + (self._counted_s - before_s) * MOST_PER_S, MOST_AT_ONCE)
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True
