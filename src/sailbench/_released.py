"""Keeps the module names of release 0.1 that its documents and its installed entry points used."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "sailbench.astrodyn.compiled": "sailbench.support.compiled",
    "sailbench.astrodyn.drive": "sailbench.astrodyn.actuation",
    "sailbench.astrodyn.settings": "sailbench.support.settings",
    "sailbench.errors": "sailbench.support.errors",
    "sailbench.fsw.craft": "sailbench.fsw.model",
    "sailbench.hil.cli": "sailbench.cli",
    "sailbench.hil.pytest_plugin": "sailbench.testing.pytest_plugin",
}
_RENAMED = {"Craft": "OnboardModel"}


class MovedModules:
    """An import hook under which each old name is a module with the new one's contents."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        contents = vars(importlib.import_module(_MOVED[module.__name__]))
        vars(module).update({name: each for name, each in contents.items() if not name.startswith("__")})
        vars(module).update({old: contents[new] for old, new in _RENAMED.items() if new in contents})


def install() -> None:
    sys.meta_path.insert(0, MovedModules())  # ahead of any empty folder that a checkout has left behind
