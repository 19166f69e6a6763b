"""A whole scenario: every package's settings put together, from a file and the changes made to it."""

import copy
from collections.abc import Sequence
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
    set_key,
    split_setting,
)
from sailbench.plant.settings import PlantSettings
from sailbench.support.errors import BadInput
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


def read_settings(document: Document, source: str) -> ScenarioSettings:
    version = document.get("format", SCENARIO_FORMAT)
    if isinstance(version, int) and version > SCENARIO_FORMAT:
        raise BadInput(
            f"{source}: format: this release reads up to format {SCENARIO_FORMAT}; upgrade sailbench"
        )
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
    def overridden(self) -> list[str]:
        """The dotted keys that options have set."""
        pairs = map(split_setting, self.changes)
        changed = [each for key, value in pairs for each, _ in dotted_values(value, plain_key(key))]
        return [*self.settings.overridden, *self.earlier, *changed]

    def changed(self, changes: Sequence[str]) -> "LoadedScenario":
        return replace(self.from_document(self.typed, self.source, changes), earlier=tuple(self.overridden))

    @classmethod
    def from_document(cls, document: Document, source: str, changes: Sequence[str] = ()) -> "LoadedScenario":
        """From plain data, such as another scenario's `resolved`."""
        typed = copy.deepcopy(document)
        for change in changes:
            key, value = split_setting(change)
            set_key(typed, key, value, lambda: read_settings(document, source).as_typed())
        anchor_files(typed, Path.cwd())
        return cls(source, tuple(changes), typed, read_settings(typed, source))


def load_scenario(
    source: str, changes: Sequence[str] = (), seed: int | None = None, duration: str | None = None
) -> LoadedScenario:
    """Read and check a scenario. Nothing is compiled or computed yet."""
    path = locate(source)
    document = parse_document(scenario_text(source), source)
    document.setdefault("name", path.stem)
    anchor_files(document, path.parent)
    options = [
        f"{key}={value}" for key, value in (("seed", seed), ("duration", duration)) if value is not None
    ]
    return LoadedScenario.from_document(
        document, source if source in built_in() else str(path), [*changes, *options]
    )
