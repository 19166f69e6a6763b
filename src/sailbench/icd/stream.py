"""The live stream for viewers: `[topic, msgpack map]` on a ZeroMQ PUB socket, as PlotJuggler reads it.

Unlike the log it may drop messages, so that no viewer can slow the loop.
"""

import time
from pathlib import Path
from typing import Any, Self

import msgpack
import numpy as np
import zmq

from sailbench.icd.address import Address
from sailbench.icd.exchange import Batch
from sailbench.icd.keys import own_keys, public_key
from sailbench.icd.link import bind
from sailbench.icd.session import Header
from sailbench.support.errors import BadInput

MOST_ROWS_PER_S = 1000
"""Of one channel. Packing every row of a faster run would hold the ground back."""
_BURST_ROWS = 2 * MOST_ROWS_PER_S
_QUEUED_PER_VIEWER = 10_000
_LINGER_MS = 500
_SUBSCRIBE = b"\x01"  # and then the prefix; any other first byte unsubscribes
_LONGEST_SUBSCRIPTION = 4096
_MOST_CHANGES_A_BATCH = 100


def _admitted(keys: Path) -> dict[bytes, str]:
    names = ["ground", *(path.stem for path in keys.glob("viewer*.key"))]
    return {public_key(keys, name): name for name in names}


class Publisher:
    """It is an XPUB socket, which tells what is subscribed to, so that nothing else need be packed."""

    def __init__(self, address: Address, keys: Path | None = None) -> None:
        if keys is None and not address.is_loopback:
            raise BadInput(
                f"--publish {address} is not on loopback, so the stream needs CURVE keys; publish on "
                "127.0.0.1, or make keys with `sailbench keys DIR` and start `sailbench ground --keys DIR`"
            )
        curve = (own_keys(keys, "ground")[1], _admitted(keys)) if keys and not address.is_loopback else None
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.sndhwm = _QUEUED_PER_VIEWER
        self._socket.maxmsgsize = _LONGEST_SUBSCRIPTION
        self._socket.ipv6 = address.host.startswith("[")
        self._gate = None
        if curve is not None:
            from sailbench.icd.gate import Gate

            self._gate = Gate(self._context, curve[1])
            self._socket.curve_secretkey = curve[0]
            self._socket.curve_server = True
        self.address = bind(self._socket, address, "--publish", self.close)
        self._pack = msgpack.Packer().pack
        self._prefixes: set[bytes] = set()
        self._allowed_rows, self._sent_s = float(_BURST_ROWS), time.monotonic()

    def _hear_subscriptions(self) -> None:
        for _ in range(_MOST_CHANGES_A_BATCH):
            if not self._socket.poll(0):
                return
            change = self._socket.recv()
            if change.startswith(_SUBSCRIBE):
                self._prefixes.add(change[1:])
            else:
                self._prefixes.discard(change[1:])

    def _wanted(self, topic: str) -> bool:
        return topic.encode().startswith(tuple(self._prefixes))

    def _send(self, topic: str, fields: dict[str, Any]) -> None:
        fields["timestamp"] = fields["time_ns"] / 10**9  # the name that PlotJuggler looks for
        self._socket.send_multipart([topic.encode(), self._pack(fields)], zmq.NOBLOCK)

    def publish(self, header: Header, batch: Batch) -> None:
        """Every note, and every row or, beyond `MOST_ROWS_PER_S`, evenly spaced ones. Never blocks."""
        self._hear_subscriptions()
        now_s = time.monotonic()
        allowed = min(self._allowed_rows + (now_s - self._sent_s) * MOST_ROWS_PER_S, _BURST_ROWS)
        most_sent = 0
        for name, rows in batch.rows.items():
            if not self._wanted(name):
                continue
            if len(rows) > allowed:
                rows = rows[np.linspace(len(rows) - 1, 0, max(int(allowed), 1)).astype(int)[::-1]]
            most_sent = max(most_sent, len(rows))
            for row in np.where(np.isfinite(rows), rows, self._stand_ins(header, name, rows)):
                self._send(name, header.layouts[name].to_map(row, header.period_ns))
        self._allowed_rows, self._sent_s = max(allowed - most_sent, 0.0), now_s
        for note in batch.notes:
            if self._wanted(note.topic):
                self._send(note.topic, note.model_dump() | {"time_ns": note.tick * header.period_ns})

    @staticmethod
    def _stand_ins(header: Header, name: str, rows: np.ndarray) -> np.ndarray:
        """For what is not finite: itself in a float column, and zero in one that was declared an integer."""
        is_float = [False, *(column.type == "f64" for column in header.layouts[name].columns)]
        return np.where(is_float, rows, 0.0)

    def close(self) -> None:
        if self._gate is not None:
            self._gate.stop()
        self._socket.close(_LINGER_MS)
        self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
