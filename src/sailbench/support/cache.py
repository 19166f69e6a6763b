"""Where results that are slow to compute are kept: compiled kernels, reference orbits, gains, firmware.

An entry is one file, which ends in a checksum and is put in place whole. One that fails its checksum is a
miss, so it is made again.
"""

import hashlib
import io
import json
import logging
import os
import tempfile
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from sailbench.support.sources import source_stamp

Arrays = dict[str, np.ndarray]
_CHECKSUM_BYTES = 32


@cache
def _stand_in() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="sailbench-cache-", ignore_cleanup_errors=True)


def discard_stand_in() -> None:
    """For a process that is about to end without Python's own clean-up."""
    if _stand_in.cache_info().currsize:
        _stand_in().cleanup()


@cache
def _writable(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(_stand_in().name) / folder.name
        folder.mkdir(exist_ok=True)
    return folder


def _root() -> Path:
    return Path(os.environ.get("SAILBENCH_CACHE") or user_cache_path("sailbench"))


def is_kept(topic: str) -> bool:
    """Whether what is cached outlives this process."""
    return cache_folder(topic) == _root() / topic


def cache_advice(problem: str) -> str:
    return f"{_root()} {problem}, so each run compiles again; set SAILBENCH_CACHE to another folder"


def cache_folder(topic: str) -> Path:
    """A writable folder under `$SAILBENCH_CACHE` or the user's cache; failing those, a temporary one."""
    return _writable(_root() / topic)


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the name too, so that one entry cannot pass for another."""
    return hashlib.sha256(path.name.encode() + content).digest()


def read_entry(path: Path) -> bytes | None:
    """What `write_entry` stored, or None if it is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
    if checksum == _checksum(path, content):
        return content
    _say(logging.INFO, f"the cache in {_root()} has damaged entries; they are made again")
    return None


def write_whole(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Other processes see the old file or the new one, and never a part."""
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.touch(mode)
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_entry(path: Path, content: bytes) -> None:
    """A full cache costs time, not the result."""
    try:
        write_whole(path, content + _checksum(path, content))
    except OSError as error:
        _say(logging.WARNING, f"warning: {cache_advice(f'cannot be written ({error.strerror})')}")


@cache
def _say(level: int, text: str) -> None:
    """Once a process."""
    logging.getLogger("sailbench").log(level, "%s", text)


def cached_bytes(topic: str, key: str, suffix: str, compute: Callable[[], bytes]) -> bytes:
    """`compute()`, done once for this key however many processes ask together."""
    path = cache_folder(topic) / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}{suffix}"
    if (content := read_entry(path)) is not None:
        return content
    from filelock import FileLock

    with ExitStack() as held:
        with suppress(OSError):  # without the lock, the work may be done twice
            held.enter_context(FileLock(path.with_suffix(".lock")))
        if (content := read_entry(path)) is None:
            write_entry(path, content := compute())
    return content


def cached_arrays(topic: str, inputs: object, compute: Callable[[], Arrays]) -> Arrays:
    """`compute()`, done once for these JSON-able `inputs` and for the code that it can run.

    That code is its module, the modules of the objects that it holds, and all that those import.
    """

    def packed() -> bytes:
        arrays = {name: np.array(array, order="C") for name, array in compute().items()}
        np.savez(file := io.BytesIO(), allow_pickle=False, **arrays)
        return file.getvalue()

    stamp = source_stamp(compute)
    key = json.dumps([stamp, inputs], sort_keys=True)
    content = packed() if stamp is None else cached_bytes(topic, key, ".npz", packed)
    with np.load(io.BytesIO(content), allow_pickle=False) as stored:
        return dict(stored)
