"""The cubic through two values and their rates."""

from typing import TypeVar

import numpy as np

from sailbench.support.compiled import helper

Value = TypeVar("Value", float, np.ndarray)


def cubic(first: Value, last: Value, first_rate: Value, last_rate: Value, span: Value, share: Value) -> Value:
    """The value at `share` of the way through `span`."""
    rest, rise = 1.0 - share, last - first
    bend = span * (rest * first_rate - share * last_rate) + (share - rest) * rise
    return first + share * rise + share * rest * bend


compiled_cubic = helper(cubic)


def interpolate(knots: np.ndarray, values: np.ndarray, rates: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Rows at `times`, between rising `knots`."""
    left = np.clip(np.searchsorted(knots, times, side="right") - 1, 0, len(knots) - 2)
    span = (knots[left + 1] - knots[left])[:, None]
    share = (times - knots[left])[:, None] / span
    return cubic(values[left], values[left + 1], rates[left], rates[left + 1], span, share)
