"""Taking back a telecommand that has not left the ground."""

from typing import ClassVar

from sailbench.icd.notes import Note
from sailbench.icd.notes.telecommand import Id


class Withdraw(Note):
    """Drop a command that is still queued for contact. Its last stage is then "withdrawn"."""

    topic: ClassVar[str] = "withdraw"
    id: Id
    scripted: bool = False
    """Whether it came from the scenario."""
    missed: bool = False
    """In the log: the command was not queued on the ground, so nothing was done."""
