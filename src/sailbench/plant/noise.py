"""Random numbers that depend only on the seed, the source's name and the tick.

Adding a source shifts no other, and a saved state needs no generator state.
"""

import hashlib

import numpy as np

BLOCK_TICKS = 1024


def generator(seed: int, name: str, index: int = 0) -> np.random.Generator:
    """The `index`-th generator of the source called `name`."""
    key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:16], "big")
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(key, index))))


class Noise:
    """`width` independent standard normal numbers a tick."""

    def __init__(self, seed: int, name: str, width: int) -> None:
        self._seed, self._name, self._width = seed, name, width
        self._index = -1
        self._block = np.empty((0, width))

    def block(self, index: int) -> np.ndarray:
        """The rows for the `BLOCK_TICKS` ticks from `index * BLOCK_TICKS`."""
        if index != self._index:
            self._block = generator(self._seed, self._name, index).standard_normal((BLOCK_TICKS, self._width))
            self._index = index
        return self._block

    def at(self, tick: int) -> np.ndarray:
        return self.block(tick // BLOCK_TICKS)[tick % BLOCK_TICKS]
