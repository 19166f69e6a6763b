"""A whole scenario: every package's settings put together, from a file and the changes made to it."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from pydantic import Field

from sailbench.fsw.settings import FswSettings
from sailbench.ground.checks import CheckSettings
from sailbench.ground.operations.alarms import AlarmSettings
from sailbench.ground.operations.drill import DrillSettings
from sailbench.hil.catalogue import built_in, locate, scenario_text
from sailbench.hil.document import (
    Document,
    anchor_files,
    overlay,
    parse_document,
    plain_key,
    split_setting,
)
from sailbench.hil.plugins import anchor_plugins, apply_change, plugins_in, settle_stage_tables, vetted
from sailbench.plant.settings import PlantSettings
from sailbench.support.errors import BadInput
from sailbench.support.registry import Part, allowing, identity, is_plugin
from sailbench.support.settings import dotted_values, read_table

SCENARIO_FORMAT = 1


class ScenarioSettings(PlantSettings):
    format: int = Field(default=SCENARIO_FORMAT, ge=1, strict=True)
    name: str = Field(min_length=1, max_length=200)
    description: str = ""
    fsw: FswSettings
    check: tuple[CheckSettings, ...] = ()
    alarm: tuple[AlarmSettings, ...] = ()
    drill: DrillSettings | None = None
    overridden: tuple[str, ...] = Field(default=(), exclude=True)
    """Keys that count as set by an option. A run's own scenario.toml lists those that its caveats need."""

    @property
    def plugins(self) -> dict[str, dict[str, str]]:
        """By its key, the identity of each of the plant's parts that is not built in."""
        sorts: dict[str, Mapping[str, Part]] = {
            "sensors": self.sensors,
            "actuators": self.actuators,
            "effects": self.effects,
        }
        return {
            f"{sort}.{name}": identity(part.kind, part)
            for sort, parts in sorts.items()
            for name, part in parts.items()
            if is_plugin(part.kind, part)
        }


def read_settings(document: Document, source: str) -> ScenarioSettings:
    """It runs the plug-ins that the document names, so that must be the user's own, or `vetted`."""
    version = document.get("format", SCENARIO_FORMAT)
    if isinstance(version, int) and version > SCENARIO_FORMAT:
        raise BadInput(
            f"{source}: format: this release reads up to format {SCENARIO_FORMAT}; upgrade sailbench"
        )
    with allowing(plugins_in(document)):
        return read_table(ScenarioSettings, document, source)


@dataclass(frozen=True)
class LoadedScenario:
    source: str
    """A built-in name or a path."""
    changes: tuple[str, ...]
    """Each as KEY=VALUE. With `source` they rebuild this scenario in another process."""
    typed: Document
    settings: ScenarioSettings
    earlier: tuple[str, ...] = ()
    """The keys that options set before `changes`."""

    @cached_property
    def resolved(self) -> Document:
        """What was typed, with every default written out."""
        document: Document = overlay(self.settings.as_typed(), self.typed)
        return document

    @property
    def plugins(self) -> dict[str, dict[str, str]]:
        """The identity of each plug-in, the flight software's too."""
        return self.settings.plugins | self.settings.fsw.plugins

    @property
    def overridden(self) -> list[str]:
        """The dotted keys that options have set."""
        pairs = map(split_setting, self.changes)
        changed = [each for key, value in pairs for each, _ in dotted_values(value, plain_key(key))]
        return [*self.settings.overridden, *self.earlier, *changed]

    def changed(self, changes: Sequence[str]) -> "LoadedScenario":
        return replace(self.from_document(self.typed, self.source, changes), earlier=tuple(self.overridden))

    @classmethod
    def from_document(
        cls,
        document: Document,
        source: str,
        changes: Sequence[str] = (),
        plugins: Sequence[str] | None = None,
    ) -> "LoadedScenario":
        """From plain data, such as another scenario's `resolved`.

        If any of it is not the user's own, give `plugins`: only those, and installed ones, are then run.
        """

        def ready(typed: Document) -> Document:
            anchor_files(typed := anchor_plugins(typed, Path.cwd()), Path.cwd())
            settle_stage_tables(typed)
            return typed if plugins is None else vetted(typed, plugins, source)

        def defaults() -> Document:
            try:
                return read_settings(ready(typed), source).as_typed()
            except BadInput:  # the changes so far may need the later ones
                return read_settings(ready(document), source).as_typed()

        typed = copy.deepcopy(document)
        for change in changes:
            apply_change(typed, change, defaults)
        typed = ready(typed)
        return cls(source, tuple(changes), typed, read_settings(typed, source))


def load_scenario(
    source: str,
    changes: Sequence[str] = (),
    seed: int | None = None,
    duration: str | None = None,
    plugins: Sequence[str] | None = None,
) -> LoadedScenario:
    """Read and check a scenario. Nothing is compiled or computed yet."""
    path = locate(source)
    document = anchor_plugins(parse_document(scenario_text(source), source), path.parent)
    document.setdefault("name", path.stem)
    anchor_files(document, path.parent)
    options = [
        f"{key}={value}" for key, value in (("seed", seed), ("duration", duration)) if value is not None
    ]
    return LoadedScenario.from_document(
        document, source if source in built_in() else str(path), [*changes, *options], plugins
    )
