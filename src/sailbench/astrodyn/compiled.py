"""How kernels are compiled: by numba, without fastmath, and cached in the user's cache folder.

numba notices a change only in the file that defines a cached function, not in the files of the functions
that it calls. Each module's cache therefore lives in a folder named after its own source and that of every
sailbench module that it imports from.
"""

import contextlib
import hashlib
import logging
import re
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

from sailbench.astrodyn.cache import cache_advice, cache_folder, is_kept

Function = TypeVar("Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (sailbench\.[\w.]+) import", re.MULTILINE)


@cache
def _source_stamp(path: Path) -> str:
    source = path.read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode())
    for module in _IMPORT.findall(source):
        imported = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
        if imported.is_file():
            digest.update(_source_stamp(imported).encode())
    return digest.hexdigest()[:16]


@cache
def _announce() -> None:
    later = "later runs load them from disk" if is_kept("kernels") else cache_advice("cannot be written")
    logging.getLogger("sailbench").info("compiling kernels for this machine; %s", later)


@cache
def _warn_unsaved(why: str | None) -> None:
    logging.getLogger("sailbench").warning("warning: %s", cache_advice(f"cannot be written ({why})"))


def _survive_a_full_cache(dispatcher: Any) -> None:
    """A kernel that cannot be saved is still compiled. numba has no public way to say so."""
    with contextlib.suppress(AttributeError):
        save = dispatcher._cache.save_overload

        def save_overload(*arguments: Any) -> None:
            try:
                save(*arguments)
            except OSError as error:
                _warn_unsaved(error.strerror)

        dispatcher._cache.save_overload = save_overload


def _load_without_compiler(dispatcher: Any) -> None:
    """numba sets up its whole compiler before it looks in its cache, which is a third of our start-up.

    Cached code needs only the runtime, and a miss sets the compiler up for itself. These names are numba's
    private ones, so with a release that lacks them kernels load the ordinary way.
    """
    with contextlib.suppress(ImportError, AttributeError):
        from numba.core.runtime import rtsys

        kept, start_runtime = dispatcher._cache, rtsys.initialize
        load, guard = kept._load_overload, kept._guard_against_spurious_io_errors

        def load_overload(signature: Any, context: Any) -> Any:
            start_runtime(context)
            with guard():
                return load(signature, context)

        kept.load_overload = load_overload


class _OnDemand:
    """Stands for a numba function until it is used, since importing numba takes most of a second."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._function = function
        self._options = options
        self.__doc__ = function.__doc__

    @cached_property
    def dispatcher(self) -> Any:
        import numba

        names = self._function.__globals__
        folder = cache_folder("kernels") / _source_stamp(Path(names["__file__"]))
        if self._options.get("cache") and not any(folder.glob("*/*.nbi")):
            _announce()
        elsewhere, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            self.dispatcher = numba.njit(error_model="numpy", **self._options)(self._function)
            _load_without_compiler(self.dispatcher)
            _survive_a_full_cache(self.dispatcher)
        finally:
            numba.config.CACHE_DIR = elsewhere
        for name in self._function.__code__.co_names:  # what it calls must be real before it compiles
            if isinstance(names.get(name), _OnDemand):
                names[name] = names[name].dispatcher
        return self.dispatcher

    @property
    def _numba_type_(self) -> Any:
        """For a kernel that reaches this one through a module, or from an inner function."""
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the result on disk."""
    return cast(Function, _OnDemand(function, cache=True, nogil=True))


def helper(function: Function) -> Function:
    """A function that only kernels call, by its bare name. It is cached as part of each of them."""
    return cast(Function, _OnDemand(function))


def template(function: Function) -> Function:
    """A helper that takes other helpers as arguments. It is inlined, or its callers could not be cached."""
    return cast(Function, _OnDemand(function, inline="always"))


def direct(function: Function) -> Function:
    """A kernel without its stand-in, for a caller that runs it every tick."""
    return cast(Function, getattr(function, "dispatcher", function))


@kernel
def _nothing() -> None:
    pass


def preload() -> None:
    """Pay numba's start-up now, while there is nothing else to do."""
    _nothing()
