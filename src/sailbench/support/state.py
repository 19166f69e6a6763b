"""Saving and restoring what a core remembers between ticks, as plain data.

An object lists its changing attributes in `remembers`. Each holds plain data, a numpy array (restored in
place, so views of it stay valid), another such object, or a list of such objects.
"""

import copy
from typing import Any

import numpy as np

_FORMER_NAMES = {"dispatcher": "desk", "telemetry_state": "picture"}  # in checkpoints of format 1


def _holds_parts(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(hasattr(item, "remembers") for item in value)


def save(value: Any) -> Any:
    if hasattr(value, "remembers"):
        return {name: save(getattr(value, name)) for name in value.remembers}
    if _holds_parts(value):
        return [save(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return copy.deepcopy(value)


def restore(target: Any, saved: dict[str, Any]) -> None:
    saved = {name: saved[former] for name, former in _FORMER_NAMES.items() if former in saved} | saved
    for name in target.remembers:
        value = getattr(target, name)
        if hasattr(value, "remembers"):
            restore(value, saved[name])
        elif _holds_parts(value):
            for item, its_memory in zip(value, saved[name], strict=True):
                restore(item, its_memory)
        elif isinstance(value, np.ndarray):
            value[...] = np.reshape(saved[name], value.shape)
        else:
            setattr(target, name, copy.deepcopy(saved[name]))
