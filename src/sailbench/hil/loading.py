"""From FILE_OR_MODULE:CLASS to a user's class, and back."""

import importlib
import importlib.util
import inspect
import linecache
import sys
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from sailbench.errors import BadInput, suggest
from sailbench.hil.guard import Guard, Misbehaved


def _search_in(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


def _run_file(path: Path) -> ModuleType:
    """Run it afresh from its source: bytecode can be stale when a file is edited twice in a second."""
    root = path.parent
    package: list[str] = []
    while (root / "__init__.py").is_file() and root != root.parent:
        root, package = root.parent, [root.name, *package]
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


def _load_module(source: str, patience_s: float) -> ModuleType:
    path = Path(source).expanduser()
    is_module = all(part.isidentifier() for part in source.split(".")) and path.suffix != ".py"
    if not is_module and not path.is_file():
        raise BadInput(f"cannot load the controller: there is no file {source}")
    try:
        module = Guard().call(lambda: _import(source) if is_module else _run_file(path.resolve()), patience_s)
    except Misbehaved as cause:
        raise BadInput(f"cannot load the controller: {source} {cause}") from None
    if module is None:
        raise BadInput(
            f'cannot load the controller: there is no module "{source}" here or on the Python path; '
            "for a file, give its path with .py"
        )
    return module


def load_class(spec: str, patience_s: float) -> Any:
    """Raises `BadInput`, with the traceback of the user's own code if that is at fault."""
    source, _, name = spec.strip().rpartition(":")
    if not source or not all(part.isidentifier() for part in name.split(".")):
        raise BadInput(f'the controller "{spec}" names no class; write FILE_OR_MODULE:CLASS, as in pd.py:PD')
    module = _load_module(source, patience_s)
    try:
        found = reduce(getattr, name.split("."), module)
    except AttributeError:
        classes = [
            key for key, each in vars(module).items() if isinstance(each, type) and hasattr(each, "step")
        ]
        raise BadInput(
            f'cannot load the controller: {source} has no class "{name}"; {suggest(name, classes)}'
        ) from None
    return found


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
