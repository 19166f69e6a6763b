"""Lists what telecommands can change in this flight software, from its settings' own declarations."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Literal, get_args, get_origin

import numpy as np
from pydantic.fields import FieldInfo

from sailbench.fsw.chain import Chain
from sailbench.fsw.laws import Law
from sailbench.fsw.settings import FswSettings
from sailbench.icd.menu import Menu, Parameter
from sailbench.icd.record import field_docs
from sailbench.support.registry import stage_table
from sailbench.support.settings import Table, unit_of_field
from sailbench.support.units import unit_of

_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}
_WIDEST_RANGE = 2**31  # a bound this far out only keeps a number finite
_SMALL_OFFSET_KM = 1e-3


def _marks(marks: Any) -> Iterator[Any]:
    """A field's types and constraints, however deeply they are nested."""
    for mark in marks:
        yield mark
        if get_origin(mark) is not Literal:
            yield from _marks(mark.metadata if isinstance(mark, FieldInfo) else get_args(mark))


def _quantity(number: float, unit: str) -> str:
    if unit.startswith("rad") and "^" not in unit:
        number, unit = math.degrees(number), f"deg{unit[3:]}"
    return f"{100 * number if unit == '%' else number:.6g} {unit}".strip()


def _text(value: Any, unit: str) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_text(item, unit) for item in value)}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) or (unit and isinstance(value, str) and unit_of(value) == unit):
        return _quantity(float(str(value).split()[0]), unit)
    return "" if value is None else str(value)


def _parameter(name: str, aliases: list[str], field: FieldInfo, value: Any, doc: str) -> Parameter:
    marks, unit = list(_marks([*field.metadata, field.annotation])), unit_of_field(field)
    if not unit and str(field.default).endswith("%"):
        unit = "%"
    choices = [str(each) for mark in marks if get_origin(mark) is Literal for each in get_args(mark)]
    choices += ["true", "false"] * any(mark is bool for mark in marks)
    bounds = {
        words: _quantity(bound, unit)
        for mark in marks
        for key, words in _BOUNDS.items()
        if isinstance(bound := getattr(mark, key, None), int | float) and abs(bound) < _WIDEST_RANGE
    }
    in_words = " and ".join(f"{words} {bound}" for words, bound in bounds.items())
    if choices:
        in_words = " or ".join(filter(None, (", ".join(choices[:-1]), choices[-1])))
    elif any(mark is int for mark in marks) and not unit:
        in_words = f"a whole number, {in_words}".removesuffix(", ")
    elif not bounds and unit:
        in_words = "a time, zero or more" if unit == "s" else f"in {_quantity(0, unit)[2:]}, or a like unit"
    return Parameter(
        name=name,
        aliases=tuple(aliases),
        value=_text(value, unit),
        unit=_quantity(0, unit)[2:],
        range=in_words or ("any number" if any(mark is float for mark in marks) else ""),
        choices=tuple(choices),
        doc=" ".join(doc.split()),
    )


def _keys(table: Table) -> Iterator[tuple[str, FieldInfo, Any, str]]:
    """Each key that holds neither a file nor tables, with its field, that value and its description."""
    values, docs = table.as_typed(), field_docs(type(table))
    for name, field in type(table).model_fields.items():
        key = field.alias or name
        kinds = [each for each in _marks([field.annotation]) if isinstance(each, type)]
        if key.rpartition("_")[2] != "file" and not any(issubclass(each, Table) for each in kinds):
            yield key, field, values.get(key), docs.get(name, "")


def _parameters(settings: FswSettings, chain: Chain, is_teams: bool) -> Iterator[Parameter]:
    shared = {} if is_teams else settings.law_settings.shared_keys
    for key, *declared in () if is_teams else _keys(settings.law_settings):
        others = [f"{stage}.{keys[key]}" for stage, keys in shared.items() if key in keys]
        yield _parameter(key, [f"{stage_table(settings.law)}.{key}", *others], *declared)
    flying = {
        "attitude": chain.attitude,
        "pointing": chain.loop,
        "momentum": chain.loop,
        settings.estimator: chain.estimator,
    }
    tables = {name: settings.stage_settings(name) for name, stage in flying.items() if name and stage}
    for stage, table in (tables | {"protection": settings.protection}).items():
        for key, *declared in _keys(table):
            if key not in shared.get(stage, {}).values():
                yield _parameter(f"{stage_table(stage)}.{key}", [], *declared)


def _refusals(law: Law) -> list[str]:
    held = []
    for axis, offset_km in zip("xyz", _SMALL_OFFSET_KM * np.eye(3), strict=True):
        with suppress(ValueError):
            law.check_offset(offset_km)
            held.append(axis)
    return [f"offset.{axis}" for axis in "xyz" if axis not in held] if held else ["offset"]


def menu_of(settings: FswSettings, chain: Chain, is_teams: bool) -> Menu:
    """A team's controller flies in place of the scenario's law, and may take any name."""
    parameters = tuple(_parameters(settings, chain, is_teams))
    return Menu(parameters=parameters, complete=not is_teams, refuses=tuple(_refusals(chain.law)))
