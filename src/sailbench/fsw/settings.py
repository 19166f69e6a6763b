"""The scenario's [fsw] table."""

from typing import Any, Literal, cast

from pydantic import ConfigDict, Field, ValidationError, model_serializer, model_validator

from sailbench.fsw.laws import LawSettings
from sailbench.support.errors import BadInput, suggest
from sailbench.support.registry import part_kinds, part_module
from sailbench.support.settings import KeyProblem, Km, Nanoseconds, Ratio, Table, explain, typed

LAWS = "sailbench.fsw.laws"


class Protection(Table):
    enabled: bool | None = None
    """By default it is on for the built-in laws, and off for a controller of your own."""
    outlier_gate: Ratio = typed(7, ge=1)
    """The standard deviations by which a sample may miss what was expected."""
    outlier_limit: int = Field(default=5, ge=1)
    """After this many rejected samples in a row, the sensor is switched off."""
    coast_limit_ns: Nanoseconds | None = None
    """The longest gap in a sensor's samples; by default a hundred of them."""
    stall_ticks: int = Field(default=10, ge=1, lt=2**31)
    stall_tolerance: Ratio = typed("2 %", ge=0)
    """Of a channel's reach: how far it should have moved before it counts as stalled."""
    acquire_samples: int = Field(default=10, ge=1)
    capture_km: Km | None = typed(None, gt=0)
    """Acquire lasts until the craft is this near to its reference."""
    after_reset: Literal["safe", "acquire", "standby"] = "safe"


class FswSettings(Table):
    """Beside its own keys it has a table for each law, so that `law` can change and leave them valid."""

    model_config = ConfigDict(extra="allow")

    law: str
    protection: Protection = typed({})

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

    def changed(self, parameters: dict[str, str]) -> "FswSettings":
        """With new values for keys of the law's table, or for "protection.KEY". Raises `BadInput`."""
        if not parameters:
            return self
        tables = self.as_typed()
        for name, text in parameters.items():
            table, _, key = name.rpartition(".")
            if table not in ("", self.law, "protection") or key.rpartition("_")[2] == "file":
                raise BadInput(
                    f'"{name}" cannot be changed; name a key of [fsw.{self.law}], or protection.KEY'
                )
            items = [item.strip(" \"'") for item in text.strip("[]").split(",")]
            tables.setdefault(table or self.law, {})[key] = items if text.startswith("[") else text
        try:
            return self.model_validate(tables)
        except ValidationError as failure:
            raise BadInput(explain(failure)[0]) from None
