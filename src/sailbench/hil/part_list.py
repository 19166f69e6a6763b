"""Every part that a scenario can name, described from its settings class."""

import json
import sys
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic.fields import FieldInfo

from sailbench.fsw.settings import STAGES
from sailbench.icd.record import field_docs
from sailbench.plant.actuators import ActuatorPart
from sailbench.plant.effects import EffectPart
from sailbench.plant.sensors import SensorPart
from sailbench.support.errors import BadInput, suggest
from sailbench.support.registry import Part, allowing, installed, part_class, part_kinds
from sailbench.support.settings import Table, unit_of_field

Description = dict[str, Any]
_STEPS: dict[Any, str] = {tuple: ".N", list: ".N", dict: ".NAME"}


class Sort(NamedTuple):
    usage: str
    package: str
    base: type | None = None
    """What a plug-in subclasses, if it takes any."""


SORTS = {
    "sensors": Sort('[sensors.NAME] with kind = "..."', "sailbench.plant.sensors", SensorPart),
    "actuators": Sort('[actuators.NAME] with kind = "..."', "sailbench.plant.actuators", ActuatorPart),
    "effects": Sort('[effects.NAME] with kind = "..."', "sailbench.plant.effects", EffectPart),
    "laws": Sort('fsw.law = "NAME", with its keys in [fsw.NAME]', *STAGES["law"]),
    "estimators": Sort('fsw.navigation = "NAME", with its keys in [fsw.NAME]', *STAGES["navigation"]),
    "environments": Sort('[environment] with kind = "..."', "sailbench.mission.environments"),
    "sails": Sort('[sail] with kind = "..."', "sailbench.mission.sails"),
    "references": Sort('[reference] with kind = "..."', "sailbench.mission.references"),
}


def _first_paragraph(text: str | None) -> str:
    return " ".join((text or "").strip().partition("\n\n")[0].split())


def _inner_table(annotation: Any) -> type[Table] | None:
    """Of a field that is a table, may be one, or holds several."""
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(_inner_table, get_args(annotation))), None)


def _choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return list(dict.fromkeys(each for inner in get_args(annotation) for each in _choices(inner)))


def _default(field: FieldInfo) -> Any:
    value = None if field.is_required() else field.get_default(call_default_factory=True, validated_data={})
    return json.loads(json.dumps(value, default=str), parse_constant=str)


def keys_of(settings: type[Table], prefix: str = "") -> Iterator[Description]:
    """Under their dotted names, in which N stands for a place in a list and NAME for a table's name."""
    docs = field_docs(settings)
    for name, field in settings.model_fields.items():
        key = prefix + (field.alias or name)
        inner = _inner_table(field.annotation)
        if inner and inner is not settings and not issubclass(inner, Part):
            step = _STEPS.get(get_origin(field.annotation), "")
            yield from keys_of(inner, f"{key}{step}.")
        elif key != "kind" or not issubclass(settings, Part):
            default, required = _default(field), field.is_required()
            unset = "(required)" if required else "(not set)"
            yield {
                "key": key,
                "unit": unit_of_field(field),
                "required": required,
                "default": default,
                "default_text": unset if default is None else json.dumps(default, ensure_ascii=False),
                "choices": _choices(field.annotation),
                "description": _first_paragraph(field.description or docs.get(name)),
            }


def _described(sort: str, name: str, origin: str, settings: type[Table]) -> Description:
    """A built-in part is a module, and its docstring is that module's."""
    module_doc = sys.modules[settings.__module__].__doc__ if settings.__module__ in sys.modules else None
    text = module_doc if origin == "built-in" else settings.__doc__ or module_doc
    keys = list(keys_of(settings))
    return {"kind": sort, "name": name, "origin": origin, "description": _first_paragraph(text), "keys": keys}


def _plugin(name: str, origin: str) -> Description:
    package = SORTS["sensors"].package
    with allowing([name]):
        settings = part_class(package, name, Table, built_in=False)
        for sort, (_, _, base) in SORTS.items():
            if base and issubclass(settings, base):
                return _described(sort, name, origin, settings)
    bases = ", ".join(each.base.__name__ for each in SORTS.values() if each.base)
    raise BadInput(f"{name} is no part; name a class that subclasses one of {bases}")


def _installed(name: str, origin: str) -> Description:
    """One broken package does not hide the rest."""
    try:
        return _plugin(name, origin)
    except BadInput as error:
        problem = str(error).partition("\n")[0]
        return {"kind": "broken", "name": name, "origin": origin, "description": problem, "keys": []}


def describe_parts(wanted: str | None = None) -> list[Description]:
    """All of them, those of one sort, or the one of this name. Installed ones are imported."""
    offered = installed()
    if wanted is not None and (":" in wanted or wanted.endswith(".py")):
        return [_plugin(wanted.strip(), wanted.strip())]
    sort = next((each for each in SORTS if wanted in (each, each[:-1])), None)
    kinds = [(each, name) for each in SORTS for name in part_kinds(SORTS[each].package)]
    found = [
        _described(each, name, "built-in", part_class(SORTS[each].package, name))
        for each, name in kinds
        if wanted is None or each == sort or (sort is None and name == wanted)
    ]
    if wanted is None or sort is not None:
        others = (_installed(name, str(origin)) for name, origin in sorted(offered.items()))
        return found + [each for each in others if sort is None or each["kind"] in (sort, "broken")]
    if wanted in offered:
        found.append(_plugin(wanted, str(offered[wanted])))
    if not found:
        nearest = suggest(wanted, [*SORTS, *offered, *(name for _, name in kinds)])
        advice = nearest if "?" in nearest else f"{suggest(wanted, SORTS)}, or name a part or FILE.py:CLASS"
        raise BadInput(f'"{wanted}" is no kind of part, and no part\'s name; {advice}')
    return found
