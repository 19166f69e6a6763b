"""Checking the options that save and resume a flight, and restoring the plant from a checkpoint."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sailbench.ground.checkpoint import Checkpoint, read_checkpoint
from sailbench.hil.plugins import check_plugins, own_plugins, plugins_in, with_sources
from sailbench.hil.scenario import LoadedScenario, load_scenario
from sailbench.icd.maps import MALFORMED
from sailbench.plant.core import Plant
from sailbench.plant.migration import migrated
from sailbench.support.errors import BadInput
from sailbench.support.state import restore
from sailbench.support.units import format_time, parse_nanoseconds

_FREE_KEYS = ("format", "name", "description", "duration")
_LIVE_ACTIONS = (
    "fault",
    "clear",
    "telecommand",
    "withdraw",
    "acknowledge",
)  # a run's scenario.toml gains these at the end


def save_ticks(scenario: LoadedScenario, times: Sequence[str]) -> list[int]:
    """The ticks, in order, at which `--save-at` asks for a checkpoint."""
    settings, ticks = scenario.settings, set()
    for text in times:
        try:
            tick = settings.ticks(parse_nanoseconds(text))
        except BadInput as error:
            raise BadInput(f"--save-at: {error}") from None
        if not 0 <= tick < settings.cycles:
            raise BadInput(
                f"--save-at: {text} is not within the flight of {format_time(settings.duration_s)}"
            )
        ticks.add(tick)
    return sorted(ticks)


def _differences(ours: Any, theirs: Any, key: str = "") -> list[str]:
    if isinstance(ours, dict) and isinstance(theirs, dict):
        names = [name for name in ours | theirs if key or name not in _FREE_KEYS]
        return [
            each for name in names for each in _differences(ours.get(name), theirs.get(name), f"{key}{name}.")
        ]
    if key.rstrip(".") in _LIVE_ACTIONS:
        ours, theirs = (ours or [])[: len(theirs or ())], theirs or []
    return [] if ours == theirs else [key.rstrip(".")]


def load_flight(
    source: str,
    changes: Sequence[str],
    seed: int | None,
    duration: str | None,
    resume: Path | None,
    plugins: Sequence[str] = (),
) -> tuple[LoadedScenario, Checkpoint | None]:
    """A scenario and its checkpoint, if any. The options that it was flown with need not be typed again."""
    if resume is None:
        return load_scenario(source, changes, seed, duration), None
    checkpoint = read_checkpoint(resume)
    plugins = [*own_plugins(source, changes), *check_plugins(plugins)]
    scenario = load_scenario(source, [*checkpoint.snapshot.changes, *changes], seed, duration, plugins)
    saved = LoadedScenario.from_document(
        checkpoint.scenario, "the checkpoint's scenario", plugins=[*plugins_in(scenario.typed), *plugins]
    )
    ours, theirs = (
        with_sources(each.settings.as_typed(), lambda name: name.short().source) for each in (scenario, saved)
    )
    if different := _differences(ours, theirs):
        raise BadInput(
            f"the checkpoint is of {saved.settings.name}, and this scenario differs from it in "
            f"{', '.join(different[:6])}; only the duration may change on resuming"
        )
    if checkpoint.snapshot.tick >= scenario.settings.cycles:
        at = format_time(checkpoint.snapshot.tick * scenario.settings.period_s)
        raise BadInput(f"duration: the checkpoint is at {at}, so the flight must be longer than that")
    return scenario, checkpoint


def _plant_state(checkpoint: Checkpoint) -> dict[str, Any]:
    """If the plant saved no watch on its script, the ground's history says what became of each command."""
    state = checkpoint.snapshot.plant
    if "desk" not in state:
        return state
    unfinished = {
        str(each["id"]): each["reason"]
        for each in checkpoint.ground["picture"]["commands"]
        if each["scripted"] and each["stage"] != "completed"
    }
    for word in state["desk"]["radio"]["falling"]:
        if word["stage"] == "completed":
            unfinished.pop(str(word["id"]), None)
    watch = {"unfinished": unfinished, "refused_clears": [], "live": []}
    return state | {"desk": state["desk"] | {"watch": watch}}


def resume_plant(plant: Plant, checkpoint: Checkpoint) -> None:
    try:
        restore(plant, migrated(_plant_state(checkpoint)))
    except MALFORMED as error:
        raise BadInput(f"the checkpoint does not fit this scenario's plant ({error})") from None
    plant.log.sent, plant.log.notes = 0, []
    plant.look_ahead()
