"""A scenario as plain data: parsing its TOML, and changing it by dotted keys."""

import re
import tomllib
from collections.abc import Callable
from datetime import date, time
from pathlib import Path
from typing import Any

from sailbench.astrodyn.units import plain_text
from sailbench.errors import BadInput

Document = dict[str, Any]
MOST_NESTING = 16


def _tidy(value: Any, depth: int = 0) -> Any:
    """Dates become text, as they are when given with --set."""
    if depth > MOST_NESTING:
        raise RecursionError
    if isinstance(value, dict):
        return {key: _tidy(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_tidy(item, depth + 1) for item in value]
    return value.isoformat() if isinstance(value, date | time) else value


def _hint(line: str) -> str:
    if re.search("[“”„‘’]", line):
        return 'use straight quotes (") in place of curly ones'
    if re.search(r"=\s*[+-]?\d+,\d", line):
        return "write a number with a decimal point and no commas"
    if bare := re.match(r"\s*([\w.-]+)\s*=\s*([^\s\"'\[{#][^#]*)", line):
        return f'text and quantities need quotes: {bare[1]} = "{bare[2].strip()}"'
    return "for a backslash, use single quotes: 'C:\\folder'" if "\\" in line else ""


def parse_document(text: str, source: str) -> Document:
    try:
        document: Document = _tidy(tomllib.loads(text))
    except RecursionError:
        raise BadInput(f"{source}: tables and lists may nest {MOST_NESTING} deep at most") from None
    except ValueError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1] if at else text.rstrip().rpartition("\n")[2]
        hint = "" if "overwrite" in str(error) else _hint(line[:200])
        raise BadInput(
            f"{source} is not valid TOML: {error}\n  {line.strip()[:200]}\n{hint}".strip()
        ) from None
    return document


def parse_value(text: str) -> Any:
    """A value typed on a command line: TOML if it is that, or else text. A list's items need no quotes."""
    text = text.strip()
    try:
        return parse_document(f"value = {text}", "")["value"]
    except BadInput:
        if text.startswith("[") and text.endswith("]") and "[" not in text[1:]:
            return [parse_value(item) for item in text[1:-1].split(",") if item.strip()]
        return text


def split_setting(setting: str) -> tuple[str, Any]:
    key, equals, value = setting.partition("=")
    if not equals or not key.strip():
        raise BadInput(f'--set {setting}: write KEY=VALUE, such as --set "clock.period=60 s"')
    return plain_text(key), parse_value(value)


def set_key(document: Document, key: str, value: Any, defaults: Callable[[], Document] = dict) -> None:
    """Set a dotted key. A number in it picks an item of a list, from 0; one past the end adds an item."""
    steps = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    if len(steps) > MOST_NESTING or not all(steps):
        raise BadInput(f'"{key}" is not a key; write one like clock.period')
    holder: Any = document
    for depth, step in enumerate(steps):
        path, following = ".".join(steps[:depth]), steps[depth + 1 : depth + 2]
        place: str | int = step
        if isinstance(holder, list):
            if not step.isdecimal() or int(step) > len(holder):
                raise BadInput(
                    f"{key}: {path} is a list of {len(holder)}; pick an item by its number, as in {path}.0"
                )
            place = int(step)
            holder += [{}] * (place == len(holder))
        elif not isinstance(holder, dict):
            raise BadInput(f"{key}: {path} is a value, so it has no keys")
        elif following and step not in holder:
            holder[step] = _default_list(defaults(), steps[: depth + 1]) if following[0].isdecimal() else {}
        if following:
            holder = holder[place]
        else:
            holder[place] = value


def _default_list(defaults: Any, steps: list[str]) -> list[Any]:
    for step in steps:
        defaults = defaults.get(step) if isinstance(defaults, dict) else None
    return defaults if isinstance(defaults, list) else []


def anchor_files(table: Any, folder: Path) -> None:
    """Make each key that is named `file` or ends in `_file` an absolute path, starting from `folder`."""
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        if isinstance(value, dict | list):
            anchor_files(value, folder)
        elif isinstance(value, str) and value and str(key).rpartition("_")[2] == "file":
            table[key] = str((folder / Path(value).expanduser()).absolute())


def overlay(defaults: Any, typed: Any) -> Any:
    """`defaults`, with whatever was typed kept as it was typed."""
    if isinstance(defaults, dict) and isinstance(typed, dict):
        return {key: overlay(defaults.get(key), typed[key]) for key in typed} | {
            key: value for key, value in defaults.items() if key not in typed
        }
    if isinstance(defaults, list) and isinstance(typed, list) and len(defaults) == len(typed):
        return [overlay(*pair) for pair in zip(defaults, typed, strict=True)]
    return typed
