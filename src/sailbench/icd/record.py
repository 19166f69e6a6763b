"""The base of every structured message."""

import ast
import inspect
import textwrap
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel, ConfigDict

VERSION = 1
"""Of the interface. Both ends of a link compare it before anything else."""


@cache
def field_docs(model: type[BaseModel]) -> dict[str, str]:
    """The docstring under each field of a model, its inherited ones too.

    pydantic can read these itself, but only on import, where it would slow each process's start.
    """
    docs: dict[str, str] = {}
    for base in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
        try:
            (definition,) = ast.parse(textwrap.dedent(inspect.getsource(base))).body
        except (OSError, TypeError, SyntaxError):  # only bytecode, or a class that was made by a call
            continue
        assert isinstance(definition, ast.ClassDef)
        for statements in pairwise(definition.body):
            match statements:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                    docs[name] = inspect.cleandoc(text)
    return docs


def _describe_fields(schema: dict[str, Any], model: type[BaseModel]) -> None:
    for name, text in field_docs(model).items():
        if name in schema["properties"]:
            schema["properties"][name]["description"] = text


class Record(BaseModel):
    """Plain, typed data. Unknown keys are passed over, so that a later version may add some."""

    model_config = ConfigDict(
        frozen=True, defer_build=True, allow_inf_nan=False, json_schema_extra=_describe_fields
    )
