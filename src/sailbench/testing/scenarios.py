"""A scenario, for scripts and tests."""

import copy
import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import tomli_w

from sailbench.ground.folder import write_whole
from sailbench.hil import scenario as loading
from sailbench.support.errors import BadInput, suggest

# Escaped, these are neither refused by TOML nor tidied as typed text is. A surrogate has no escape.
_NOT_PLAIN = re.compile(r"[^ -~\ud800-\udfff]")


def _toml(value: object) -> str:
    """On one line, as after --set."""
    if isinstance(value, np.ndarray | np.generic):
        return _toml(value.tolist())
    if isinstance(value, str | os.PathLike):
        quoted = json.dumps(os.fspath(value), ensure_ascii=False)
        return _NOT_PLAIN.sub(lambda match: f"\\U{ord(match[0]):08x}", quoted)
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_toml(str(key))} = {_toml(item)}' for key, item in value.items())}}}"
    if isinstance(value, Sequence):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, int | float):
        return repr(value).lower()
    raise BadInput(f"a scenario holds text, numbers, lists and tables, and {value!r} is none of them")


def as_changes(
    changes: Mapping[str, object] | None, seed: int | None = None, duration: str | None = None
) -> list[str]:
    if not isinstance(changes, Mapping | None):
        raise BadInput('give the changes as a dict, such as {"clock.period": "60 s"}')
    options = {key: value for key, value in (("seed", seed), ("duration", duration)) if value is not None}
    return [f"{key}={_toml(value)}" for key, value in {**(changes or {}), **options}.items()]


class Scenario:
    """A checked scenario, from a built-in name, a TOML file or a run's folder. It never changes."""

    def __init__(
        self,
        source: str | os.PathLike[str],
        changes: Mapping[str, object] | None = None,
        *,
        seed: int | None = None,
        duration: str | None = None,
    ) -> None:
        if not isinstance(source, str | os.PathLike):
            raise BadInput(f"a scenario comes from a built-in name or a path, and {source!r:.80} is neither")
        self._loaded = loading.load_scenario(os.fspath(source), as_changes(changes, seed, duration))

    def changed(
        self,
        changes: Mapping[str, object] | None = None,
        *,
        seed: int | None = None,
        duration: str | None = None,
    ) -> Self:
        """A copy with these dotted keys set."""
        other = copy.copy(self)
        other._loaded = self._loaded.changed(as_changes(changes, seed, duration))
        return other

    def __getitem__(self, key: str) -> Any:
        """The value of a dotted key as it would be typed, whether it was given or is a default."""
        value: Any = self._loaded.resolved
        for step in key.split("."):
            table = (
                {str(place): item for place, item in enumerate(value)} if isinstance(value, list) else value
            )
            if not isinstance(table, dict) or step not in table:
                raise BadInput(
                    f'the scenario has no "{key}"; {suggest(step, table if isinstance(table, dict) else ())}'
                )
            value = table[step]
        return copy.deepcopy(value)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as TOML, with every default spelled out."""
        write_whole(Path(path), tomli_w.dumps(self._loaded.resolved))

    def __repr__(self) -> str:
        return f"<Scenario {self['name']}: {self['duration']}, seed {self['seed']}>"
