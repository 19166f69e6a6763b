"""Reads a recording from front to back, in constant memory, whether it is whole, cut short or damaged."""

import io
import json
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import msgpack
import numpy as np
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Message, Metadata

from sailbench.ground.recording import END_RECORD, HEADER_RECORD, MAGIC, checksum
from sailbench.ground.recording.rows import RowCodec
from sailbench.icd.exchange import Batch
from sailbench.icd.maps import MALFORMED
from sailbench.icd.notes import Note, note_from_map
from sailbench.icd.session import RECORDING_FORMAT, End, Header
from sailbench.support.errors import BadInput

MOST_RECORD_BYTES = 64 * 2**20
_BATCH_ROWS, _BATCH_NOTES = 1024, 20_000
_RECORD = struct.Struct("<BQ")
_CHUNK = struct.Struct("<QQQII")  # first and last time, size, CRC, length of the compression's name
_MESSAGE_CHANNEL = slice(_RECORD.size, _RECORD.size + 2)  # a message's first field
_LENGTH_BYTES = 8  # before a chunk's records
_DAMAGE = (*MALFORMED, RecursionError, McapError, struct.error, zstandard.ZstdError)


def _records(file: BinaryIO) -> Iterator[tuple[int, bytes, bool]]:
    """Each record's opcode and body, and whether the body is whole."""
    start, size = file.tell(), file.seek(0, io.SEEK_END)
    file.seek(start)
    while len(prefix := file.read(_RECORD.size)) == _RECORD.size:
        opcode, length = _RECORD.unpack(prefix)
        if length > MOST_RECORD_BYTES or opcode == 0:
            return
        body = file.read(min(length, max(size - file.tell(), 0)))
        yield opcode, body, len(body) == length


def _chunk_contents(body: bytes, whole: bool) -> bytes:
    _, _, size, crc, name_length = _CHUNK.unpack_from(body)
    name_end = _CHUNK.size + name_length
    compression, data = body[_CHUNK.size : name_end], body[name_end + _LENGTH_BYTES :]
    if size > MOST_RECORD_BYTES or compression not in (b"", b"zstd"):
        raise ValueError("a chunk that cannot be unpacked")
    if compression:
        data = zstandard.ZstdDecompressor().stream_reader(data).read(size)
    if whole and crc not in (0, zlib.crc32(data)):
        raise ValueError("a damaged chunk")
    return data


def _metadata(body: bytes) -> tuple[str, str]:
    record = Metadata.read(ReadDataStream(io.BytesIO(body)))
    text = record.metadata.get("json", "")
    ours = record.name in (HEADER_RECORD, END_RECORD)
    if ours and record.metadata.get("crc32") not in (None, checksum(text)):
        raise ValueError("a wrong checksum")
    return record.name, text


def _checked(header: Header) -> Header:
    """A header may have no checksum, so what every reader relies on is looked at here."""
    if any(name != layout.name for name, layout in header.layouts.items()):
        raise ValueError("a channel with two names")
    return header


def _batch(blocks: dict[str, list[np.ndarray]], notes: list[Note]) -> Batch:
    return Batch({name: np.concatenate(parts) for name, parts in blocks.items()}, notes)


class _Channels:
    """The channels that a file has declared so far, and how to decode their messages."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._topics: dict[int, str] = {}
        self._codecs: dict[int, RowCodec] = {}

    def declare(self, body: bytes) -> None:
        channel = Channel.read(ReadDataStream(io.BytesIO(body)))
        self._topics[channel.id] = channel.topic
        if layout := self._header.layouts.get(channel.topic):
            self._codecs[channel.id] = RowCodec(layout, channel.id, self._header.period_ns)

    def own_rows(self, chunk: bytes) -> tuple[RowCodec, np.ndarray] | None:
        """A whole chunk at once, if it holds one channel's samples as our own writer lays them out."""
        codec = self._codecs.get(int.from_bytes(chunk[_MESSAGE_CHANNEL], "little"))
        if codec is None or (rows := codec.decode(chunk)) is None:
            return None
        return codec, rows

    def message(self, body: bytes) -> tuple[str, np.ndarray | Note]:
        """A note, or a sample of a file that another tool has rewritten."""
        message = Message.read(ReadDataStream(io.BytesIO(body)), len(body))
        topic, fields = self._topics[message.channel_id], msgpack.unpackb(message.data)
        if layout := self._header.layouts.get(topic):
            return topic, layout.from_map(fields)[None]
        return topic, note_from_map(fields | {"topic": topic})


class Recording:
    """`end` and `damaged` are known once `batches` has been read through."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.end: End | None = None
        self.damaged = 0
        """Records that were passed over."""
        try:
            self.header = self._read_header()
        except OSError as error:
            raise BadInput(f"cannot read {path}: {error.strerror}") from None

    @property
    def complete(self) -> bool:
        return self.end is not None and not self.damaged

    def _read_header(self) -> Header:
        with self.path.open("rb") as file:
            if not MAGIC.startswith(file.read(len(MAGIC))):
                raise BadInput(f"{self.path} is not an MCAP file")
            for opcode, body, whole in _records(file):
                try:
                    name, text = _metadata(body) if whole and opcode == Opcode.METADATA else ("", "")
                    if name != HEADER_RECORD:
                        continue
                    fields = json.loads(text)
                    if fields["format"] <= RECORDING_FORMAT:
                        return _checked(Header.model_validate(fields))
                except _DAMAGE:
                    break
                raise BadInput(
                    f"{self.path} is in recording format {fields['format']}, and this release reads up to "
                    f"{RECORDING_FORMAT}; upgrade sailbench"
                )
        raise BadInput(
            f"{self.path} holds no run: it is damaged or incomplete before its first tick, "
            "or sailbench did not write it"
        )

    def _contents(
        self, file: BinaryIO, channels: _Channels, in_chunk: bool = False
    ) -> Iterator[tuple[str, np.ndarray | Note]]:
        """Blocks of rows and single notes, each with its channel's name."""
        for opcode, body, whole in _records(file):
            try:
                if opcode == Opcode.CHUNK:
                    if in_chunk:
                        raise ValueError("a chunk within a chunk")
                    data = _chunk_contents(body, whole)
                    if block := channels.own_rows(data):
                        codec, rows = block
                        yield codec.layout.name, rows
                        data = data[len(rows) * codec.size :]
                    yield from self._contents(io.BytesIO(data), channels, in_chunk=True)
                elif not whole or opcode == Opcode.DATA_END:
                    return
                elif opcode == Opcode.MESSAGE:
                    yield channels.message(body)
                elif opcode == Opcode.CHANNEL:
                    channels.declare(body)
                elif opcode == Opcode.METADATA:
                    name, text = _metadata(body)
                    self.end = End.model_validate_json(text) if name == END_RECORD else self.end
            except _DAMAGE:
                self.damaged += whole

    def batches(self) -> Iterator[Batch]:
        """The log, a thousand ticks or so at a time."""
        self.end, self.damaged = None, 0
        blocks: defaultdict[str, list[np.ndarray]] = defaultdict(list)
        notes: list[Note] = []
        ticks = 0
        with self.path.open("rb") as file:
            file.seek(len(MAGIC))
            for name, item in self._contents(file, _Channels(self.header)):
                opens_a_stretch = name == "truth" or isinstance(item, Note)
                if opens_a_stretch and (ticks >= _BATCH_ROWS or len(notes) >= _BATCH_NOTES):
                    yield _batch(blocks, notes)
                    blocks, notes, ticks = defaultdict(list), [], 0
                if isinstance(item, Note):
                    notes.append(item)
                else:
                    blocks[name].append(item)
                    ticks += len(item) if name == "truth" else 0
            file.seek(-len(MAGIC), io.SEEK_END)
            if file.read() != MAGIC:  # cut within its index, which other readers need
                self.end = None
        if blocks or notes:
            yield _batch(blocks, notes)
