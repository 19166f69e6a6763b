"""`parts`."""

import sys
import textwrap
from typing import Annotated, Any

import typer

from sailbench.cli import _options as option
from sailbench.ground.folder import json_text

_WIDTH = 110


def _key_lines(keys: list[dict[str, Any]]) -> list[str]:
    cells = [(f"{each['key']} = {each['default_text']}", each["unit"]) for each in keys]
    width = min(max((len(text) for text, _ in cells), default=0), 44)
    return [
        f"      {text:{width}}  {f'[{unit}] ' if unit else ''}{each['description']}".rstrip()
        for (text, unit), each in zip(cells, keys, strict=True)
    ]


def parts(
    kind: Annotated[
        str | None,
        typer.Argument(metavar="[KIND]", help="Such as sensors or laws; or a part's name, or FILE.py:CLASS."),
    ] = None,
    as_json: option.AsJson = False,
) -> None:
    """List the built-in and installed parts, with their keys."""
    from sailbench.hil.adapters.choice import prints_to_stderr
    from sailbench.hil.part_list import SORTS, describe_parts

    with prints_to_stderr():
        found = describe_parts(kind)
    if as_json:
        sys.stdout.write(json_text(found))
        return
    for sort in dict.fromkeys(each["kind"] for each in found):
        print(f"{sort}: {SORTS[sort].usage}" if sort in SORTS else f"{sort}:")
        for each in (each for each in found if each["kind"] == sort):
            origin = "" if each["origin"] in ("built-in", each["name"]) else f" ({each['origin']})"
            line = f"  {each['name']}{origin}: {each['description']}".removesuffix(": ")
            print(textwrap.fill(line, _WIDTH, subsequent_indent="    "), *_key_lines(each["keys"]), sep="\n")
