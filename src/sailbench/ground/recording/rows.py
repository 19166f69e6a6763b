"""Whole blocks of samples to and from MCAP message records.

Every number is packed at msgpack's full width for its type. The records of a channel then all have one
size, and numpy can lay out a thousand of them at once, many times faster than packing them one by one.
"""

import struct
from typing import Any

import msgpack
import numpy as np
from mcap.opcode import Opcode

from sailbench.icd.layout import Layout
from sailbench.icd.samples import TICK

_WIRE = {"f64": (b"\xcb", ">f8"), "i32": (b"\xd2", ">i4"), "i64": (b"\xd3", ">i8")}
_PREFIX = struct.Struct("<BQHIQQ")  # opcode, length, channel, sequence, log time, publish time


def json_schema(layout: Layout) -> dict[str, Any]:
    properties: dict[str, Any] = {
        "tick": {"type": "integer"},
        "time_ns": {"type": "integer", "description": "Simulated time", "unit": "ns"},
    }
    for column in layout.columns:
        kind = "number" if column.type == "f64" else "integer"
        properties[column.name] = {"type": kind, "description": column.doc, "unit": column.unit}
    return {"title": layout.name, "description": layout.doc, "type": "object", "properties": properties}


class RowCodec:
    def __init__(self, layout: Layout, channel_id: int, period_ns: int) -> None:
        self.layout, self.channel_id, self._period_ns = layout, channel_id, period_ns
        typed = [
            ("tick", "i64"),
            ("time_ns", "i64"),
            *((column.name, column.type) for column in layout.columns),
        ]
        body = bytearray(b"\xde" + struct.pack(">H", len(typed)))
        fields: Any = {"@sequence": ("<u4", 11), "@log_time": ("<u8", 15), "@publish_time": ("<u8", 23)}
        for name, kind in typed:
            marker, dtype = _WIRE[kind]
            body += msgpack.packb(name) + marker
            fields[name] = (dtype, _PREFIX.size + len(body))
            body += bytes(np.dtype(dtype).itemsize)
        self._blank = _PREFIX.pack(Opcode.MESSAGE, _PREFIX.size - 9 + len(body), channel_id, 0, 0, 0) + body
        self.size = len(self._blank)
        self._dtype = np.dtype(fields)
        self._fixed = np.ones(self.size, bool)
        for dtype, offset in fields.values():
            self._fixed[offset : offset + np.dtype(dtype).itemsize] = False

    def encode(self, rows: np.ndarray) -> tuple[bytearray, np.ndarray]:
        """The records, and the time of each in ns."""
        data = bytearray(self._blank) * len(rows)
        records = np.ndarray(len(rows), self._dtype, data, strides=(self.size,))
        ticks = rows[:, TICK].astype(np.int64)
        time_ns = ticks * self._period_ns
        records["@sequence"] = ticks
        records["@log_time"] = records["@publish_time"] = records["time_ns"] = time_ns
        with np.errstate(invalid="ignore"):  # a peer may put NaN in a column that it declared an integer
            for index, name in enumerate(self.layout.names):
                records[name] = rows[:, index]
        return data, time_ns

    def decode(self, data: bytes) -> np.ndarray | None:
        """The rows of every whole record, or None if `data` is not a run of records that `encode` made."""
        count = len(data) // self.size
        if count == 0:
            return None
        ends = np.frombuffer(data[: self.size] + data[(count - 1) * self.size : count * self.size], np.uint8)
        if (ends.reshape(2, -1) != np.frombuffer(self._blank, np.uint8))[:, self._fixed].any():
            return None
        records = np.ndarray(count, self._dtype, data, strides=(self.size,))
        if (np.ndarray(count, "<u2", data, offset=9, strides=(self.size,)) != self.channel_id).any():
            return None
        rows = np.empty((count, self.layout.width))
        for index, name in enumerate(self.layout.names):
            rows[:, index] = records[name]
        return rows
