"""Records of float64 alone: kernels read them by field name, and a board can be sent one as it is."""

from typing import Any

import numpy as np

Record = Any
"""In a kernel: one record, whose fields are read as attributes."""
Tables = tuple[np.ndarray, ...]
ABSENT = -1
"""In place of a channel that the craft does not have."""


def record(**shapes: tuple[int, ...]) -> np.dtype:
    return np.dtype([(name, np.float64, shape) for name, shape in shapes.items()])


def channel_fields(count: int) -> dict[str, tuple[int, ...]]:
    """For each channel that a law can drive: its place in a command or `ABSENT`, one count, and its range."""
    return dict.fromkeys(("place", "step", "lowest", "highest"), (count,))
