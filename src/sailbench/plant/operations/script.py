"""A scenario's scripted actions, as the notes that an operator or an instructor would have sent."""

import math

from sailbench.icd.notes import Note
from sailbench.icd.notes.alarm import Acknowledge
from sailbench.icd.notes.fault import Clear
from sailbench.icd.notes.telecommand import Dictionary, Telecommand
from sailbench.icd.notes.withdrawal import Withdraw
from sailbench.plant.settings import PlantSettings
from sailbench.support.errors import BadInput
from sailbench.support.settings import KeyProblem


def _telecommands(settings: PlantSettings, dictionary: Dictionary) -> list[Telecommand]:
    by_id: dict[int, Telecommand] = {}
    for index, table in enumerate(settings.telecommand):
        arguments, id = {key: str(value) for key, value in table.arguments.items()}, table.id or index + 1
        try:
            dictionary.read(table.name, arguments)
        except BadInput as error:
            raise KeyProblem(f"telecommand.{index}", str(error)) from None
        if id in by_id:
            raise KeyProblem(f"telecommand.{index}.id", f"{id} is taken; give this one another")
        by_id[id] = Telecommand(
            tick=settings.ticks(table.at_ns),
            id=id,
            name=table.name,
            arguments=arguments,
            execute_tick=settings.ticks(table.execute_at_ns or 0),
            confirmed=True,
            scripted=True,
        )
    return list(by_id.values())


def read_script(settings: PlantSettings, dictionary: Dictionary) -> list[Note]:
    """Raises `KeyProblem` for a table that does not fit this vehicle."""
    notes: list[Note] = [*_telecommands(settings, dictionary)]
    ids = {note.id: note.tick for note in notes if isinstance(note, Telecommand)}
    for index, withdrawal in enumerate(settings.withdraw):
        if ids.get(withdrawal.id, math.inf) > (tick := settings.ticks(withdrawal.at_ns)):
            raise KeyProblem(f"withdraw.{index}.id", f"no telecommand {withdrawal.id} has been given by then")
        notes.append(Withdraw(tick=tick, id=withdrawal.id, scripted=True))
    for index, clear in enumerate(settings.clear):
        if clear.number > len(settings.fault):
            raise KeyProblem(f"clear.{index}.number", f"there is no fault {clear.number}; they count from 1")
        notes.append(Clear(tick=settings.ticks(clear.at_ns), number=clear.number, scripted=True))
    for table in settings.acknowledge:
        notes.append(Acknowledge(tick=settings.ticks(table.at_ns), alarm=table.alarm, scripted=True))
    return notes
