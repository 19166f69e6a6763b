"""Giving the plant and the flight software a core to share, while their ticks are milliseconds apart.

They take turns, so one core is enough. Each turn is then a switch between threads, where on two
cores it would wake an idle one, and the ground's bursts of work never stand in a tick's way.
"""

import contextlib
from collections.abc import Iterator, Mapping

from sailbench.support.system import allowed_cores, confine, reserved_core

_IN_THE_LOOP = {"plant", "fsw"}


@contextlib.contextmanager
def core_for_the_loop(pids: Mapping[str, int]) -> Iterator[None]:
    """`pids` are by role. A bench with a board is left as it is, as is one that finds no core to spare."""
    with reserved_core() if pids.keys() >= _IN_THE_LOOP else contextlib.nullcontext() as core:
        if core is None:
            yield
            return
        cores = allowed_cores()
        for role, pid in pids.items():
            confine(pid, {core} if role in _IN_THE_LOOP else cores - {core})
        try:
            yield
        finally:
            for pid in pids.values():
                confine(pid, cores)
