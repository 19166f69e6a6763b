"""Calls a user's code on a thread of its own, so that neither an error nor a hang takes the bench with it."""

import contextlib
import ctypes
import queue
import sys
import threading
import traceback
import weakref
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

from sailbench.support.errors import MOST_TRACEBACK_CHARACTERS, Misbehaved, users_frames, users_traceback
from sailbench.support.stopwatch import Stopwatch

Result = TypeVar("Result")
_Outcome = queue.SimpleQueue[tuple[bool, Any]]
"""Takes one item: whether the call returned, and what it returned or raised."""
_Calls = queue.SimpleQueue[tuple[Callable[[], Any], _Outcome] | None]
_LOOK_S = 0.1
_DEBUGGERS = ("bdb", "pydevd", "_pydevd_bundle")


class _Abandoned(BaseException):
    """Raised inside code that has hung, so that it stops using a core."""


def _in_debugger(frame: FrameType) -> bool:
    modules = (str(each.f_globals.get("__name__")) for each, _ in traceback.walk_stack(frame))
    return any(module.partition(".")[0] in _DEBUGGERS for module in modules)


def _serve(calls: _Calls) -> None:
    with contextlib.suppress(_Abandoned):
        while (call := calls.get()) is not None:
            work, outcome = call
            try:
                outcome.put((True, work()))
            except BaseException as error:
                outcome.put((False, error))
            del call, work  # they may hold the watchdog, which must be free to go


class Watchdog:
    """Every call runs on the same thread, which ends when the watchdog is closed or dropped, or if it hangs.

    A call after that starts another.
    """

    def __init__(self) -> None:
        self._dismiss: Callable[[], object] | None = None

    def _start(self) -> None:
        self._calls: _Calls = queue.SimpleQueue()
        self._thread = threading.Thread(
            target=_serve, args=(self._calls,), name="sailbench controller", daemon=True
        )
        self._thread.start()
        self._dismiss = weakref.finalize(self, self._calls.put, None)

    def close(self) -> None:
        dismiss, self._dismiss = self._dismiss, None
        if dismiss is not None:
            dismiss()

    def call(self, work: Callable[[], Result], patience_s: float) -> Result:
        """Raises `Misbehaved`. Time spent paused, or at a debugger's prompt, does not count."""
        if self._dismiss is None:
            self._start()
        thread, waited = self._thread, None
        outcome: _Outcome = queue.SimpleQueue()
        self._calls.put((work, outcome))
        while True:
            try:
                returned, value = outcome.get(timeout=_LOOK_S)
                break
            except queue.Empty:
                waited = waited or Stopwatch()
                frame = sys._current_frames().get(thread.ident or 0)
                if frame is not None and _in_debugger(frame):
                    waited.reset()
                if waited.seconds() + _LOOK_S >= patience_s and outcome.empty():
                    raise self._abandon(thread, frame, patience_s) from None
        if not returned:
            raise Misbehaved(users_traceback(value))
        result: Result = value
        return result

    def _abandon(self, thread: threading.Thread, frame: FrameType | None, patience_s: float) -> Misbehaved:
        stack = users_frames(traceback.extract_stack(frame) if frame else ())
        frames = "".join(stack.format()).rstrip()[-MOST_TRACEBACK_CHARACTERS:]
        self.close()
        identity = ctypes.c_ulong(thread.ident or 0)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(_Abandoned))
        return Misbehaved(
            f"hung: it had not returned after {patience_s:g} s; if it is only slow, raise the timeout\n"
            f"Traceback (most recent call last):\n{frames}"
        )
