"""The scenario's [fsw] table."""

from typing import Any, Literal, cast

from pydantic import ConfigDict, Field, ValidationError, ValidationInfo, model_serializer, model_validator

from sailbench.fsw.attitude import pid
from sailbench.fsw.attitude.settings import MomentumSettings, PointingSettings
from sailbench.fsw.laws import LawSettings
from sailbench.fsw.navigation import EstimatorSettings
from sailbench.support.errors import BadInput
from sailbench.support.registry import identity, is_plugin, part_class, read_stages, stage_table
from sailbench.support.settings import Km, Nanoseconds, Ratio, Table, explain, typed

STAGES = {
    "law": ("sailbench.fsw.laws", LawSettings),
    "navigation": ("sailbench.fsw.navigation", EstimatorSettings),
}
"""For each key that picks a part: the package of the built-in ones, and the class that all subclass."""
ATTITUDE_TABLES: dict[str, type[Table]] = {
    "attitude": pid.Settings,
    "pointing": PointingSettings,
    "momentum": MomentumSettings,
}


class Protection(Table):
    enabled: bool | None = None
    """By default on for the built-in laws, and off for a controller of your own. What is not finite never
    reaches a law either way."""
    outlier_gate: Ratio = typed(7, ge=1)
    """The standard deviations by which a sample may miss what was expected; one is 2.4 times the sensor's
    noise. What the sail and the actuators could have done since the last sample is allowed on top."""
    outlier_limit: int = Field(default=5, ge=1)
    """After this many rejected samples in a row, the sensor is switched off."""
    coast_limit_ns: Nanoseconds | None = None
    """The longest gap in a sensor's samples; by default a hundred of them."""
    stall_ticks: int = Field(default=10, ge=1, lt=2**31)
    """How long a readback may stand still, beyond `plant.command_latency`."""
    stall_tolerance: Ratio = typed("2 %", ge=0)
    """Of a channel's reach: how far it should have moved before it counts as stalled."""
    acquire_samples: int = Field(default=10, ge=1)
    """Good samples from each sensor before hold."""
    capture_km: Km | None = typed(None, gt=0)
    """Acquire lasts until the craft is this near to its reference."""
    after_reset: Literal["safe", "acquire", "standby"] = "safe"
    """The mode after a reset."""


class FswSettings(Table):
    """It also has the `ATTITUDE_TABLES`, and a table for each law and estimator, chosen or not."""

    model_config = ConfigDict(extra="allow")

    law: str
    """The control law, whose own keys are in `[fsw.NAME]`. `none` holds the nominal command."""
    navigation: str | None = None
    """The estimator. By default it is the one that the law asks for, if any."""
    protection: Protection = typed({})

    @model_validator(mode="before")
    @classmethod
    def _read_stages(cls, table: Any, info: ValidationInfo) -> Any:
        """The context may hold the tables' classes, so that a plug-in is not loaded again in flight."""
        if not isinstance(table, dict):
            return table
        own = [field.alias or name for name, field in cls.model_fields.items()]
        return read_stages(table, own, STAGES, ATTITUDE_TABLES | (info.context or {}))

    @model_serializer(mode="wrap")
    def _write_stages(self, write: Any) -> dict[str, Any]:
        stages = {name: table.as_typed() for name, table in (self.model_extra or {}).items()}
        return {key: value for key, value in (write(self) | stages).items() if value != {}}

    @property
    def law_settings(self) -> LawSettings:
        return cast(LawSettings, (self.model_extra or {})[stage_table(self.law)])

    @property
    def plugins(self) -> dict[str, dict[str, str]]:
        """By its key, the identity of the law and of the estimator, if they are not built in."""
        kinds = {f"fsw.{key}": kind for key in STAGES if (kind := getattr(self, key))}
        tables = {key: (self.model_extra or {}).get(stage_table(kind)) for key, kind in kinds.items()}
        return {
            key: identity(kind, tables[key]) for key, kind in kinds.items() if is_plugin(kind, tables[key])
        }

    @property
    def estimator(self) -> str | None:
        return self.navigation or self.law_settings.default_navigation

    @property
    def attitude_key(self) -> str:
        """How the keys of attitude control start, as this scenario writes them."""
        in_law = "attitude" in self.law_settings.shared_keys and "attitude" not in (self.model_extra or {})
        return f"fsw.{stage_table(self.law)}.attitude_" if in_law else "fsw.attitude."

    def stage_settings(self, name: str) -> Any:
        """An estimator's or attitude control's own keys, and for the rest those in the law's table."""
        law, own = self.law_settings.as_typed(), (self.model_extra or {}).get(stage_table(name))
        shared = self.law_settings.shared_keys.get(name, {})
        taken = {theirs: law[key] for key, theirs in shared.items() if key in law}
        if own is not None:
            found = type(own)
        else:
            found = ATTITUDE_TABLES.get(name) or part_class(STAGES["navigation"][0], name)
        return found.model_validate(taken | (own.as_typed() if own else {}))

    def unused_keys(self) -> list[str]:
        """Warnings of keys that were set in the law's table for an estimator that does not fly."""
        law = self.law_settings
        keys = law.shared_keys.get(law.default_navigation or "")
        if not keys or self.estimator == law.default_navigation:
            return []
        given, usual = law.as_typed(), type(law)().as_typed()
        problem = f'is for the estimator "{law.default_navigation}", and does not reach "{self.estimator}"'
        return [
            f"fsw.{stage_table(self.law)}.{key}: {problem}"
            for key in keys
            if given.get(key) != usual.get(key)
        ]

    def changed(self, parameters: dict[str, str]) -> "FswSettings":
        """With new values for keys of the law's table, or another's "TABLE.KEY". Raises `BadInput`."""
        if not parameters:
            return self
        names = self.law, "protection", *ATTITUDE_TABLES, self.estimator
        law, *others = map(stage_table, filter(None, names))
        spelt = {each["kind"].rpartition(":")[2]: stage_table(each["kind"]) for each in self.plugins.values()}
        tables = self.as_typed()
        for name, text in parameters.items():
            table, _, key = name.rpartition(".")
            table = spelt.get(table, table or law)
            if table not in (law, *others) or key.rpartition("_")[2] == "file":
                choices = " or ".join(f"{other}.KEY" for other in others)
                raise BadInput(f'"{name}" cannot be changed; name a key of [fsw.{law}], or {choices}')
            for stage, shared in self.law_settings.shared_keys.items():
                if table == law and key in shared:  # the stage's own key would hide the new value
                    tables.get(stage, {}).pop(shared[key], None)
            items = [item.strip(" \"'") for item in text.strip("[]").split(",")]
            single = {"true": True, "false": False}.get(text.lower(), text)
            tables.setdefault(table, {})[key] = items if text.startswith("[") else single
        try:
            classes = {name: type(table) for name, table in (self.model_extra or {}).items()}
            return self.model_validate(tables, context=classes)
        except ValidationError as failure:
            raise BadInput(explain(failure)[0]) from None
