"""The words of the flight code's state that a `bit-flip` fault can reach, by name."""

from collections.abc import Iterator

import numpy as np

from sailbench.fsw.program import Program

_OF_CLOCK = ("time_s", "clock_error_s")
_REWRITTEN = (*_OF_CLOCK, "shift_km", "reference_km", "screened", "counts", "row")
"""What one tick hands from stage to stage is not offered."""


def _leaves(name: str, records: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    if records.dtype.names is None:
        yield name, records
    for field in records.dtype.names or ():
        yield from _leaves(f"{name}.{field}", records[field])


def state_words(program: Program) -> dict[str, np.ndarray]:
    """Views of the program's state. Room that this vehicle does not use is left out."""
    chain, own, state = program.chain, program.parameters["executive"][0, 0], program.state["executive"][0]
    used = {"sensors": own["sensor_count"], "channels": own["channel_count"]}
    records = {
        f"executive.{field}": state[field][:, : used[field]] if field in used else state[field]
        for field in state.dtype.names or ()
        if field not in _REWRITTEN
    }
    for name, stage in chain.stages.items():
        for field in (stage.state.dtype.names or ()) if hasattr(stage, "kernel") else ():
            if field not in _OF_CLOCK and (field != "angles_rad" or chain.law.points):
                records[f"{name}.{field}"] = program.state["stages"][0][name][field]
    leaves = (leaf for name, each in records.items() for leaf in _leaves(name, each))
    return {name: words for name, words in leaves if words.size and words.itemsize == 8}


def flip(words: np.ndarray, word: int, bit: int) -> None:
    words.view(np.uint64)[np.unravel_index(word % words.size, words.shape)] ^= np.uint64(1 << bit)
