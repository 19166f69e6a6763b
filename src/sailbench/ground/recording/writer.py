"""Writes a recording. Each batch reaches the file at once, so a crash costs only what came after."""

import contextlib
import json
import shutil
import struct
import tempfile
import zlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from sailbench import __version__
from sailbench.ground.recording import END_RECORD, HEADER_RECORD, MAGIC, checksum
from sailbench.ground.recording.rows import RowCodec, json_schema
from sailbench.icd.exchange import Batch
from sailbench.icd.notes import Note
from sailbench.icd.session import End, Header


def _packed(*parts: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for part in parts:
        part.write(builder)
    return builder.end()


class Recorder:
    """Raises OSError as the file does. What was written before stays readable."""

    def __init__(self, path: Path, header: Header) -> None:
        self._file = path.open("xb", buffering=0)
        self._chunk_indexes = tempfile.SpooledTemporaryFile(2**18, dir=str(path.parent))  # noqa: SIM115
        self._period_ns = header.period_ns
        self._compress = zstandard.ZstdCompressor(level=-1).compress
        self._pending, self._written = bytearray(MAGIC), 0
        self._schemas: list[records.Schema] = []
        self._channels: dict[str, records.Channel] = {}
        self._metadata: list[records.MetadataIndex] = []
        self._counts: Counter[int] = Counter()
        self._chunks = self._first_ns = self._last_ns = 0
        self._pending += _packed(records.Header(profile="", library=f"sailbench {__version__}"))
        self._add_metadata(HEADER_RECORD, header.model_dump_json())
        self._codecs = {
            name: RowCodec(layout, self._add_channel(name, json_schema(layout)), header.period_ns)
            for name, layout in header.layouts.items()
        }
        self._flush()

    @property
    def _offset(self) -> int:
        return self._written + len(self._pending)

    def _flush(self) -> None:
        """All of what is pending or none, so that the summary's counts are the file's."""
        done = 0
        try:
            while done < len(self._pending):
                done += self._file.write(self._pending[done:] if done else self._pending)
        except OSError:
            with contextlib.suppress(OSError):
                self._file.truncate(self._written)
            raise
        self._written += done
        self._pending.clear()

    def _add_metadata(self, name: str, text: str) -> None:
        record = _packed(records.Metadata(name=name, metadata={"json": text, "crc32": checksum(text)}))
        self._metadata.append(records.MetadataIndex(offset=self._offset, length=len(record), name=name))
        self._pending += record

    def _add_channel(self, topic: str, schema: dict[str, Any]) -> int:
        number = len(self._channels) + 1
        self._schemas.append(
            records.Schema(
                id=number, name=f"sailbench.{topic}", encoding="jsonschema", data=json.dumps(schema).encode()
            )
        )
        self._channels[topic] = records.Channel(
            id=number, topic=topic, message_encoding="msgpack", metadata={}, schema_id=number
        )
        self._pending += _packed(self._schemas[-1], self._channels[topic])
        return number

    def _add_chunk(
        self, channel_id: int, data: bytes | bytearray, time_ns: np.ndarray, offsets: np.ndarray
    ) -> None:
        """One channel's messages, with their index."""
        first_ns, last_ns = int(time_ns.min()), int(time_ns.max())
        compressed, start = self._compress(data), self._offset
        shared: dict[str, Any] = {
            "compression": "zstd",
            "message_start_time": first_ns,
            "message_end_time": last_ns,
            "uncompressed_size": len(data),
        }
        chunk = _packed(records.Chunk(data=compressed, uncompressed_crc=zlib.crc32(data), **shared))
        entries = np.column_stack([time_ns, offsets]).astype("<u8").tobytes()
        index = (
            struct.pack("<BQHI", Opcode.MESSAGE_INDEX, 6 + len(entries), channel_id, len(entries)) + entries
        )
        self._pending += chunk + index
        chunk_index = records.ChunkIndex(
            chunk_start_offset=start,
            chunk_length=len(chunk),
            message_index_offsets={channel_id: start + len(chunk)},
            message_index_length=len(index),
            compressed_size=len(compressed),
            **shared,
        )
        self._chunk_indexes.write(_packed(chunk_index))
        self._counts[channel_id] += len(time_ns)
        self._first_ns = min(self._first_ns, first_ns) if self._chunks else first_ns
        self._chunks += 1
        self._last_ns = max(self._last_ns, last_ns)

    def _add_notes(self, topic: str, notes: Sequence[Note]) -> None:
        if topic not in self._channels:
            self._add_channel(topic, type(notes[0]).model_json_schema())
        number, time_ns = self._channels[topic].id, [note.tick * self._period_ns for note in notes]
        messages = [
            _packed(
                records.Message(
                    channel_id=number,
                    sequence=(self._counts[number] + index) % 2**32,
                    log_time=at_ns,
                    publish_time=at_ns,
                    data=msgpack.packb(note.model_dump() | {"time_ns": at_ns}),
                )
            )
            for index, (note, at_ns) in enumerate(zip(notes, time_ns, strict=True))
        ]
        offsets = np.cumsum([0, *map(len, messages[:-1])])
        self._add_chunk(number, b"".join(messages), np.array(time_ns), offsets)

    def write(self, batch: Batch) -> None:
        # Notes go first: a cut then never leaves a tick without the telecommand that came with it.
        for topic in sorted({note.topic for note in batch.notes}):
            self._add_notes(topic, [note for note in batch.notes if note.topic == topic])
        for name, codec in self._codecs.items():
            if len(rows := batch.rows.get(name, np.empty(0))):
                self._add_chunk(codec.channel_id, *codec.encode(rows), np.arange(len(rows)) * codec.size)
        self._flush()

    def _add_summary(self) -> None:
        statistics = records.Statistics(
            message_count=self._counts.total(),
            schema_count=len(self._schemas),
            channel_count=len(self._channels),
            attachment_count=0,
            metadata_count=len(self._metadata),
            chunk_count=self._chunks,
            message_start_time=self._first_ns,
            message_end_time=self._last_ns,
            channel_message_counts=dict(self._counts),
        )
        summary_start = self._offset
        self._pending += _packed(*self._schemas, *self._channels.values(), statistics, *self._metadata)
        self._flush()
        self._chunk_indexes.seek(0)
        shutil.copyfileobj(self._chunk_indexes, self._file)
        self._pending += _packed(
            records.Footer(summary_start=summary_start, summary_offset_start=0, summary_crc=0)
        )
        self._pending += MAGIC

    def finish(self, end: End) -> None:
        """Write the end of the run and the file's index."""
        self._add_metadata(END_RECORD, end.model_dump_json())
        self._pending += _packed(records.DataEnd(data_section_crc=0))
        self._add_summary()
        self._flush()

    def close(self) -> None:
        self._file.close()
        with contextlib.suppress(OSError):
            self._chunk_indexes.close()
