"""The tables under [fsw] that are for flight code of your own. The built-in flight software reads none."""

import math
import re
from typing import Any, Literal

from pydantic import Field, field_validator

from sailbench.fsw.settings import FswSettings
from sailbench.icd.conventions import (
    FREE_APIDS,
    LONGEST_PARAMETER_NAME,
    MOST_PARAMETERS,
    Conventions,
)
from sailbench.support.errors import BadInput
from sailbench.support.settings import KeyProblem, Table
from sailbench.support.text import plain_text
from sailbench.support.units import parse_quantity, parse_unit, split_quantity

Parameter = bool | float | str
_LONGEST_TEXT = 1000


def in_si(value: Parameter) -> float | str:
    """A number, or a quantity in SI units. Text that does not start as a number does stays text."""
    if isinstance(value, bool | float):
        return float(value)
    if isinstance(value, str) and not re.match(r"\s*[+\-−]?\.?[0-9]", plain_text(value)):
        return value
    _, unit = split_quantity(str(value))
    return parse_quantity(value, unit) * float(parse_unit(unit).size)


class InterfaceSettings(Table):
    length: Literal["km", "m"] = "km"
    """The unit of every length and speed in the navigation that C code and programs are given."""
    axes: Literal["frame", "inertial"] = "frame"
    """The navigation's axes: the environment's own, or fixed ones that are the same as those at tick 0."""
    apids: dict[str, Any] = Field(default_factory=dict)
    """By a packet's name, such as `navigation` or `telemetry`, its APID, from 32 to 2046."""

    @field_validator("apids")
    @classmethod
    def _check_apids(cls, apids: dict[str, Any]) -> dict[str, Any]:
        owners: dict[int, str] = {}
        for name, apid in apids.items():
            if type(apid) is not int or apid not in FREE_APIDS:
                span = f"from {FREE_APIDS[0]} to {FREE_APIDS[-1]}"
                raise KeyProblem(
                    name, f"an APID is a whole number {span}, in digits or as 0x1A0, not {apid!r}"
                )
            if owners.setdefault(apid, name) != name:
                raise KeyProblem(name, f"{apid} is the APID of {owners[apid]} too; give each its own")
        return apids


class FmuSettings(Table):
    variables: dict[str, str] = Field(default_factory=dict)
    """By an FMU's variable, the bench's name for it, or its name in `fsw.parameters`."""


class FswTable(FswSettings):
    parameters: dict[str, Parameter] | None = None
    """Numbers, quantities or text for your own flight code, by name. It is given a quantity in SI units."""
    interface: InterfaceSettings | None = None
    """The units, axes and APIDs that your own flight code expects."""
    fmu: FmuSettings | None = None
    """How an FMU's variables are matched."""

    @field_validator("parameters", mode="before")
    @classmethod
    def _check_parameters(cls, table: Any) -> Any:
        if isinstance(table, dict) and len(table) > MOST_PARAMETERS:
            raise BadInput(f"there are {len(table)}, and the limit is {MOST_PARAMETERS}")
        for name, value in table.items() if isinstance(table, dict) else ():
            if not re.fullmatch(rf"[A-Za-z]\w{{0,{LONGEST_PARAMETER_NAME - 1}}}", name, re.ASCII):
                raise KeyProblem(
                    name, f"write a name in at most {LONGEST_PARAMETER_NAME} letters, digits and _"
                )
            if not isinstance(value, int | Parameter) or len(str(value)) > _LONGEST_TEXT:
                problem = f"expected one number, a quantity, or text of at most {_LONGEST_TEXT:,} characters"
                raise KeyProblem(name, problem)
            try:
                if isinstance(number := in_si(value), float) and not math.isfinite(number):
                    raise BadInput(f"{value} is not a finite number")
            except BadInput as error:
                raise KeyProblem(name, str(error)) from None
        return table

    @property
    def conventions(self) -> Conventions:
        return Conventions.model_validate(self.interface.as_typed() if self.interface else {})

    def briefing(self, typed: dict[str, Any]) -> dict[str, Any]:
        """The keys of a welcome that come from this table, which is `typed` with its defaults written out."""
        parameters = self.parameters or {}
        variables = self.fmu.variables if self.fmu else {}
        return {
            "fsw": {key: value for key, value in typed.items() if key not in _OWN_KEYS},
            "parameters": {name: in_si(value) for name, value in parameters.items()},
            "conventions": self.conventions,
            "fmu": {"variables": variables, "parameters": parameters} if variables or parameters else {},
        }


_OWN_KEYS = ("parameters", "interface", "fmu")
