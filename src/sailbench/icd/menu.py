"""What flight software says that its telecommands can change, so that an operator is offered only that."""

from pydantic import Field

from sailbench.icd.record import Record


class Parameter(Record):
    """A name that `set_parameter` takes."""

    name: str = Field(max_length=200)
    aliases: tuple[str, ...] = ()
    """Its other names."""
    value: str = ""
    """As designed, written as it would be typed. Empty if it is not set."""
    unit: str = ""
    """It may be typed in any that converts to this."""
    range: str = ""
    """In words."""
    choices: tuple[str, ...] = ()
    doc: str = ""


class Menu(Record):
    """It only guides the operator: the flight software still judges every command that arrives."""

    parameters: tuple[Parameter, ...] = Field(default=(), max_length=1000)
    complete: bool = False
    """Whether `set_parameter` takes no other name."""
    refuses: tuple[str, ...] = Field(default=(), max_length=1000)
    """Each COMMAND that it is sure to reject, and each COMMAND.ARGUMENT that must keep its default."""
