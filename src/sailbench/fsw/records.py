"""Records of float64 alone: kernels read them by field name, and a board can be sent one as it is."""

from functools import cache
from typing import Any

import numpy as np

Record = Any
"""In a kernel: one record, whose fields are read as attributes."""
Tables = tuple[np.ndarray, ...]
ABSENT = -1
"""In place of a channel that the craft does not have."""


@cache
def record(**fields: tuple[int, ...] | np.dtype) -> np.dtype:
    """Each field is a shape or another record. Equal records are one object, as numba finds that faster."""
    return np.dtype(
        [(name, each if isinstance(each, np.dtype) else (np.float64, each)) for name, each in fields.items()]
    )


def channel_fields(count: int) -> dict[str, tuple[int, ...]]:
    """For each channel that a law can drive: its place in a command or `ABSENT`, one count, and its range."""
    return dict.fromkeys(("place", "step", "lowest", "highest"), (count,))
