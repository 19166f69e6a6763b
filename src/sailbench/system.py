"""Every call that differs between operating systems."""

import contextlib
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

STOP_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
)

LINE_ERRORS: tuple[type[Exception], ...] = (OSError,)
"""What a serial port raises when it vanishes. pyserial's own exception is an OSError."""
if sys.platform != "win32":
    import termios

    LINE_ERRORS = (OSError, termios.error)

_PR_SET_PDEATHSIG = 1
_TIE_AND_RUN = f"""
import ctypes, os, sys
ctypes.CDLL(None).prctl({_PR_SET_PDEATHSIG}, 9)
if os.getppid() == int(sys.argv[1]):
    os.execv(sys.argv[2], sys.argv[2:])
"""


def tied_to_caller(command: Sequence[str]) -> list[str]:
    """The command, so wrapped that Linux kills it when the thread that starts it ends, however that is."""
    if sys.platform != "linux":
        return list(command)
    return [sys.executable, "-I", "-S", "-c", _TIE_AND_RUN, str(os.getpid()), *command]


def wait_readable(descriptor: int, timeout_s: float) -> bool:
    """For a socket; off Windows also for a pipe or a device."""
    if sys.platform != "linux":
        return bool(select.select([descriptor], [], [], timeout_s)[0])
    poller = select.poll()  # select refuses the high descriptors of a long test session
    poller.register(descriptor, select.POLLIN)
    return bool(poller.poll(timeout_s * 1000))


def give_way() -> None:
    """Let another thread have this core, without going to sleep."""
    if hasattr(os, "sched_yield"):
        os.sched_yield()
    else:
        time.sleep(0)


def lower_priority() -> None:
    if hasattr(os, "nice"):
        os.nice(5)


def own_group() -> dict[str, Any]:
    """Popen arguments that keep a child, and its children, away from the terminal's Ctrl-C."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def kill_group(pid: int) -> None:
    """End a process that was started with `own_group`, and whatever it started, even if it is frozen."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True, check=False)
        return
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, signal.SIGKILL)


def describe_exit(returncode: int) -> str:
    if returncode < 0 and -returncode in set(signal.Signals):
        return f"was killed by {signal.Signals(-returncode).name}"
    return f"ended with status {returncode}"


@contextlib.contextmanager
def on_stop_signal(handler: Callable[[], None]) -> Iterator[None]:
    """Call `handler` for Ctrl-C and its kin, in place of dying. Off the main thread it does nothing."""
    before = {}
    with contextlib.suppress(ValueError):
        for number in STOP_SIGNALS:
            if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # respect nohup
                before[number] = signal.signal(number, lambda *_: handler())
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
