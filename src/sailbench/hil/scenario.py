"""A whole scenario: every package's settings put together, from a file and the changes made to it."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from pydantic import Field

from sailbench.ground.checks import CheckSettings
from sailbench.ground.operations.alarms import AlarmSettings
from sailbench.ground.operations.drill import DrillSettings
from sailbench.hil.adapters.settings import FswTable
from sailbench.hil.bases import EXTENDS, Layer, read_layers, stating
from sailbench.hil.catalogue import built_in
from sailbench.hil.document import (
    Document,
    anchor_files,
    overlay,
    plain_key,
    split_setting,
)
from sailbench.hil.plugins import (
    anchor_plugins,
    apply_change,
    joined,
    plugins_in,
    settle_stage_tables,
    vetted,
)
from sailbench.plant.settings import PlantSettings
from sailbench.support.errors import BadInput
from sailbench.support.registry import Part, allowing, identity, is_plugin
from sailbench.support.settings import dotted_values, read_table

SCENARIO_FORMAT = 1


class ScenarioSettings(PlantSettings):
    format: int = Field(default=SCENARIO_FORMAT, ge=1, strict=True)
    """The version of the scenario format."""
    name: str = Field(min_length=1, max_length=200)
    """For reports and folder names. A file that gives none is named after itself."""
    description: str = ""
    """One line, for `sailbench list` and reports."""
    fsw: FswTable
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


def _check_format(document: Document, source: str) -> None:
    version = document.get("format", SCENARIO_FORMAT)
    if isinstance(version, int) and version > SCENARIO_FORMAT:
        raise BadInput(
            f"{source}: format: this release reads up to format {SCENARIO_FORMAT}; upgrade sailbench"
        )


def read_settings(document: Document, source: str) -> ScenarioSettings:
    """It runs the plug-ins that the document names, so that must be the user's own, or `vetted`."""
    _check_format(document, source)
    if EXTENDS in document:
        raise BadInput(
            f"{source}: extends: only a scenario's file can name a base; write it at the top of one"
        )
    with allowing(plugins_in(document)):
        return read_table(ScenarioSettings, document, source)


def _naming_bases(message: str, source: str, layers: Sequence[Layer], changes: Sequence[str]) -> str:
    """In each line of "SOURCE: KEY: problem" whose key comes from a base, name that file instead."""
    optioned = [f"{plain_key(change.partition('=')[0])}." for change in changes]

    def named(line: str) -> str:
        key = line.removeprefix(f"{source}: ").partition(": ")[0]
        if len(layers) < 2 or not line.startswith(f"{source}: {key}: "):
            return line
        layer = stating(layers, key)
        if layer is layers[0] or any(f"{key}.".startswith(each) for each in optioned):
            return line
        return f"{layer.source} (a base of {source}){line.removeprefix(source)}"

    return "\n".join(map(named, message.split("\n")))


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
    layers: tuple[Layer, ...] = ()
    """The file that it was read from, and that file's bases."""

    @contextmanager
    def naming_files(self) -> Iterator[None]:
        """If it has several files, a mistake that is found in a key gains the name of the one that has it."""
        try:
            yield
        except BadInput as error:
            if len(self.layers) < 2 or str(error).partition(".")[0] not in self.typed:
                raise
            message = f"{self.source}: {error}"
            raise BadInput(_naming_bases(message, self.source, self.layers, self.overridden)) from None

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
        changed = self.from_document(self.typed, self.source, changes)
        return replace(changed, earlier=tuple(self.overridden), layers=self.layers)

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
    layers = read_layers(source)
    for base in layers[1:]:
        _check_format(base.document, base.source)
    options = [
        f"{key}={value}" for key, value in (("seed", seed), ("duration", duration)) if value is not None
    ]
    source, changes = source if source in built_in() else str(layers[0].path), [*changes, *options]
    try:
        return replace(
            LoadedScenario.from_document(joined(layers), source, changes, plugins), layers=(*layers,)
        )
    except BadInput as error:
        if (named := _naming_bases(str(error), source, layers, changes)) == str(error):
            raise
        raise BadInput(named) from None
