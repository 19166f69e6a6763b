"""What a campaign's runs depend on besides its plan: the bench's code, and whatever a controller loads.

A worker notes each dependency as it is used, with a fingerprint: a release number or a SHA-256. The
campaign's folder keeps them, so that its runs are reused only while they all stay the same.
"""

import contextlib
import hashlib
import os
import stat
import sys
import threading
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sailbench.campaign.plan import Plan
from sailbench.hil.adapters.loading import ControllerName
from sailbench.support.loading import import_root

Fingerprints = dict[str, str]
"""By each dependency's name."""
ABSENT = "absent"
"""The fingerprint of a file that was looked for and was not there."""
ON_HOST = " | on "
"""Comes between a name and a host, if a Dask worker on that host used it."""
FLIGHT_CODE = "the flight code"
"""A library, an FMU, a program or a board's sources. Only flying a run gives its fingerprint."""
_SOURCE = "sailbench's own source"
_SOURCE_SUFFIXES = (".py", ".c", ".h", ".ld", ".cmake")
_BESIDE = "<the controller's folder>"
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite")
_PACKAGE = Path(__file__).parents[1]
_NOT_STORAGE = ("/proc/", "/sys/", "/dev/")


@cache
def source_fingerprint() -> str:
    """The same wherever sailbench is installed, and whatever its line endings."""
    digest = hashlib.sha256()
    paths = (path for path in _PACKAGE.rglob("*.*") if path.suffix in _SOURCE_SUFFIXES)
    for name in sorted(path.relative_to(_PACKAGE).as_posix() for path in paths):
        with contextlib.suppress(FileNotFoundError):  # an editor's lock is a link to nowhere
            digest.update(b"%s\0%s\0" % (name.encode(), (_PACKAGE / name).read_bytes().replace(b"\r", b"")))
    return digest.hexdigest()


@cache
def _bench_fingerprints() -> Fingerprints:
    releases = {f"the release of {name}": version(name) for name in _LIBRARIES}
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return {_SOURCE: source_fingerprint(), "the release of Python": python, **releases}


def _controller_folder(plan: Plan) -> Path:
    """Files under it are named from it, so that a team's folder can be moved or copied."""
    source = ControllerName.parse(plan.controller).source if plan.controller else ""
    return import_root(Path(source)) if Path(source).is_absolute() else Path.cwd()


def _file_fingerprint(path: Path) -> str | None:
    """None for what has no lasting contents: a folder, a pipe, a device."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except FileNotFoundError:
        return ABSENT
    except (OSError, ValueError):
        return None


def _state(path: Path) -> tuple[int, int] | None:
    """Cheaper than a fingerprint, and changes when that does."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


def in_words(name: str, plan: Plan) -> str:
    return name.replace(_BESIDE, str(_controller_folder(plan)), 1).replace(ON_HOST, " on ")


def fingerprint_now(name: str, plan: Plan) -> str | None:
    """None if it cannot be had on this machine."""
    if ON_HOST in name or name == FLIGHT_CODE:
        return None
    return _bench_fingerprints().get(name) or _file_fingerprint(Path(in_words(name, plan)))


def _mapped_libraries() -> set[str]:
    """Every shared library in this process, however it was loaded. Only Linux says."""
    try:
        lines = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
    except OSError:
        return set()
    mappings = (line.split(maxsplit=5) for line in lines if "/" in line)
    return {each[5].removesuffix(" (deleted)") for each in mappings if "x" in each[1]}


def _module_files() -> set[str]:
    files = set()
    for name, module in list(sys.modules.items()):
        with contextlib.suppress(AttributeError):  # getattr would set a lazy module loading
            path = object.__getattribute__(module, "__dict__").get("__file__")
            if isinstance(path, str) and name.partition(".")[0] not in sys.stdlib_module_names:
                files.add(path)
    return files


class DependencyTracer:
    """Follows a worker's controller: its modules, its shared libraries, and the files that it opens.

    A file that the controller writes is its output, even if it reads it too.
    """

    def __init__(self, plan: Plan) -> None:
        self._planned, self._folder = set(plan.files), _controller_folder(plan)
        self._states: dict[str, tuple[int, int] | None] = {}
        self._found = dict(_bench_fingerprints())
        self._loaded: set[str] | None = None
        self._read: set[str] = set()
        self._written: set[str] = set()
        self._covered: tuple[str, ...] = ()

    def start(self) -> None:
        """Call it before a controller is loaded. What the process holds by then is the bench's."""
        if self._loaded is None:
            self._loaded = _module_files() | _mapped_libraries()
            packages = [Path(__import__(name).__path__[0]) for name in _LIBRARIES]
            wheels = [each.with_suffix(".libs") for each in packages]
            folders = [_PACKAGE, *packages, *wheels]
            # A release number stands for each of these folders.
            self._covered = (*_NOT_STORAGE, *(f"{each}{os.sep}" for each in folders))
            sys.addaudithook(self._audit)

    def note_flight_code(self, sha256: str) -> None:
        self._found[FLIGHT_CODE] = sha256

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        """The bench flies on the main thread, and a controller never does."""
        if event not in ("open", "ctypes.dlopen", "subprocess.Popen", "sqlite3.connect"):
            return
        if threading.get_ident() == threading.main_thread().ident:
            return
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        is_command = event == "subprocess.Popen" and isinstance(arguments[1], list)
        for each in arguments[1] if is_command else arguments[:1]:
            if isinstance(each, str | bytes | os.PathLike):
                path = os.fsdecode(each)
                if "__pycache__" not in path and (event == "open" or os.path.isfile(path)):  # noqa: PTH113
                    (self._written if writes else self._read).add(path)

    def _name(self, path: str) -> str:
        """A relative path stays relative: in another working folder it is another file."""
        if Path(path).is_relative_to(self._folder):
            return f"{_BESIDE}/{Path(path).relative_to(self._folder).as_posix()}"
        return path

    def fingerprints(self) -> Fingerprints:
        """Of all that has been used so far: code as it was when it was loaded, and data as last read."""
        if self._loaded is not None:
            loaded = (_module_files() | _mapped_libraries()) - self._loaded
            self._loaded |= loaded
            while self._read:
                loaded.add(self._read.pop())
            for path in loaded:
                name, whole = self._name(path), os.path.abspath(path)  # noqa: PTH100 - links stay links
                if whole in self._planned or whole.startswith(self._covered) or path in self._written:
                    continue
                state, before = _state(Path(path)), self._states.get(name, ())
                self._states[name] = state
                if state != before and (fingerprint := _file_fingerprint(Path(path))) is not None:
                    self._found[name] = fingerprint
        outputs = {
            self._name(each) for path in self._written.copy() for each in (path, str(Path(path).absolute()))
        }
        return {name: each for name, each in self._found.items() if name not in outputs}
