"""The scenario's [fsw.fmu] table. It is for the bench's adapter, and the flight software never reads it."""

from pydantic import Field

from sailbench.fsw.settings import FswSettings
from sailbench.support.settings import Table


class FmuSettings(Table):
    variables: dict[str, str] = Field(default_factory=dict)
    """By an FMU's variable, the bench's name for it."""
    parameters: dict[str, bool | float | str] = Field(default_factory=dict)
    """By an FMU's parameter or constant input, its value."""


class FswTable(FswSettings):
    fmu: FmuSettings | None = None
