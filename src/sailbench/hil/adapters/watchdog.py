"""Calls a user's code on a thread of its own, so that neither an error nor a hang takes the bench with it."""

import contextlib
import ctypes
import queue
import sys
import threading
import time
import traceback
import weakref
from collections.abc import Callable
from functools import partial
from types import FrameType
from typing import Any, TypeVar

from sailbench.support.errors import MOST_TRACEBACK_CHARACTERS, Misbehaved, users_frames, users_traceback
from sailbench.support.stopwatch import Stopwatch

Result = TypeVar("Result")
_Outcome = queue.SimpleQueue[tuple[bool, Any]]
"""Takes one item: whether the call returned, and what it returned or raised."""
_Calls = queue.SimpleQueue[tuple[Callable[[], Any], _Outcome] | None]
Blame = Callable[[Misbehaved], Exception]
_Watched = tuple[float, Blame]
_LOOK_S, _LONGEST_LOOP_S = 0.1, 2.0
_DEBUGGERS = ("bdb", "pydevd", "_pydevd_bundle")


class _Abandoned(BaseException):
    """Raised inside code that has hung, so that it stops using a core."""


def _in_debugger(frame: FrameType) -> bool:
    modules = (str(each.f_globals.get("__name__")) for each, _ in traceback.walk_stack(frame))
    return any(module.partition(".")[0] in _DEBUGGERS for module in modules)


def _as_it_is(cause: Misbehaved) -> Exception:
    return cause


def _leave(calls: list[_Watched]) -> None:
    try:
        calls.pop()
    except IndexError:
        raise _Abandoned from None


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

    A call after that starts another. Crossing to the thread and back takes longer than a tick does, so a loop
    of many calls can be moved there whole, with `host`.
    """

    def __init__(self) -> None:
        self._dismiss: Callable[[], object] | None = None
        self._identity: int | None = None
        self._open: list[_Watched] = []
        """The call that the user's code is in. The thread that pops it decides whether it has returned."""

    def _start(self) -> None:
        self._calls: _Calls = queue.SimpleQueue()
        thread = threading.Thread(
            target=_serve, args=(self._calls,), name="sailbench controller", daemon=True
        )
        thread.start()
        self._identity, self._open = thread.ident, []
        self._dismiss = weakref.finalize(self, self._calls.put, None)

    def close(self) -> None:
        dismiss, self._dismiss, self._identity = self._dismiss, None, None
        if dismiss is not None:
            dismiss()

    def call(self, work: Callable[[], Result], patience_s: float, blame: Blame = _as_it_is) -> Result:
        """Run a user's code. If it fails or hangs, raises what `blame` makes of a `Misbehaved`.

        Time spent paused, or at a debugger's prompt, does not count.
        """
        if threading.get_ident() != self._identity:
            return self.host(partial(self.call, work, patience_s, blame))
        calls = self._open
        calls.append((patience_s, blame))
        try:
            result = work()
        except BaseException as error:
            _leave(calls)
            raise blame(Misbehaved(users_traceback(error))) from None
        _leave(calls)
        return result

    def host(self, loop: Callable[[], Result]) -> Result:
        """Run the bench's own code on the thread, and watch each `call` that it makes."""
        if self._dismiss is None:
            self._start()
        outcome: _Outcome = queue.SimpleQueue()
        self._calls.put((loop, outcome))
        try:
            returned, value = self._watch(outcome)
        except BaseException:  # a hang, or Ctrl-C: the loop must not fly on behind its caller's back
            self._abandon(outcome)
            raise
        if not returned:
            raise value
        result: Result = value
        return result

    def _watch(self, outcome: _Outcome) -> tuple[bool, Any]:
        seen, waited = None, Stopwatch()
        while True:
            with contextlib.suppress(queue.Empty):
                return outcome.get(timeout=_LOOK_S)
            call = next(iter(self._open[:1]), None)
            frame = sys._current_frames().get(self._identity or 0)
            if call is None or call is not seen or frame is None or _in_debugger(frame):
                seen = call
                waited.reset()
            elif waited.seconds() + _LOOK_S >= call[0]:
                stack = users_frames(traceback.extract_stack(frame))
                frames = "".join(stack.format()).rstrip()[-MOST_TRACEBACK_CHARACTERS:]
                hung = f"hung: it had not returned after {call[0]:g} s; if it is only slow, raise the timeout"
                raise call[1](Misbehaved(f"{hung}\nTraceback (most recent call last):\n{frames}"))

    def _abandon(self, outcome: _Outcome) -> None:
        """Return once the thread is in the user's code, which it cannot then leave, or its loop has ended."""
        identity, calls, waited = self._identity, self._open, Stopwatch()
        while outcome.empty() and waited.seconds() < _LONGEST_LOOP_S:
            with contextlib.suppress(IndexError):
                calls.pop()
                break
            time.sleep(0.001)
        if outcome.empty():
            self.close()
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(identity or 0), ctypes.py_object(_Abandoned)
            )
