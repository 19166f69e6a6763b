"""Whether a baud rate can carry a loop rate. Request and answer take turns, so their times add."""

import math
from collections.abc import Sequence

from sailbench.icd.layout import Column, Layout
from sailbench.icd.line.calls import BLOCK, LOAD_BYTES, RESULT, RUN
from sailbench.icd.line.framing import BITS_PER_BYTE, most_frame_bytes
from sailbench.icd.line.messages import COST, REFERENCE_STATE, exchanged_layouts
from sailbench.icd.packets import HEADER, SampleCodec
from sailbench.icd.samples import telemetry_layout
from sailbench.icd.session import Welcome
from sailbench.support.errors import BadInput

_USUAL_BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600, 1_000_000, 2_000_000, 3_000_000)


def tick_bytes(
    welcome: Welcome,
    telemetry: Sequence[Column],
    counts: bool = False,
    schedules: Sequence[int] | None = None,
    has_reference: bool = False,
) -> int:
    """On the line in one tick, both ways, with no notes. A board that `counts` adds its `cost`.

    One that takes calls has `schedules`: the bytes of a tick's row in each. Their blocks are averaged.
    """

    def size(layout: Layout) -> int:
        return HEADER.size + SampleCodec(layout, welcome.period_ns).type.size

    navigation, command = exchanged_layouts(welcome)
    request = size(navigation) + (HEADER.size + REFERENCE_STATE.size if has_reference else 0)
    answer = size(command) + (size(telemetry_layout(telemetry)) if telemetry else 0)
    answer += HEADER.size + COST.size if counts else 0
    if schedules is None:
        return most_frame_bytes(request) + most_frame_bytes(answer)
    result = HEADER.size + RESULT.size
    total = most_frame_bytes(request + HEADER.size + RUN.size) + most_frame_bytes(answer + result)
    for row in schedules:
        rows = max(LOAD_BYTES // row, 1)
        block = most_frame_bytes(result) + most_frame_bytes(HEADER.size + BLOCK.size + rows * row)
        total += math.ceil(block / rows)
    return total


def needed_baud(welcome: Welcome, size: int) -> int:
    """For a tick of `size` bytes. Zero for a run that is not paced."""
    ticks_per_s = (welcome.speed or 0.0) * 1e9 / welcome.period_ns
    return math.ceil(ticks_per_s * size * BITS_PER_BYTE)


def _round_down(value: float) -> float:
    """To three figures."""
    scale = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.floor(value / scale * (1 - 1e-12)) * scale


def check_budget(welcome: Welcome, size: int, baud: int) -> None:
    needed = needed_baud(welcome, size)
    if needed <= baud:
        return
    period_s = welcome.period_ns / 1e9
    most_hz = baud / (size * BITS_PER_BYTE)
    faster = next((usual for usual in _USUAL_BAUDS if usual >= needed), needed)
    raise BadInput(
        f"{baud} baud cannot carry {(welcome.speed or 0.0) / period_s:.4g} ticks a second: a tick is {size} "
        f"bytes, so it carries at most {_round_down(most_hz):g} Hz; use --baud {faster}, or "
        f"--speed {_round_down(most_hz * period_s):g} or less"
    )
