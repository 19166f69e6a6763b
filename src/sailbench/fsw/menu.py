"""Lists what telecommands can change in this flight software, from its settings' own declarations."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Literal, NamedTuple, get_args, get_origin

import numpy as np
from pydantic.fields import FieldInfo

from sailbench.fsw.chain import Chain
from sailbench.fsw.laws import Law
from sailbench.fsw.settings import FswSettings
from sailbench.icd.menu import Menu, Parameter
from sailbench.icd.record import field_docs
from sailbench.support.registry import stage_table
from sailbench.support.settings import Table, unit_of_field
from sailbench.support.units import convert, unit_of

_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}
_WIDEST_RANGE = 2**31  # a bound this far out only keeps a number finite
_SMALL_OFFSET_KM = 1e-3


def _marks(marks: Any) -> Iterator[Any]:
    """A field's types and constraints, however deeply they are nested."""
    for mark in marks:
        yield mark
        if get_origin(mark) is not Literal:
            yield from _marks(mark.metadata if isinstance(mark, FieldInfo) else get_args(mark))


class _Units(NamedTuple):
    held: str
    shown: str

    def text(self, value: Any) -> str:
        """As it would be typed."""
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(self.text, value))}]"
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, float) or (isinstance(value, int) and self.held):
            return f"{convert(value, self.held, self.shown):.6g} {self.shown}".strip()
        return "" if value is None else str(value)


def _units(field: FieldInfo, marks: list[Any]) -> _Units:
    """It is shown in the unit of its declared default, if that has one."""
    unit = unit_of_field(field)
    typed = unit_of(field.default) if isinstance(field.default, str) else None
    is_count = any(mark is int for mark in marks)
    return _Units("ns" if unit == "s" and is_count else unit, typed or {"rad": "deg"}.get(unit, unit))


def _range(marks: list[Any], units: _Units) -> str:
    bounds = {
        key: units.text(bound if not units.shown else float(bound))
        for mark in marks
        for key in _BOUNDS
        if isinstance(bound := getattr(mark, key, None), int | float) and abs(bound) < _WIDEST_RANGE
    }
    words = " and ".join(f"{_BOUNDS[key]} {bound}" for key, bound in bounds.items())
    if bounds.keys() == {"ge", "le"}:
        words = f"from {bounds['ge']} to {bounds['le']}"
    if units.held == "ns":
        return words or "a time, zero or more"
    if any(mark is int for mark in marks):
        return f"a whole number, {words}".removesuffix(", ")
    return words or (f"any number {units.shown and f'of {units.shown}'}".strip() if float in marks else "")


def _parameter(name: str, aliases: list[str], field: FieldInfo, value: Any, doc: str) -> Parameter:
    marks = list(_marks([*field.metadata, field.annotation]))
    choices = [str(each) for mark in marks if get_origin(mark) is Literal for each in get_args(mark)]
    choices += ["true", "false"] * any(mark is bool for mark in marks)
    units = _units(field, marks)
    return Parameter(
        name=name,
        aliases=tuple(aliases),
        value=units.text(value),
        unit="s" if units.held == "ns" else units.held,
        range=" or ".join(filter(None, (", ".join(choices[:-1]), *choices[-1:]))) or _range(marks, units),
        choices=tuple(choices),
        doc=" ".join(doc.split()),
    )


def _keys(table: Table) -> Iterator[tuple[str, FieldInfo, Any, str]]:
    """Each key that holds neither a file nor tables, with its field, that value and its description."""
    docs = field_docs(type(table))
    for name, field in type(table).model_fields.items():
        key, kinds = (
            field.alias or name,
            [each for each in _marks([field.annotation]) if isinstance(each, type)],
        )
        if key.rpartition("_")[2] != "file" and not any(issubclass(each, Table) for each in kinds):
            yield key, field, getattr(table, name), docs.get(name, "")


def _parameters(settings: FswSettings, chain: Chain, is_teams: bool) -> Iterator[Parameter]:
    shared = {} if is_teams else settings.law_settings.shared_keys
    for key, field, value, doc in () if is_teams else _keys(settings.law_settings):
        others = [f"{stage}.{keys[key]}" for stage, keys in shared.items() if key in keys]
        yield _parameter(key, [f"{stage_table(settings.law)}.{key}", *others], field, value, doc)
    flying = {
        "attitude": chain.attitude,
        "pointing": chain.loop,
        "momentum": chain.loop,
        settings.estimator: chain.estimator,
    }
    tables = {name: settings.stage_settings(name) for name, stage in flying.items() if name and stage}
    for stage, table in (tables | {"protection": settings.protection}).items():
        for key, field, value, doc in _keys(table):
            if key not in shared.get(stage, {}).values():
                yield _parameter(f"{stage_table(stage)}.{key}", [], field, value, doc)


def _refusals(law: Law) -> list[str]:
    held = []
    for axis, offset_km in zip("xyz", _SMALL_OFFSET_KM * np.eye(3), strict=True):
        with suppress(ValueError):
            law.check_offset(offset_km)
            held.append(axis)
    return [f"offset.{axis}" for axis in "xyz" if axis not in held] if held else ["offset"]


def menu_of(settings: FswSettings, chain: Chain, is_teams: bool) -> Menu:
    """A team's controller flies in place of the scenario's law, and may take any name."""
    unhandled = () if chain.takes_commands else chain.law.dictionary.commands
    parameters = tuple(_parameters(settings, chain, is_teams))
    return Menu(parameters=parameters, complete=not is_teams, refuses=(*_refusals(chain.law), *unhandled))
