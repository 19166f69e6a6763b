"""From FILE_OR_MODULE:CLASS to a user's controller, and back."""

import inspect
from functools import partial
from pathlib import Path
from typing import Any, Self

from sailbench.hil.adapters.watchdog import Watchdog
from sailbench.support import loading
from sailbench.support.errors import BadInput


class ControllerName(loading.ClassName):
    """Its errors say that they are about the controller."""

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            return super().parse(text)
        except BadInput as error:
            raise BadInput(f"the controller {error}") from None

    def file(self) -> Path | None:
        try:
            return super().file()
        except BadInput as error:
            raise BadInput(f"cannot load the controller: {error}") from None


def load_class(text: str, watchdog: Watchdog, patience_s: float) -> Any:
    """Its file is run afresh, so that no flight inherits another's globals. Raises `BadInput`."""
    name, call = loading.ClassName(*ControllerName.parse(text)), partial(watchdog.call, patience_s=patience_s)
    try:
        return loading.load_class(name, lambda each: hasattr(each, "step"), call, afresh=True)
    except BadInput as error:
        raise BadInput(f"cannot load the controller: {error}") from None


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
