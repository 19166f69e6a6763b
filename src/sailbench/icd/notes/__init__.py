"""Notes: messages that are sent when something happens. Each module here declares some."""

import importlib
import pkgutil
from functools import cache
from typing import Annotated, Any, ClassVar

from pydantic import Field

from sailbench.icd.record import Record

Tick = Annotated[int, Field(ge=0, lt=2**62)]


class Note(Record):
    topic: ClassVar[str]
    """Its name on a link, and its channel in a recording."""
    tick: Tick

    def to_map(self) -> dict[str, Any]:
        return {"topic": self.topic, **self.model_dump()}


@cache
def note_types() -> dict[str, type[Note]]:
    """Every note that is declared in this package, by topic."""
    found = {}
    for entry in pkgutil.iter_modules(__path__):
        for declared in vars(importlib.import_module(f"{__name__}.{entry.name}")).values():
            if isinstance(declared, type) and issubclass(declared, Note) and "topic" in vars(declared):
                found[declared.topic] = declared
    return found


def note_from_map(fields: dict[str, Any]) -> Note:
    """Raises KeyError, TypeError or ValueError for a map that is no note."""
    return note_types()[fields["topic"]].model_validate(fields)
