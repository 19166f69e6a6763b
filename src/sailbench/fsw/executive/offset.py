"""A commanded shift of the reference, which moves smoothly from one value to the next."""

import numpy as np

from sailbench.fsw.records import Record
from sailbench.support.compiled import helper


@helper
def shift_at(offset: Record, time_s: float, shift_km: np.ndarray) -> None:
    """Fill in its position and velocity."""
    for axis in range(3):
        if offset.span_s == 0 or time_s >= offset.start_s + offset.span_s:
            shift_km[axis], shift_km[3 + axis] = offset.to_km[axis], 0.0
        else:
            share = (time_s - offset.start_s) / offset.span_s
            way_km = offset.to_km[axis] - offset.from_km[axis]
            shift_km[axis] = offset.from_km[axis] + way_km * share**2 * (3.0 - 2.0 * share)
            shift_km[3 + axis] = way_km * 6.0 * share * (1.0 - share) / offset.span_s
