"""MCAP with JSON messages under JSON schemas, for Foxglove, which cannot read msgpack.

Foxglove wants one plain type for each property, and JSON has no NaN. A value that is missing or not finite
is therefore left out of its message.
"""

import json
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mcap.writer import Writer

from sailbench import __version__
from sailbench.ground.exports._tables import Stretch, provenance, stretches
from sailbench.ground.recording.reader import Recording
from sailbench.icd.notes.event import EventNote

_LOG_TOPIC = "log"
_LOG_LEVELS = {"info": 2, "warning": 3, "critical": 4}  # Foxglove's INFO, WARNING and ERROR
_INTEGER, _STRING = {"type": "integer"}, {"type": "string"}
_LOG_SCHEMA = {
    "title": "foxglove.Log",
    "type": "object",
    "properties": {
        "timestamp": {"type": "object", "title": "time", "properties": {"sec": _INTEGER, "nsec": _INTEGER}},
        "level": _INTEGER,
        "message": _STRING,
        "name": _STRING,
        "file": _STRING,
        "line": _INTEGER,
    },
}
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode
Message = dict[str, Any]


def _schema(part: Stretch) -> dict[str, Any]:
    return {
        "title": f"sailbench.{part.channel}",
        "description": part.doc,
        "type": "object",
        "properties": {
            each.name: {"type": each.type, "description": each.doc, "unit": each.unit} for each in part.fields
        },
        "required": ["tick", "time_s"],
    }


def _as_log(event: Message, time_ns: int) -> Message:
    """An event as Foxglove's Log panel takes it."""
    return {
        "timestamp": dict(zip(("sec", "nsec"), divmod(time_ns, 10**9), strict=True)),
        "level": _LOG_LEVELS[event["severity"]],
        "message": event["text"],
        "name": f"{event['source']}.{event['code']}",
        "file": "",
        "line": 0,
    }


def _messages(part: Stretch, period_ns: int) -> Iterator[tuple[int, str, Message]]:
    """Each with its time and its topic."""
    names = [field.name for field in part.fields]
    for row in part.rows():
        message = {
            name: value
            for name, value in zip(names, row, strict=True)
            if (math.isfinite(value) if type(value) is float else value is not None)
        }
        time_ns = message["tick"] * period_ns
        yield time_ns, part.channel, message
        if part.channel == EventNote.topic:
            yield time_ns, _LOG_TOPIC, _as_log(message, time_ns)


def export(recording: Recording, folder: Path) -> list[Path]:
    path, period_ns = folder / "foxglove.mcap", recording.header.period_ns
    channels: dict[str, int] = {}
    sent: Counter[str] = Counter()
    with path.open("wb") as file:
        writer = Writer(file)

        def declare(topic: str, schema: dict[str, Any]) -> None:
            number = writer.register_schema(schema["title"], "jsonschema", _encode(schema).encode())
            channels[topic] = writer.register_channel(topic, "json", number)

        writer.start(library=f"sailbench {__version__}")
        writer.add_metadata("sailbench.export", provenance(recording.header))
        declare(_LOG_TOPIC, _LOG_SCHEMA)
        for parts in stretches(recording):
            for part in parts:
                if part.channel not in channels:
                    declare(part.channel, _schema(part))
            messages = (message for part in parts for message in _messages(part, period_ns))
            for time_ns, topic, message in sorted(messages, key=lambda each: each[0]):
                data = _encode(message).encode()
                writer.add_message(channels[topic], time_ns, data, time_ns, sent[topic] % 2**32)
                sent[topic] += 1
        writer.finish()
    return [path]
