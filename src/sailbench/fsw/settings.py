"""The scenario's [fsw] table."""

from typing import Any, Literal, cast

from pydantic import ConfigDict, Field, ValidationError, model_serializer, model_validator

from sailbench.fsw.attitude import pid
from sailbench.fsw.laws import LawSettings
from sailbench.support.errors import BadInput, suggest
from sailbench.support.registry import part_kinds, part_module
from sailbench.support.settings import KeyProblem, Km, Nanoseconds, Ratio, Table, explain, typed

LAWS, ESTIMATORS = "sailbench.fsw.laws", "sailbench.fsw.navigation"


def _table_type(name: str) -> Any:
    if name == "attitude":
        return pid.Settings
    return part_module(LAWS if name in part_kinds(LAWS) else ESTIMATORS, name).Settings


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
    """Beside its own keys it has `attitude` and a table for each law and estimator, chosen or not."""

    model_config = ConfigDict(extra="allow")

    law: str
    navigation: str | None = None
    """The estimator. By default it is the one that the law asks for, if any."""
    protection: Protection = typed({})

    @model_validator(mode="before")
    @classmethod
    def _read_stages(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        own = [field.alias or name for name, field in cls.model_fields.items()]
        read, stages = dict(table), [*part_kinds(LAWS), *part_kinds(ESTIMATORS), "attitude"]
        for key, package in (("law", LAWS), ("navigation", ESTIMATORS)):
            try:
                if key in table:
                    part_module(package, table[key])
            except BadInput as error:
                raise KeyProblem(key, str(error)) from None
        if "law" in table:
            read.setdefault(table["law"], {})
        for key in [key for key in read if key not in own]:
            if key not in stages:
                raise KeyProblem(key, f"unknown key; {suggest(key, own + stages)}")
            try:
                read[key] = _table_type(key).model_validate(read[key])
            except ValidationError as failure:
                inner, colon, problem = explain(failure)[0].partition(": ")
                raise (KeyProblem(f"{key}.{inner}", problem) if colon else KeyProblem(key, inner)) from None
        return read

    @model_serializer(mode="wrap")
    def _write_stages(self, write: Any) -> dict[str, Any]:
        stages = {name: table.as_typed() for name, table in (self.model_extra or {}).items()}
        return {key: value for key, value in (write(self) | stages).items() if value != {}}

    @property
    def law_settings(self) -> LawSettings:
        return cast(LawSettings, (self.model_extra or {})[self.law])

    @property
    def estimator(self) -> str | None:
        return self.navigation or self.law_settings.default_navigation

    @property
    def attitude_key(self) -> str:
        """How the keys of attitude control start, as this scenario writes them."""
        in_law = "attitude" in self.law_settings.shared_keys and "attitude" not in (self.model_extra or {})
        return f"fsw.{self.law}.attitude_" if in_law else "fsw.attitude."

    def stage_settings(self, name: str) -> Any:
        """An estimator's or attitude control's own keys, and for the rest those in the law's table."""
        law, own = self.law_settings.as_typed(), (self.model_extra or {}).get(name)
        shared = self.law_settings.shared_keys.get(name, {})
        taken = {theirs: law[key] for key, theirs in shared.items() if key in law}
        return _table_type(name).model_validate(taken | (own.as_typed() if own else {}))

    def unused_keys(self) -> list[str]:
        """Warnings of keys that were set in the law's table for an estimator that does not fly."""
        law = self.law_settings
        keys = law.shared_keys.get(law.default_navigation or "")
        if not keys or self.estimator == law.default_navigation:
            return []
        given, usual = law.as_typed(), type(law)().as_typed()
        problem = f'is for the estimator "{law.default_navigation}", and does not reach "{self.estimator}"'
        return [f"fsw.{self.law}.{key}: {problem}" for key in keys if given.get(key) != usual.get(key)]

    def changed(self, parameters: dict[str, str]) -> "FswSettings":
        """With new values for keys of the law's table, or another's "TABLE.KEY". Raises `BadInput`."""
        if not parameters:
            return self
        tables, others = self.as_typed(), list(filter(None, ("protection", "attitude", self.estimator)))
        for name, text in parameters.items():
            table, _, key = name.rpartition(".")
            if table not in ("", self.law, *others) or key.rpartition("_")[2] == "file":
                choices = " or ".join(f"{other}.KEY" for other in others)
                raise BadInput(f'"{name}" cannot be changed; name a key of [fsw.{self.law}], or {choices}')
            for stage, shared in self.law_settings.shared_keys.items():
                if table in ("", self.law) and key in shared:  # the stage's own key would hide the new value
                    tables.get(stage, {}).pop(shared[key], None)
            items = [item.strip(" \"'") for item in text.strip("[]").split(",")]
            tables.setdefault(table or self.law, {})[key] = items if text.startswith("[") else text
        try:
            return self.model_validate(tables)
        except ValidationError as failure:
            raise BadInput(explain(failure)[0]) from None
