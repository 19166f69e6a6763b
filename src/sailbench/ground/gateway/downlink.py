"""What has reached the ground, as packets in the order of their time stamps. It does no I/O.

It reads the operator's telemetry state, so it has no way to send the truth or anything still on board.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from sailbench.ground.gateway.packets import GatewayPackets
from sailbench.ground.operations.receiver import LINK
from sailbench.ground.operations.telemetry_state import TelemetryState
from sailbench.icd.gateway import CODE_BYTES, SEVERITIES, STAGES, terminated
from sailbench.icd.notes.event import EventNote
from sailbench.icd.notes.telecommand import Stage
from sailbench.icd.packets import SEQUENCE_COUNTS, STAMP, UNSEGMENTED, PacketType
from sailbench.icd.samples import TICK

Stamped = tuple[int, bytes]
"""A packet and its tick."""
_NUMPY_TYPES = {"f64": ">f8", "i32": ">i4", "i64": ">i8"}
_OVERDUE = LINK.index("overdue_s")


def _packed(packet: PacketType, rows: np.ndarray, period_ns: int) -> list[bytes]:
    """As `SampleCodec.pack` does, but all at once, since a contact can bring days of stored samples."""
    fields = [(f"_{field.name}", _NUMPY_TYPES[field.type]) for field in packet.fields]
    block = np.empty(len(rows), [("id", ">u2"), ("count", ">u2"), ("last", ">u2"), *fields])
    ticks = rows[:, TICK].astype(np.int64)
    block["id"], block["last"] = packet.identification, packet.size - 1
    block["count"] = UNSEGMENTED | ticks % SEQUENCE_COUNTS
    block["_tick"], block["_time_ns"] = ticks, ticks * period_ns
    with np.errstate(invalid="ignore"):
        for place, (name, _) in enumerate(fields[len(STAMP) :], 1):
            block[name] = rows[:, place]
    data, size = block.tobytes(), block.itemsize
    return [data[start : start + size] for start in range(0, len(data), size)]


class Packer:
    def __init__(self, packets: GatewayPackets, telemetry_state: TelemetryState) -> None:
        self._packets, self._telemetry_state = packets, telemetry_state
        self._counts: Counter[int] = Counter()
        self._overdue_s = 0.0

    def _note(self, packet: PacketType, tick: int, *values: int, tail: bytes) -> Stamped:
        count = self._counts[packet.apid]
        self._counts[packet.apid] += 1
        return tick, packet.pack(count, tick, tick * self._telemetry_state.period_ns, *values, tail=tail)

    def event(self, note: EventNote) -> Stamped:
        tail = terminated(note.code, CODE_BYTES).ljust(CODE_BYTES, b"\0") + terminated(note.text)
        return self._note(self._packets.event, note.tick, SEVERITIES.index(note.severity), tail=tail)

    def verification(self, note: Stage, opcode: int, sequence: int) -> Stamped:
        values = note.id, opcode, sequence, STAGES.index(note.stage)
        return self._note(self._packets.verification, note.tick, *values, tail=terminated(note.reason))

    def arrived_rows(self) -> dict[str, np.ndarray]:
        """Of the last batch. The link's own rows are left out while nothing is heard and nothing is due."""
        arrivals = self._telemetry_state.arrivals
        rows = dict(arrivals.rows)
        if (link := rows.get(LINK.name)) is not None:
            heard = np.isin(link[:, TICK], arrivals.ticks.get("command", ()))
            overdue = np.diff(link[:, _OVERDUE], prepend=self._overdue_s) != 0
            rows[LINK.name], self._overdue_s = link[heard | overdue], float(link[-1, _OVERDUE])
        return rows

    def stream(self, rows: dict[str, np.ndarray], notes: Sequence[Stamped]) -> bytes:
        packets, ticks = [packet for _, packet in notes], [np.array([tick for tick, _ in notes], float)]
        for name, block in rows.items():
            packets += _packed(self._packets.samples[name], block, self._telemetry_state.period_ns)
            ticks.append(block[:, TICK])
        return b"".join(map(packets.__getitem__, np.argsort(np.concatenate(ticks), kind="stable").tolist()))
