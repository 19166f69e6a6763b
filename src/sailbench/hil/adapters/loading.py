"""From FILE_OR_MODULE:CLASS to a user's class, and back."""

import codecs
import importlib
import importlib.util
import inspect
import linecache
import sys
from contextlib import suppress
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, Self

from sailbench.hil.adapters.watchdog import Misbehaved, Watchdog
from sailbench.support.errors import BadInput, suggest
from sailbench.support.text import typed_path


class ControllerName(NamedTuple):
    """FILE_OR_MODULE:CLASS, in its two parts."""

    source: str
    attribute: str

    @classmethod
    def parse(cls, text: str) -> Self:
        source, _, attribute = text.strip().rpartition(":")
        if not source or not _is_dotted_name(attribute):
            raise BadInput(
                f'the controller "{text}" names no class; write FILE_OR_MODULE:CLASS, as in pd.py:PD'
            )
        return cls(source, attribute)

    def __str__(self) -> str:
        return f"{self.source}:{self.attribute}"

    def file(self) -> Path | None:
        """None if the source is a module's name. Raises `BadInput` if it is a file that is not there."""
        if _is_dotted_name(self.source) and not self.source.endswith(".py"):
            return None
        if not (path := typed_path(self.source)).is_file():
            raise BadInput(f"cannot load the controller: there is no file {self.source}")
        return path.resolve()


def _is_dotted_name(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))


def import_root(path: Path) -> Path:
    """The folder from which a file is imported: its own, or the one that holds its outermost package."""
    root = path.parent
    while (root / "__init__.py").is_file() and root != root.parent:
        root = root.parent
    return root


def _search_in(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


def _run_file(path: Path) -> ModuleType:
    """Run it afresh from its source: bytecode can be stale when a file is edited twice in a second."""
    root = import_root(path)
    package = path.parent.relative_to(root).parts
    _search_in(root)
    name = ".".join([*package, path.stem])
    taken = name in sys.modules or name in sys.stdlib_module_names
    module = ModuleType(f"{name}_controller" if taken else name)
    module.__file__, module.__package__ = str(path), ".".join(package)
    sys.modules[module.__name__] = module  # dataclasses and numba look a class's module up
    linecache.checkcache(str(path))
    exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    return module


def _import(name: str) -> ModuleType | None:
    _search_in(Path.cwd())
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if f"{name}.".startswith(f"{error.name}."):
            return None
        raise


def _load_module(name: ControllerName, watchdog: Watchdog, patience_s: float) -> ModuleType:
    path = name.file()
    with suppress(OSError):
        if path is not None and path.read_bytes().startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise BadInput(
                f"cannot load the controller: {name.source} is UTF-16; Python needs it saved as UTF-8"
            )
    try:
        module = watchdog.call(lambda: _import(name.source) if path is None else _run_file(path), patience_s)
    except Misbehaved as cause:
        raise BadInput(f"cannot load the controller: {name.source} {cause}") from None
    if module is None:
        raise BadInput(
            f'cannot load the controller: there is no module "{name.source}" here or on the Python path; '
            "for a file, give its path with .py"
        )
    return module


def load_class(text: str, watchdog: Watchdog, patience_s: float) -> Any:
    """Raises `BadInput`, with the traceback of the user's own code if that is at fault."""
    name = ControllerName.parse(text)
    module = _load_module(name, watchdog, patience_s)
    try:
        return reduce(getattr, name.attribute.split("."), module)
    except AttributeError:
        classes = [
            key for key, each in vars(module).items() if isinstance(each, type) and hasattr(each, "step")
        ]
        raise BadInput(
            f'cannot load the controller: {name.source} has no class "{name.attribute}"; '
            f"{suggest(name.attribute, classes)}"
        ) from None


def spec_of(controller: Any) -> str:
    """The FILE:CLASS by which another process can load a class."""
    if isinstance(controller, str):
        return controller
    name = getattr(controller, "__qualname__", "<unnamed>")
    module = inspect.getmodule(controller)
    if "<" in name or module is None or module.__name__ == "__main__" or not hasattr(module, "__file__"):
        raise BadInput(
            f"another process cannot load the controller {name}; define it at the top level of a module "
            "that can be imported, and not in the script that is being run"
        )
    return f"{module.__file__}:{name}"
