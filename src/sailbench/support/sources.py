"""Stamps of the code behind a cached result: its source files, all that they import, and the libraries.

Imports are read from the text and looked up on disk. Nothing is imported, and a stamp does not depend on what
the process happens to have loaded. An installed library counts as its installer's record of its files.
"""

import hashlib
import importlib.machinery
import importlib.util
import os
import platform
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import NamedTuple

_STARTED_NS = time.time_ns()
_ALWAYS = ("numpy", "scipy", "numba", "llvmlite")  # they shape results without being named in an import
_IMPORT = re.compile(
    r"(?:^|[;:])[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import\b[ \t]*(\([^)]*\)|[^\n;]*)", re.MULTILINE
)
_IMPORT_BY_NAME = re.compile(r"""import_(?:module|extra)\(\s*["'](\w[\w.]*)["']""")


class Source(NamedTuple):
    """A module's file, and the package that its relative imports start from."""

    path: Path
    package: str


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@cache
def _installed_in(folder: Path) -> list[Path]:
    with suppress(OSError):
        return [folder / name for name in sorted(os.listdir(folder)) if name.endswith("-info")]  # noqa: PTH208
    return []


@cache
def _library(top: str) -> str | None:
    """The version and contents of an installed library. None for code that is read as source."""
    if top in sys.stdlib_module_names:
        return ""
    places = _places(top)
    if top == "sailbench" or not places or places[0].parent.name not in ("site-packages", "dist-packages"):
        return None
    installed = _installed_in(places[0].parent)
    named = [info for info in installed if info.name.lower().startswith(f"{top.lower()}-")]
    for info in named or installed:
        record = (info / "RECORD").read_bytes() if (info / "RECORD").is_file() else b""
        if named or f"\n{places[0].name}/".encode() in b"\n" + record:
            return f"{info.name} {_digest(record)}"
    return None


def _places(top: str) -> list[Path]:
    """The folders of a top-level package, or the file of a top-level module."""
    if (module := sys.modules.get(top)) is not None:
        folders, file = vars(module).get("__path__"), vars(module).get("__file__")
    elif (spec := importlib.util.find_spec(top)) is not None:
        folders, file = spec.submodule_search_locations, spec.origin if spec.has_location else None
    else:
        return []
    return [Path(place) for place in folders or ([file] if file else [])]


def _found_at(stem: Path, name: str) -> Source | None:
    if (stem / "__init__.py").is_file():
        return Source(stem / "__init__.py", name)
    for suffix in importlib.machinery.all_suffixes():
        if (file := stem.with_name(stem.name + suffix)).is_file():
            return Source(file, name.rpartition(".")[0])
    return None


@cache
def _find(name: str) -> Source | None:
    top, *rest = name.split(".")
    for place in _places(top):
        if not rest and place.is_file():
            return Source(place, "")
        if found := _found_at(place.joinpath(*rest), name):
            return found
    return None


def _statements(text: str, package: str) -> Iterator[tuple[str, list[str]]]:
    """Each import as a module and the names taken from it; "*" stands for the whole module."""
    yield from ((name, ["*"]) for name in _IMPORT_BY_NAME.findall(text))
    lines = re.sub(r"\\\r?\n", " ", text)
    for origin, listed in _IMPORT.findall(lines):
        names = re.findall(r"(?:^|[,(])\s*([^\W\d][\w.]*|\*)", re.sub(r"#.*", "", listed))
        if not origin:
            yield from ((name, ["*"]) for name in names)
        else:
            with suppress(ImportError):  # a relative import outside any package
                yield importlib.util.resolve_name(origin, package), names


@cache
def _exported(name: str) -> list[tuple[str, list[str]]]:
    """What a package exports lazily, as its stub declares it."""
    source = _find(name)
    if source is None or not (stub := source.path.with_suffix(".pyi")).is_file():
        return []
    return list(_statements(stub.read_text("utf-8", "replace"), source.package))


@cache
def _read(source: Source) -> tuple[str, frozenset[str]]:
    """A file's digest, and every name that may be a module that it imports."""
    content = source.path.read_bytes()
    text = content.decode("utf-8-sig", "replace") if source.path.suffix == ".py" else ""
    modules = {source.package}
    for module, names in _statements(text, source.package):
        modules.add(module)
        if _library(module.partition(".")[0]) is None:
            modules.update(f"{module}.{name}" for name in names if name != "*")
            modules.update(home for home, has in _exported(module) if {"*", *has} & set(names))
    parts = [module.split(".") for module in modules if module]
    names_and_parents = (".".join(each[: end + 1]) for each in parts for end in range(len(each)))
    return _digest(content), frozenset(names_and_parents)


@cache
def _imports(source: Source, own: frozenset[str]) -> tuple[list[Source], list[str]]:
    """The files and the libraries that one file imports. Packages in `own` are never libraries."""
    files, libraries = [], []
    for name in _read(source)[1]:
        top = name.partition(".")[0]
        if top not in own and (library := _library(top)) is not None:
            libraries.append(library)
        elif found := _find(name):
            files.append(found)
    return files, libraries


def was_edited(path: Path) -> bool:
    """Whether a file changed under this process, which may then be running either version of it."""
    status = path.stat()
    return any(_STARTED_NS < when <= time.time_ns() for when in (status.st_mtime_ns, status.st_ctime_ns))


def _source_of(names: dict[str, object]) -> list[Source]:
    """The file of the module with these globals, if it has one."""
    file = names.get("__file__")
    return [Source(Path(file), str(names.get("__package__") or ""))] if isinstance(file, str) else []


def _code_in(things: Iterable[object]) -> tuple[set[Source], set[str]]:
    """The files that define these functions and objects and all that they hold, and the libraries."""
    files: set[Source] = set()
    libraries: set[str] = set()
    seen: dict[int, object] = {}
    waiting = list(things)

    def is_source(module: str) -> bool:
        if (library := _library(module.partition(".")[0])) is not None:
            libraries.add(library)
        return library is None

    while waiting:
        thing = waiting.pop()
        if thing is None or type(thing) in (int, float, bool, str, bytes) or id(thing) in seen:
            continue
        seen[id(thing)] = thing
        if isinstance(thing, FunctionType):
            if is_source(thing.__module__ or "__main__"):
                files.update(_source_of(thing.__globals__))
            waiting += [*closure_of(thing), thing.__defaults__]
        elif isinstance(thing, MethodType):
            waiting += [thing.__func__, thing.__self__]
        elif isinstance(thing, partial):
            waiting += [thing.func, thing.args, thing.keywords]
        elif isinstance(thing, ModuleType):
            files.update(_source_of(vars(thing)) if is_source(thing.__name__) else [])
        elif isinstance(thing, type):
            waiting += [sys.modules.get(base.__module__) for base in thing.__mro__]
        else:
            waiting.append(type(thing))
            if isinstance(thing, dict | list | tuple | set | frozenset):
                waiting += thing.values() if isinstance(thing, dict) else thing
            if is_source(type(thing).__module__):
                waiting += getattr(thing, "__dict__", {}).values()
    return files, libraries


def closure_of(function: FunctionType) -> Iterator[object]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not assigned yet
            yield cell.cell_contents


def source_stamp(*things: object) -> str | None:
    """Changes with any code that these functions and objects can run. None if that cannot be known."""
    files, parts = _code_in(things)
    for thing in things:  # a function that is asked about is read as source wherever it is installed
        files.update(_source_of(getattr(thing, "__globals__", {})))
    own = frozenset(source.package.partition(".")[0] for source in files)
    parts.update(_library(name) or "" for name in _ALWAYS)
    parts.update(f"{name}={value}" for name, value in os.environ.items() if name.startswith("NUMBA_"))
    parts.update((sys.version, sys.platform, platform.machine()))
    waiting = list(files)
    try:
        while waiting:
            source = waiting.pop()
            if was_edited(source.path):
                return None
            imported, libraries = _imports(source, own)
            parts.update((f"{source.package} {source.path.name} {_read(source)[0]}", *libraries))
            waiting += set(imported) - files
            files.update(imported)
    except OSError:
        return None
    return _digest("\n".join(sorted(parts)).encode(errors="replace"))[:24]
