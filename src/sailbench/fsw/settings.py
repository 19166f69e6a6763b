"""The scenario's [fsw] table."""

from typing import Any, cast

from pydantic import ConfigDict, ValidationError, model_serializer, model_validator

from sailbench.astrodyn.settings import KeyProblem, Table, explain, part_kinds, part_module
from sailbench.errors import BadInput, suggest
from sailbench.fsw.laws import LawSettings

LAWS = "sailbench.fsw.laws"


class FswSettings(Table):
    """Beside its own keys it has a table for each law, so that `law` can change and leave them valid."""

    model_config = ConfigDict(extra="allow")

    law: str

    @model_validator(mode="before")
    @classmethod
    def _read_laws(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        own, laws = [field.alias or name for name, field in cls.model_fields.items()], part_kinds(LAWS)
        read = dict(table)
        if "law" in table:
            try:
                part_module(LAWS, table["law"])
            except BadInput as error:
                raise KeyProblem("law", str(error)) from None
            read.setdefault(table["law"], {})
        for key in [key for key in read if key not in own]:
            if key not in laws:
                raise KeyProblem(key, f"unknown key; {suggest(key, own + laws)}")
            try:
                read[key] = part_module(LAWS, key).Settings.model_validate(read[key])
            except ValidationError as failure:
                inner, colon, problem = explain(failure)[0].partition(": ")
                raise (KeyProblem(f"{key}.{inner}", problem) if colon else KeyProblem(key, inner)) from None
        return read

    @model_serializer(mode="wrap")
    def _write_laws(self, write: Any) -> dict[str, Any]:
        laws = {name: table.as_typed() for name, table in (self.model_extra or {}).items()}
        return {key: value for key, value in (write(self) | laws).items() if value != {}}

    @property
    def law_settings(self) -> LawSettings:
        return cast(LawSettings, (self.model_extra or {})[self.law])
