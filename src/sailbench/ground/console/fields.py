"""A form's field, as the page and the shell are told of it."""

from collections.abc import Mapping, Sequence
from typing import Any

FormField = dict[str, Any]


def field(
    name: str,
    doc: str,
    placeholder: str = "",
    required: bool = False,
    choices: Sequence[str] = (),
    accepted: bool = True,
) -> FormField:
    """The page leaves out one that this vehicle has not `accepted`."""
    return {
        "name": name,
        "doc": doc,
        "placeholder": placeholder,
        "required": required,
        "choices": list(choices),
        "accepted": accepted,
    }


def following(other: str, cases: Mapping[str, FormField]) -> FormField:
    """To add to a field: for each value of another field, the keys that change in this one."""
    return {"follows": other, "cases": dict(cases)}
