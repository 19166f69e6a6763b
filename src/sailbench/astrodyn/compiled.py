"""How kernels are compiled: by numba, without fastmath, and cached in the user's cache folder.

numba notices a change only in the file that defines a cached function, not in the files of the functions
that it calls. Each module's cache therefore lives in a folder named after its own source and that of every
sailbench module that it takes kernels or constants from.
"""

import ast
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from sailbench.astrodyn.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parents[2]


@cache
def _source_stamp(path: Path) -> str:
    source = path.read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode())
    header = source.partition("\n\n\n")[0]
    for node in ast.parse(header).body:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("sailbench."):
            base = _ROOT.joinpath(*str(node.module).split("."))
            for imported in (base, *(base / alias.name for alias in node.names)):
                if imported.with_suffix(".py").is_file():
                    digest.update(_source_stamp(imported.with_suffix(".py")).encode())
    return digest.hexdigest()[:16]


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the result on disk."""
    elsewhere = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder("kernels") / _source_stamp(Path(function.__code__.co_filename)))
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = elsewhere


def helper(function: Function) -> Function:
    """A function that only kernels call. It is cached as part of each of them."""
    return cast(Function, numba.njit(error_model="numpy")(function))


def template(function: Function) -> Function:
    """A helper that takes other helpers as arguments. It is inlined, or its callers could not be cached."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
