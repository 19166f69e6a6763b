"""Where results that are slow to compute are kept: compiled kernels, reference orbits, gains."""

import hashlib
import json
import os
import tempfile
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from sailbench import __version__

Arrays = dict[str, np.ndarray]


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


def cached_arrays(topic: str, inputs: object, compute: Callable[[], Arrays]) -> Arrays:
    """`compute()`, done once for these JSON-able `inputs` however many processes ask together."""
    from filelock import FileLock

    key = hashlib.sha256(json.dumps([__version__, inputs], sort_keys=True).encode()).hexdigest()[:24]
    path = cache_folder(topic) / f"{key}.npz"
    with FileLock(path.with_suffix(".lock")):
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            arrays = {name: np.array(array, order="C") for name, array in compute().items()}
        partial = path.with_suffix(".partial.npz")
        try:
            np.savez(partial, allow_pickle=False, **arrays)
            partial.replace(path)
        except OSError:
            partial.unlink(missing_ok=True)  # a full cache costs time, not the result
        return arrays
