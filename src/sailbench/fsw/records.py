"""Records of 8-byte numbers: flight code reads them by field name, and a board can be sent one as it is."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

Record = Any
"""In a kernel: one record, whose fields are read as attributes."""
int64: Any = np.int64
"""A constant is passed to a helper as `int64(0)`, or numba would compile it again for each value."""
Tables = tuple[np.ndarray, ...]
ABSENT = -1
"""In place of a channel that the craft does not have."""
INTEGER = np.dtype(np.int64)


@cache
def record(**fields: tuple[int, ...] | np.dtype) -> np.dtype:
    """Each field is a shape of floats, or a dtype. Equal records are one object, which numba finds faster."""
    return np.dtype(
        [(name, each if isinstance(each, np.dtype) else (np.float64, each)) for name, each in fields.items()]
    )


def integers(names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split(), INTEGER)


def floats(names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split(), ())


def several(kind: np.dtype, count: int) -> np.dtype:
    return np.dtype((kind, (count,)))


def channel_fields(count: int) -> dict[str, tuple[int, ...]]:
    """For each channel that a law can drive: its place in a command or `ABSENT`, one count, and its range."""
    return dict.fromkeys(("place", "step", "lowest", "highest"), (count,))


def as_plain(records: np.ndarray) -> Any:
    """As lists of numbers, by field name."""
    names = records.dtype.names
    return records.tolist() if names is None else {name: as_plain(records[name]) for name in names}


def fill(records: np.ndarray, plain: Any) -> None:
    """The reverse of `as_plain`. Every field must be given."""
    if isinstance(plain, Mapping):
        for name in records.dtype.names or ():
            fill(records[name], plain[name])
    else:
        records[...] = np.reshape(plain, records.shape)
