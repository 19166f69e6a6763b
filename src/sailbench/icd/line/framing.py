"""Frames: a payload and its big-endian CRC-32, COBS-encoded, between two zero bytes.

The leading zero ends whatever came before, so boot text or a cut frame never costs the frame after it.
"""

import zlib

from cobs import cobs

CRC_BYTES = 4
MOST_PAYLOAD_BYTES = 2**16
BITS_PER_BYTE = 10
"""On a line with a start bit, eight data bits and a stop bit."""


def frame(payload: bytes) -> bytes:
    return b"\0" + bytes(cobs.encode(payload + zlib.crc32(payload).to_bytes(CRC_BYTES))) + b"\0"


def most_frame_bytes(payload_bytes: int) -> int:
    """The longest that the frame of such a payload can be."""
    checked = payload_bytes + CRC_BYTES
    return checked + checked // 254 + 3


class Deframer:
    """Bytes in, however they are split; sound payloads out. It holds at most one frame."""

    def __init__(self, most_payload_bytes: int = MOST_PAYLOAD_BYTES) -> None:
        self.rejected = 0
        """Runs of bytes that were no frame: damaged, cut, overlong, or text. An empty run is not one."""
        self._most_payload_bytes = most_payload_bytes
        self._most_held = most_frame_bytes(most_payload_bytes)
        self._held = b""

    @property
    def pending(self) -> int:
        """The bytes of a frame that has not ended yet."""
        return len(self._held)

    def feed(self, data: bytes) -> list[bytes]:
        *runs, rest = (self._held + data).split(b"\0")
        self._held = rest[: self._most_held]  # cut to this length, an overlong run is still overlong
        payloads = [self._open(run) for run in runs if run]
        self.rejected += payloads.count(b"")
        return [payload for payload in payloads if payload]

    def _open(self, run: bytes) -> bytes:
        """The payload, or nothing."""
        try:
            checked: bytes = cobs.decode(run) if len(run) < self._most_held else b""
        except cobs.DecodeError:
            return b""
        payload = checked[:-CRC_BYTES]
        sound = checked[-CRC_BYTES:] == zlib.crc32(payload).to_bytes(CRC_BYTES)
        return payload if sound and len(payload) <= self._most_payload_bytes else b""
