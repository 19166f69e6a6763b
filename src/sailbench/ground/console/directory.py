"""This user's running consoles, so that `sailbench command` needs no address.

Each has a file that only the user can read, outside the run's folder, which may be shared. It holds a lock
for as long as it lives, so a bench that was killed is never taken for a running one.
"""

import contextlib
import json
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_state_path

from sailbench.support.errors import BadInput

_FORMAT = 1
_START_ONE = "start one with `sailbench run SCENARIO --console`"


def _folder() -> Path:
    return user_state_path("sailbench") / "consoles"


def _forget(path: Path) -> None:
    for each in (path, path.with_suffix(".lock")):
        with contextlib.suppress(OSError):
            each.unlink()


@contextlib.contextmanager
def listed(run: Path, address: str) -> Iterator[None]:
    """List a console while it runs. With no folder to write in, it is found by its address alone."""
    path = _folder() / f"{secrets.token_hex(8)}.json"
    with contextlib.ExitStack() as stack:
        stack.callback(_forget, path)
        with contextlib.suppress(OSError):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock"), mode=0o600))
            with open(
                path, "x", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)
            ) as file:
                json.dump({"format": _FORMAT, "run": str(run.resolve()), "address": address}, file)
        yield


def running() -> dict[Path, str]:
    """The operator's address of each running console, by its run's folder."""
    found = {}
    for path in sorted(_folder().glob("*.json")):
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            try:
                FileLock(path.with_suffix(".lock"), mode=0o600).acquire(timeout=0).lock.release()
            except Timeout:
                entry = json.loads(path.read_text("utf-8"))
                found[Path(entry["run"])] = str(entry["address"])
            else:
                _forget(path)
    return found


def find(bench: str | None) -> str:
    """A console's address, from itself, from its run's folder, or from being the only one."""
    if bench is not None and "://" in bench:
        return bench
    consoles = running()
    folders = ", ".join(map(str, consoles))
    if bench is not None:
        if (address := consoles.get(Path(bench).resolve())) is None:
            others = f"running now: {folders}" if consoles else _START_ONE
            raise BadInput(
                f"no running console records to {bench}; give a run's folder, or the whole address that the "
                f"bench printed, token and all ({others})"
            )
        return address
    if not consoles:
        raise BadInput(f"no bench of yours is serving a console; {_START_ONE}, or give --bench ADDRESS")
    if len(consoles) > 1:
        raise BadInput(f"several benches are running; choose one with --bench: {folders}")
    return next(iter(consoles.values()))
