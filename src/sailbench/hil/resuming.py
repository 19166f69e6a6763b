"""Saving the plant and the flight software between two ticks, and going on from there."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sailbench.ground.checkpoint import Checkpoint, read_checkpoint
from sailbench.hil.scenario import LoadedScenario, load_scenario
from sailbench.icd.maps import MALFORMED
from sailbench.icd.notes.event import EventNote
from sailbench.icd.session import Ready, Snapshot
from sailbench.plant.core import Plant
from sailbench.plant.migration import migrated
from sailbench.support.errors import BadInput
from sailbench.support.state import restore, save
from sailbench.support.units import format_time, parse_nanoseconds

_FREE_KEYS = ("format", "name", "description", "duration")
_LIVE_ACTIONS = (
    "fault",
    "clear",
    "telecommand",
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


def cannot_save(ready: Ready) -> str:
    return f"the flight software ({ready.name or 'unnamed'}) cannot save its state for a checkpoint"


def take_snapshot(scenario: LoadedScenario, plant: Plant, fsw_memory: dict[str, Any], name: str) -> Snapshot:
    """Call it with the log drained. `name` is that of the file which it will be saved in."""
    snapshot = Snapshot(tick=plant.tick, changes=scenario.changes, plant=save(plant), fsw=fsw_memory)
    plant.log.notes.append(
        EventNote(tick=plant.tick, source="bench", code="checkpoint", text=f"Saved {name}")
    )
    return snapshot


def _differences(ours: Any, theirs: Any, key: str = "") -> list[str]:
    if isinstance(ours, dict) and isinstance(theirs, dict):
        names = [name for name in ours | theirs if key or name not in _FREE_KEYS]
        return [
            each for name in names for each in _differences(ours.get(name), theirs.get(name), f"{key}{name}.")
        ]
    if key.rstrip(".") in _LIVE_ACTIONS:
        ours = ours[: len(theirs)]
    return [] if ours == theirs else [key.rstrip(".")]


def load_flight(
    source: str, changes: Sequence[str], seed: int | None, duration: str | None, resume: Path | None
) -> tuple[LoadedScenario, Checkpoint | None]:
    """A scenario and its checkpoint, if any. The options that it was flown with need not be typed again."""
    if resume is None:
        return load_scenario(source, changes, seed, duration), None
    checkpoint = read_checkpoint(resume)
    scenario = load_scenario(source, [*checkpoint.snapshot.changes, *changes], seed, duration)
    saved = LoadedScenario.from_document(checkpoint.scenario, "the checkpoint's scenario")
    if different := _differences(scenario.settings.as_typed(), saved.settings.as_typed()):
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
    return state | {"desk": state["desk"] | {"watch": {"unfinished": unfinished, "refused_clears": []}}}


def resume_plant(plant: Plant, checkpoint: Checkpoint) -> None:
    try:
        restore(plant, migrated(_plant_state(checkpoint)))
    except MALFORMED as error:
        raise BadInput(f"the checkpoint does not fit this scenario's plant ({error})") from None
    plant.log.sent, plant.log.notes = 0, []
    plant.look_ahead()


def check_adapter(ready: Ready, checkpoint: Checkpoint | None, will_save: bool) -> None:
    if (checkpoint or will_save) and not ready.saves:
        raise BadInput(cannot_save(ready))
    if checkpoint and ready.name != checkpoint.pilot:
        raise BadInput(
            f"the checkpoint was flown by {checkpoint.pilot}, not {ready.name}; resume with the same one"
        )
