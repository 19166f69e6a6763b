"""What any message on a ZeroMQ link is: a msgpack map with a type.

It loads no numerical library, so that the plant can listen, and its peers start, before it has loaded them.
"""

from typing import Any

import msgpack

MALFORMED = (KeyError, TypeError, ValueError, OverflowError)
"""What a decoder raises for a message that does not fit."""
MOST_MESSAGE_BYTES = 16 * 2**20

Map = dict[str, Any]


def unpack(data: bytes) -> Map:
    message = msgpack.unpackb(data)
    if type(message) is not dict or type(message.get("type")) is not str:
        raise ValueError("a message is a map with a type")
    return message
