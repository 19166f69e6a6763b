"""The gateway's sockets. They run in the ground's event loop, and the ground never waits for them.

What no peer is there to take is dropped and counted, as a ground station that is switched off misses a pass.
"""

import asyncio
import contextlib
import socket
import time
from collections import deque
from collections.abc import Sequence

import numpy as np

from sailbench.ground.console.rate import MOST_PER_S, RateLimit
from sailbench.ground.gateway.core import Gateway, first_packet
from sailbench.ground.gateway.downlink import Stamped
from sailbench.icd.exchange import Batch
from sailbench.icd.packets import HEADER, BadPacket
from sailbench.support.errors import SailbenchError

MOST_PEERS = 8
"""On each port."""
MOST_QUEUED_BYTES = 16 * 2**20
"""A peer that is further behind gets no more samples. At twice this it gets no events either."""
_PARTING_S, _UNFINISHED_S = 2.0, 5.0
_READ_BYTES = 4096


def _packets_ending_after(stream: bytes, start: int) -> int:
    end = count = 0
    while end < len(stream):
        end += HEADER.size + HEADER.unpack_from(stream, end)[2] + 1
        count += end > start
    return count


class _Subscriber:
    """A peer on the telemetry port."""

    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self._queue: deque[tuple[bytes, int]] = deque()
        self._written = self.queued_bytes = 0

    def queue(self, stream: bytes, packets: int) -> None:
        self._queue.append((stream, packets))
        self.queued_bytes += len(stream)

    def write(self) -> None:
        """As much as the socket takes. Raises `OSError` if the peer has gone."""
        with contextlib.suppress(BlockingIOError):
            while self._queue:
                stream = self._queue[0][0]
                sent = self.connection.send(memoryview(stream)[self._written :])
                self._written, self.queued_bytes = self._written + sent, self.queued_bytes - sent
                if self._written == len(stream):
                    self._queue.popleft()
                    self._written = 0

    def unsent_packets(self) -> int:
        counts = [packets for _, packets in self._queue]
        if self._written:
            counts[0] = _packets_ending_after(self._queue[0][0], self._written)
        return sum(counts)


class GatewayServer:
    def __init__(self, gateway: Gateway, listeners: tuple[socket.socket, socket.socket]) -> None:
        self._gateway, (self._telemetry, self._commands) = gateway, listeners
        self._events = asyncio.get_running_loop()
        self._subscribers: list[_Subscriber] = []
        self._senders: set[asyncio.Task[None]] = set()
        self._rate = RateLimit(time.monotonic)
        self._packets = self._missed = self._connections = 0
        for listener, accept in zip(listeners, (self._accept_subscribers, self._accept_senders), strict=True):
            listener.setblocking(False)
            self._events.add_reader(listener, accept)

    @staticmethod
    def _accept(listener: socket.socket, present: int) -> list[socket.socket]:
        connections: list[socket.socket] = []
        with contextlib.suppress(OSError):
            for _ in range(4 * MOST_PEERS):
                connection = listener.accept()[0]
                if present + len(connections) >= MOST_PEERS:
                    connection.close()
                    continue
                connections.append(connection)
                connection.setblocking(False)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        return connections

    def _accept_subscribers(self) -> None:
        for connection in self._accept(self._telemetry, len(self._subscribers)):
            self._subscribers.append(subscriber := _Subscriber(connection))
            self._connections += 1
            self._events.add_reader(connection, self._hear, subscriber)

    def _hear(self, subscriber: _Subscriber) -> None:
        """A subscriber has nothing to say but goodbye."""
        try:
            if not subscriber.connection.recv(_READ_BYTES):
                raise ConnectionError
        except BlockingIOError:
            pass
        except OSError:
            self._drop(subscriber)
        else:
            self._events.remove_reader(subscriber.connection)  # it is told once, and still gets telemetry
            self._publish({}, self._gateway.reject("it came on the telemetry port; send it to the next one"))

    def _write(self, subscriber: _Subscriber) -> None:
        try:
            subscriber.write()
        except OSError:
            self._drop(subscriber)
            return
        if subscriber.queued_bytes:
            self._events.add_writer(subscriber.connection, self._write, subscriber)
        else:
            self._events.remove_writer(subscriber.connection)

    def _drop(self, subscriber: _Subscriber) -> None:
        self._subscribers.remove(subscriber)
        self._missed += subscriber.unsent_packets()
        self._events.remove_reader(subscriber.connection)
        self._events.remove_writer(subscriber.connection)
        subscriber.connection.close()

    def take(self, batch: Batch) -> None:
        """A batch that the ground has already taken."""
        self._publish(*self._gateway.take(batch))

    def _publish(self, rows: dict[str, np.ndarray], notes: Sequence[Stamped]) -> None:
        if not (whole := len(notes) + sum(map(len, rows.values()))):
            return
        self._accept_subscribers()  # one that has dialled by now misses nothing
        self._packets += whole
        self._missed += 0 if self._subscribers else whole
        everything = b""
        for subscriber in list(self._subscribers):
            if subscriber.queued_bytes < MOST_QUEUED_BYTES:
                everything = everything or self._gateway.packer.stream(rows, notes)
                subscriber.queue(everything, whole)
            elif notes and subscriber.queued_bytes < 2 * MOST_QUEUED_BYTES:
                subscriber.queue(self._gateway.packer.stream({}, notes), len(notes))
                self._missed += whole - len(notes)
            else:
                self._missed += whole
            self._write(subscriber)

    def _accept_senders(self) -> None:
        for connection in self._accept(self._commands, len(self._senders)):
            self._senders.add(task := self._events.create_task(self._serve_sender(connection)))
            task.add_done_callback(self._senders.discard)

    async def _serve_sender(self, connection: socket.socket) -> None:
        with connection, contextlib.suppress(SailbenchError):  # the station finds a dead link for itself
            try:
                await self._read_commands(connection)
            except BadPacket as error:  # the next packet's start is unknown, so the sender must dial again
                self._publish({}, self._gateway.reject(f"{error}; its connection is closed"))

    async def _read_commands(self, connection: socket.socket) -> None:
        stream = bytearray()
        while True:
            while (packet := first_packet(stream)) is not None:
                while not self._rate.admits():  # noqa: ASYNC110 - TCP holds a flood back, and none is lost
                    await asyncio.sleep(1 / MOST_PER_S)
                self._publish({}, self._gateway.receive(packet))
            try:
                async with asyncio.timeout(_UNFINISHED_S if stream else None):
                    more = await self._events.sock_recv(connection, _READ_BYTES)
            except OSError:  # a timeout too
                more = b""
            if not more and stream:
                raise BadPacket(f"it stops after {len(stream):,} bytes")
            if not more:
                return
            stream += more

    async def close(self) -> dict[str, int]:
        """Give the peers a moment to take the rest, and return the counts for the summary."""
        for listener in (self._telemetry, self._commands):
            self._events.remove_reader(listener)
            listener.close()
        for task in self._senders:
            task.cancel()
        await asyncio.gather(*self._senders, return_exceptions=True)
        give_up_s = time.monotonic() + _PARTING_S
        while any(each.queued_bytes for each in self._subscribers) and time.monotonic() < give_up_s:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        for subscriber in list(self._subscribers):
            self._drop(subscriber)
        return {
            "packets": self._packets,
            "missed": self._missed,
            "connections": self._connections,
            "telecommands": self._gateway.taken,
            "rejected": self._gateway.rejected,
        }
