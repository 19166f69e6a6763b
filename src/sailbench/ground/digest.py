"""A run's digest: SHA-256 over every navigation and command message.

The stream is each tick's navigation row and then its command row, as little-endian float64. It is hashed
in blocks of 4 KiB, each prefixed with the hash so far, so that a digest in progress can be saved.
"""

import hashlib

import numpy as np

_BLOCK_BYTES = 4096


class Digest:
    remembers = ("chain", "pending")

    def __init__(self) -> None:
        self.chain = ""
        self.pending = ""
        """Both in hexadecimal."""

    def add(self, navigation: np.ndarray, commands: np.ndarray) -> None:
        ticks = min(len(navigation), len(commands))  # a recording may be cut between the two
        stream = (
            bytes.fromhex(self.pending)
            + np.hstack([navigation[:ticks], commands[:ticks]]).astype("<f8").tobytes()
        )
        chain, whole = bytes.fromhex(self.chain), len(stream) - len(stream) % _BLOCK_BYTES
        for start in range(0, whole, _BLOCK_BYTES):
            chain = hashlib.sha256(chain + stream[start : start + _BLOCK_BYTES]).digest()
        self.chain, self.pending = chain.hex(), stream[whole:].hex()

    def hexdigest(self) -> str:
        return hashlib.sha256(bytes.fromhex(self.chain + self.pending)).hexdigest()
