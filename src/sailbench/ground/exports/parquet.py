"""Parquet: one file a channel, with each column's unit in its metadata."""

import itertools
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from sailbench.ground.exports._tables import Stretch, provenance, stretches
from sailbench.ground.recording.reader import Recording
from sailbench.support.errors import import_extra

_TYPES = {"integer": "int64", "number": "float64", "boolean": "bool", "string": "string"}
_GROUP_ROWS = 16_384


class _File:
    """Gathers stretches into row groups of a useful size."""

    def __init__(self, path: Path, first: Stretch, metadata: dict[str, str]) -> None:
        self._arrow = arrow = import_extra("pyarrow", "parquet", "--format parquet")
        parquet = import_extra("pyarrow.parquet", "parquet", "--format parquet")
        fields = [
            arrow.field(each.name, _TYPES[each.type], metadata={"unit": each.unit, "description": each.doc})
            for each in first.fields
        ]
        self._schema = arrow.schema(fields, metadata=metadata | {"description": first.doc})
        repeating = [each.name for each in first.fields if each.type != "number"]
        self._writer = parquet.ParquetWriter(path, self._schema, compression="zstd", use_dictionary=repeating)
        self._waiting: list[Any] = []
        self._rows = 0

    def add(self, part: Stretch) -> None:
        self._waiting.append(self._arrow.record_batch(list(part.columns), schema=self._schema))
        self._rows += self._waiting[-1].num_rows
        if self._rows >= _GROUP_ROWS:
            self.flush()

    def flush(self) -> None:
        if self._rows:
            self._writer.write_table(self._arrow.Table.from_batches(self._waiting))
        self._waiting, self._rows = [], 0

    def close(self) -> None:
        self._writer.close()


def export(recording: Recording, folder: Path) -> list[Path]:
    files: dict[Path, _File] = {}
    with ExitStack() as stack:
        for part in itertools.chain.from_iterable(stretches(recording)):
            if (path := folder / f"{part.channel}.parquet") not in files:
                files[path] = stack.enter_context(closing(_File(path, part, provenance(recording.header))))
            files[path].add(part)
        for file in files.values():
            file.flush()
    return list(files)
