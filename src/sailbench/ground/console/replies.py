"""Replies to recent actions, so that a sender who never got one can ask again and not act twice."""

import hashlib
from typing import Any

MOST_REPLIES = 1024


def _identity(key: str, action: str, body: bytes) -> bytes:
    """A key that is used again for something else names another request."""
    return hashlib.sha256(repr((key, action, body)).encode()).digest()


class Replies:
    """By the `Idempotency-Key` header, which is the sender's own name for one request."""

    def __init__(self) -> None:
        self._replies: dict[bytes, dict[str, Any]] = {}

    def recall(self, key: str | None, action: str, body: bytes) -> dict[str, Any] | None:
        return self._replies.get(_identity(key, action, body)) if key else None

    def keep(self, key: str | None, action: str, body: bytes, reply: dict[str, Any]) -> None:
        if key:
            self._replies[_identity(key, action, body)] = reply
        if len(self._replies) > MOST_REPLIES:
            del self._replies[next(iter(self._replies))]
