"""`extends`: a scenario's chain of bases, and which of them states a key. It loads no numerical library."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sailbench.hil.catalogue import built_in, locate, scenario_text
from sailbench.hil.document import Document, parse_document, refuse_control_characters
from sailbench.support.errors import BadInput
from sailbench.support.text import typed_path

EXTENDS = "extends"
_MOST_LAYERS = 64


class Layer(NamedTuple):
    """One file of a scenario."""

    source: str
    """A built-in name or a path."""
    path: Path
    document: Document
    """What this file itself states, less `extends`."""


def _base_of(layer: Layer, base: Any) -> str:
    if not isinstance(base, str) or not base:
        raise BadInput(f'{layer.source}: extends: name one scenario, as in extends = "l1-hold"')
    if base in built_in():
        return base
    refuse_control_characters(f"{layer.source}: extends", base)
    piped = layer.path.absolute().parts[1:2] == ("dev",) and not layer.path.is_file()
    path = ((Path() if piped else layer.path.parent) / typed_path(base)).absolute()
    try:
        return str(locate(str(path)))
    except BadInput as error:
        problem = str(error)
    if Path(f"{path}.toml").is_file():
        problem = f'there is no file {path}; did you mean "{base}.toml"?'
    elif not path.suffix and path.name == base:
        try:
            locate(base)
        except BadInput as error:  # which suggests a built-in name
            problem = str(error)
    raise BadInput(f'{layer.source}: extends "{base}": {problem}')


def read_layers(source: str) -> list[Layer]:
    """The scenario's file, then its base, then the base of that."""
    layers: list[Layer] = []
    while True:
        path = locate(source)
        if any(path.resolve() == each.path.resolve() for each in layers):
            circle = " extends ".join([*(each.source for each in layers), source])
            raise BadInput(f"{layers[-1].source}: extends: the bases form a cycle: {circle}")
        if len(layers) == _MOST_LAYERS:
            raise BadInput(f"{layers[0].source}: extends: a chain may have {_MOST_LAYERS} files at most")
        document = parse_document(scenario_text(source), source)
        layers.append(Layer(source, path, document))
        if EXTENDS not in document:
            return layers
        source = _base_of(layers[-1], document.pop(EXTENDS))


def merged(base: Any, own: Any) -> Any:
    """Tables merge, key by key. Anything else, a list too, replaces the base's."""
    if isinstance(base, dict) and isinstance(own, dict):
        return base | {key: merged(base.get(key), value) for key, value in own.items()}
    return own


def _depth(document: Any, steps: list[str]) -> int:
    """How much of a dotted key a file states. A list or a value holds all that is under it."""
    for depth, step in enumerate(steps):
        if not isinstance(document, dict):
            break
        if step not in document:
            return depth
        document = document[step]
    return len(steps)


def stating(layers: Sequence[Layer], key: str) -> Layer:
    """The file whose value a key has; or if none has it, the nearest that has its table."""
    return max(layers, key=lambda layer: _depth(layer.document, key.split(".")))
