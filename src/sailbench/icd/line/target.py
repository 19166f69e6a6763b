"""The board's end of the line, for flight software in Python. `fsw/firmware/c/session.c` is its C twin."""

from sailbench.icd.exchange import Adapter, ready_from
from sailbench.icd.line import messages
from sailbench.icd.line.framing import MOST_PAYLOAD_BYTES, Deframer, frame
from sailbench.icd.line.messages import Cause, Wants
from sailbench.icd.maps import MALFORMED, MOST_MESSAGE_BYTES
from sailbench.icd.packets import HEADER, Packet, split_packets
from sailbench.icd.record import VERSION
from sailbench.icd.samples import TICK, telemetry_layout
from sailbench.icd.session import Failure, Welcome
from sailbench.support.errors import BadInput, BenchFailure, SailbenchError

_MOST_REASON = 8000


class TargetEnd:
    """`feed` it what is read, and write what that returns.

    Building the flight software is slow, so it is the caller's job: when `welcome` appears, build an adapter
    for it and call `install`, or `fail`.
    """

    def __init__(self) -> None:
        self._deframer = Deframer()
        self._open = False
        self._forget()

    def _forget(self) -> None:
        self.welcome: Welcome | None = None
        self.failure: Failure | None = None
        self._adapter: Adapter | None = None
        self._upload = bytearray()
        self._tick, self._answer, self._notes_sent = -1, b"", 0
        self._deframer.rejected = 0

    def install(self, adapter: Adapter) -> None:
        assert self.welcome is not None
        ready = ready_from(adapter)
        layouts = (*messages.exchanged_layouts(self.welcome), telemetry_layout(adapter.telemetry))
        self._navigation, self._command, self._telemetry = (
            messages.codec_for(layout, self.welcome) for layout in layouts
        )
        described, most_bytes = messages.to_json(ready.model_dump()), MOST_PAYLOAD_BYTES - HEADER.size
        if len(described) > most_bytes:
            raise BadInput(
                f"the telemetry of {adapter.name} takes {len(described):,} bytes to describe, "
                f"and the limit on a serial line is {most_bytes:,}; shorten its names, units and docs"
            )
        self._ready = messages.READY.pack(0, tail=described)
        self._adapter = adapter

    def fail(self, error: BaseException) -> bytes:
        """Answer with this failure until the next hello."""
        self.failure = Failure.of(error)
        return self._failed(self.failure)

    def _failed(self, failure: Failure) -> bytes:
        fields = {"reason": failure.reason[:_MOST_REASON], "status": failure.status}
        return messages.FAILURE.pack(0, tail=messages.to_json(fields))

    def _status(self, cause: Cause) -> bytes:
        return messages.STATUS.pack(0, cause, self._deframer.rejected % 2**32)

    def feed(self, data: bytes) -> bytes:
        rejected = self._deframer.rejected
        payloads = self._deframer.feed(data)
        replies = [self._status(Cause.REJECTED)] if self._deframer.rejected > rejected and self._open else []
        for payload in payloads:
            try:
                replies.append(self._reply(split_packets(payload)))
            except MALFORMED:
                self._deframer.rejected += 1
                replies.append(self._status(Cause.REJECTED) if self._open else b"")
        return b"".join(frame(reply) for reply in replies if reply)

    def _reply(self, packets: list[Packet]) -> bytes:
        last = packets[-1]
        if not last.to_board:
            return b""  # the line echoes
        if messages.HELLO.holds(last):
            _, session = messages.HELLO.unpack(last.data[: messages.HELLO.size])
            self._open = True
            self._forget()
            return messages.IDENTITY.pack(last.sequence, VERSION, session, 0, 0, Wants.WELCOME, True)
        if not self._open:
            return self._status(Cause.NO_SESSION)
        if self.failure is not None:
            return self._failed(self.failure)
        if messages.UPLOAD.holds(last):
            offset, part = messages.UPLOAD.unpack(last.data)
            if offset == len(self._upload) < MOST_MESSAGE_BYTES:
                self._upload += part
            return messages.STORED.pack(last.sequence, len(self._upload))
        if messages.START.holds(last):
            messages.START.unpack(last.data)
            return self._start()
        return self._step(self._adapter, packets) if self._adapter else self._status(Cause.NO_SESSION)

    def _start(self) -> bytes:
        if self._adapter is not None:
            return self._ready
        try:
            self.welcome = self.welcome or Welcome.model_validate(messages.from_json(bytes(self._upload)))
        except ValueError:
            return self.fail(BenchFailure("the plant's welcome cannot be read; use matching releases"))
        return self._status(Cause.STARTING)

    def _step(self, adapter: Adapter, packets: list[Packet]) -> bytes:
        if not self._navigation.type.holds(packets[-1]):
            raise ValueError("not a request")
        navigation = self._navigation.unpack(packets[-1].data)
        tick = int(navigation[TICK])
        if tick <= self._tick:
            return self._answer  # a tick is never run twice
        notes = [messages.unpack_note(each.data) for each in packets if messages.NOTE_UP.holds(each)]
        try:
            answer = adapter.step(navigation, notes)
        except Exception as error:
            return self.fail(error)
        try:
            reply = messages.pack_notes(messages.NOTE_DOWN, self._notes_sent, answer.notes)
            if answer.telemetry is not None:
                reply += self._telemetry.pack(answer.telemetry)
            reply += self._command.pack([tick, *answer.counts.tolist()])
            if len(reply) > MOST_PAYLOAD_BYTES:
                raise ValueError("its notes are too long for a frame")
        except ValueError as error:
            return self.fail(SailbenchError(f"the answer to tick {tick} cannot be sent: {error}"))
        self._tick, self._answer, self._notes_sent = tick, reply, self._notes_sent + len(answer.notes)
        return reply
