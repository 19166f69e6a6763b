"""Finds the class that a scenario names: a built-in part, an installed one, or one in a user's file."""

import importlib
import inspect
import pkgutil
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, ValidationError

from sailbench.support.errors import BadInput, suggest, users_traceback
from sailbench.support.loading import ClassName, load_class
from sailbench.support.settings import KeyProblem, Table

ENTRY_POINTS = "sailbench.parts"


def part_kinds(package: str) -> list[str]:
    """The parts in a package: one a module, named as the module is, with "-" for "_"."""
    modules = pkgutil.iter_modules(importlib.import_module(package).__path__)
    return sorted(module.name.replace("_", "-") for module in modules if not module.name.startswith("_"))


def part_module(package: str, kind: object) -> Any:
    """The module of one built-in part. No other part is imported."""
    kinds = part_kinds(package)
    if not isinstance(kind, str) or kind not in kinds:
        raise BadInput(f'"{kind}" is not known; {suggest(str(kind), kinds)}')
    return importlib.import_module(f"{package}.{kind.replace('-', '_')}")


def installed() -> dict[str, ClassName]:
    """The parts that installed packages offer, by name. None of them is imported."""
    from importlib.metadata import entry_points

    found = entry_points(group=ENTRY_POINTS)
    return {each.name: ClassName(each.module, each.attr or "Settings") for each in found}


def part_class(package: str, kind: object, base: type | None = None) -> Any:
    """The settings class that `kind` names. With a `base`, that may be a plug-in which subclasses it."""
    if base is None or not isinstance(kind, str) or kind in part_kinds(package):
        return part_module(package, kind).Settings
    if ":" in kind or kind.endswith(".py"):
        name = ClassName.parse(kind)
    elif kind in (offered := installed()):
        name = offered[kind]
    else:
        known = suggest(kind, [*part_kinds(package), *offered])
        raise BadInput(f'"{kind}" is not known; {known}{"" if "?" in known else ", or write FILE.py:CLASS"}')
    found = load_class(name, lambda each: issubclass(each, base) and not inspect.isabstract(each))
    if not (isinstance(found, type) and issubclass(found, base)):
        parents = ", ".join(each.__name__ for each in getattr(found, "__bases__", ()))
        what = f"a subclass of {parents}" if parents else "not a class"
        raise BadInput(f"{kind} is {what}; name a class that subclasses sailbench.parts.{base.__name__}")
    if lacking := sorted(getattr(found, "__abstractmethods__", ())):
        raise BadInput(f"{kind} lacks {'() and '.join(lacking)}(), which every {base.__name__} must define")
    return found


def read_part(found: type[Table], table: object) -> Any:
    """Validate a table by a class that may be a user's, and so may raise anything."""
    try:
        return found.model_validate(table)
    except ValidationError:
        raise
    except Exception as error:
        raise BadInput(f"while its keys were read, it {users_traceback(error)}") from None


class Part(Table):
    """A table whose `kind` picks the class that reads the rest of it."""

    kind: str


class FoundIn:
    """Marks a `Part` field: its table is read by the class that its `kind` names; see `part_class`."""

    def __init__(self, package: str, default_kind: str | None = None, base: type | None = None) -> None:
        self.package, self.default_kind, self.base = package, default_kind, base

    def _read(self, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        kind = table.get("kind", self.default_kind)
        if kind is None:
            raise KeyProblem("kind", f"missing; choose from {', '.join(part_kinds(self.package))}")
        try:
            found = part_class(self.package, kind, self.base)
        except BadInput as error:
            raise KeyProblem("kind", str(error)) from None
        return read_part(found, {**table, "kind": kind})

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return handler(Annotated[source, BeforeValidator(self._read), PlainSerializer(Table.as_typed)])
