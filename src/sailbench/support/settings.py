"""What every table of a scenario is built from: strict keys, quantities with units, parts found by name."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo

from sailbench.support.errors import BadInput, suggest
from sailbench.support.units import YEAR_S, parse_nanoseconds, parse_quantity, split_quantity

_UNIT_SUFFIX = re.compile(r"(?:_per)?(?:_(?:km|m|s|ns|rad|kg|n|hz|pa|yr)[2-5]?)+$")
_LIMIT_WORDS = {
    "greater_than": "more than",
    "greater_than_equal": "at least",
    "less_than": "less than",
    "less_than_equal": "at most",
}
_EXPECTED = {
    **dict.fromkeys(("model_type", "dict_type"), "a table of keys"),
    **dict.fromkeys(("tuple_type", "list_type"), "a list in square brackets"),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "a whole number, in digits and unquoted"),
    "string_type": "text in quotes",
}


class KeyProblem(BadInput):
    """A mistake in one key, raised by a validator of the table that holds it. `key` may be dotted."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key = key
        self.problem = problem


def _unit_of(marks: Sequence[Any]) -> str:
    """The unit of a field, or of its items."""
    for mark in marks:
        if getattr(mark, "func", None) is _span_ns:
            return "s"
        if unit := mark.unit if isinstance(mark, InUnit) else _unit_of(get_args(mark)):
            return unit
    return ""


def unit_of_field(field: FieldInfo) -> str:
    """The unit in which it is held. It may be typed in any that fits."""
    return _unit_of([*field.metadata, field.annotation])


class Table(BaseModel):
    """A scenario table. A field's key is its name less the unit: `noise_km_s` is typed as `noise`."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_default=True,
        defer_build=True,
        alias_generator=lambda name: _UNIT_SUFFIX.sub("", name),
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict) and cls.model_config.get("extra") == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key not in known:
                    raise KeyProblem(str(key), f"unknown key; {suggest(str(key), known)}")
        return table

    @field_validator("*", mode="wrap")
    @classmethod
    def _word_limits(cls, value: Any, read: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        try:
            return read(value)
        except ValidationError as failure:
            error = failure.errors()[0]
            if error["type"] not in _LIMIT_WORDS or any(isinstance(step, str) for step in error["loc"]):
                raise
            field = cls.model_fields[str(info.field_name)]
            unit, value = unit_of_field(field), error["input"]
            (limit,) = error["ctx"].values()
            limit, unit = (math.degrees(limit), f"deg{unit[3:]}") if unit[:3] == "rad" else (limit, unit)
            wanted = f"{_LIMIT_WORDS[error['type']]} {limit:g} {unit}".strip()
            raise BadInput(f"{value} is out of range; it must be {wanted}") from None

    def as_typed(self) -> dict[str, Any]:
        """This table as plain data that validates back to an equal table."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


def typed(default: object, **limits: Any) -> Any:
    """A field whose default is written as a user would type it, such as `typed("1 km", ge=0)`."""
    return Field(default=default, **limits)


class InUnit:
    """Marks a float that is typed with any fitting unit and held in this one."""

    def __init__(self, unit: str) -> None:
        self.unit = unit

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        read = BeforeValidator(lambda value: parse_quantity(value, self.unit))
        write = PlainSerializer(lambda value: f"{value!r} {self.unit}" if self.unit else value)
        return handler(Annotated[source, read, write])


Ratio = Annotated[float, InUnit("")]
Km = Annotated[float, InUnit("km")]
KmPerS = Annotated[float, InUnit("km/s")]
KmPerS2 = Annotated[float, InUnit("km/s2")]
Metres = Annotated[float, InUnit("m")]
SquareMetres = Annotated[float, InUnit("m2")]
Kg = Annotated[float, InUnit("kg")]
Seconds = Annotated[float, InUnit("s")]
PerSecond = Annotated[float, InUnit("1/s")]
Rad = Annotated[float, InUnit("rad")]
RadPerS = Annotated[float, InUnit("rad/s")]
NewtonMetres = Annotated[float, InUnit("N m")]
# Signed errors, within what a flight could bear.
Distance = Annotated[Km, Field(ge=-1e10, le=1e10)]
Speed = Annotated[KmPerS, Field(ge=-1e4, le=1e4)]
Angle = Annotated[Rad, Field(ge=-7, le=7)]
Spin = Annotated[RadPerS, Field(ge=-1, le=1)]


def seconds_text(time_ns: int) -> str:
    """A time as it would be typed, exactly."""
    whole, part = divmod(time_ns, 10**9)
    return f"{whole}.{part:09d}".rstrip("0").removesuffix(".") + " s"


def _span_ns(value: object) -> int:
    time_ns = parse_nanoseconds(value)
    if time_ns < 0:
        raise BadInput(f'"{value}" is negative; a time here is zero or more')
    if time_ns == 0 and parse_quantity(value, "s") != 0:
        raise BadInput(f'"{value}" is less than the 1 ns that the clock counts')
    if time_ns > 250 * int(YEAR_S) * 10**9:
        raise BadInput(f'"{value}" is more than 250 yr, the longest time that the clock counts')
    return time_ns


Nanoseconds = Annotated[int, BeforeValidator(_span_ns), PlainSerializer(seconds_text)]


def whole_ticks(time_ns: int, period_ns: int) -> int:
    """The rule for every time that must fall on a tick: round up."""
    return -(-time_ns // period_ns)


def dotted_values(table: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each plain value in nested tables and lists, under its dotted key. An empty one counts as a value."""
    if isinstance(table, dict | list) and table:
        for step, item in table.items() if isinstance(table, dict) else enumerate(table):
            yield from dotted_values(item, f"{key}.{step}" if key else str(step))
    else:
        yield key, table


def _problem(error: Mapping[str, Any]) -> str:
    """One of pydantic's own errors, in a user's words."""
    kind, value = error["type"], error["input"]
    if kind == "missing" and isinstance(error["loc"][-1], int):
        return f"missing; the list needs more than its {len(value)} items"
    if kind == "missing":
        return "missing; this has no default"
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", error["ctx"]["expected"]) or [error["ctx"]["expected"]]
        return f'"{value}" is not known; {suggest(str(value), choices)}'
    if kind in ("int_type", "int_parsing", "float_parsing") and isinstance(value, str) and "," in value:
        try:
            split_quantity(value)
        except BadInput as ambiguous:
            return str(ambiguous)
    if kind in _EXPECTED:
        return f"expected {_EXPECTED[kind]}, not {value!r:.60}"
    problem = error["msg"].replace("Input should", "should").replace("Tuple", "the list")
    return f"{problem.replace(' after validation', '')} (it is {value!r:.60})"


def explain(failure: ValidationError) -> list[str]:
    """Each mistake as "dotted.key: what is wrong". Items of a list are numbered from 0."""
    lines = []
    for error in failure.errors():
        path, cause = [str(step) for step in error["loc"]], error.get("ctx", {}).get("error")
        if isinstance(cause, KeyProblem):
            path, problem = [*path, cause.key], cause.problem
        else:
            problem = _problem(error) if cause is None else str(cause)
        lines.append(f"{'.'.join(path)}: {problem}" if path else problem)
    return lines


SomeTable = TypeVar("SomeTable", bound=Table)


def read_table(model: type[SomeTable], table: object, source: str) -> SomeTable:
    """Validate `table`, or raise `BadInput` that names `source` and each key at fault."""
    try:
        return model.model_validate(table)
    except ValidationError as failure:
        raise BadInput("\n".join(f"{source}: {line}" for line in explain(failure))) from None
