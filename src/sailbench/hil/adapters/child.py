"""Flight code in a process of its own, so that its crash or hang is only reported.

`Child` is any such process. `Contained` is one that holds a Python object, whose methods it calls; it
runs this module, which therefore loads little.
"""

import contextlib
import os
import pkgutil
import subprocess
import sys
import threading
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgpack

from sailbench.support.errors import BadInput, BenchFailure, Misbehaved
from sailbench.support.stopwatch import Stopwatch
from sailbench.support.system import describe_exit, flush_c_streams, start_group, wait_readable

LOOK_S = 0.05
_LAST_WORDS_BYTES = 1500
_PARTING_S = 1.0
_START = f"import sys; sys.path.append(sys.argv[1]); from {__name__} import serve; serve()"


class FlightCodeFailure(BenchFailure):
    """The user's flight code crashed, hung or broke the interface. The bench is not at fault."""


def hung(patience_s: float) -> str:
    return f"hung: it had not answered after {patience_s:g} s; if it is only slow, raise the timeout"


def _pass_on(descriptor: int, last_words: bytearray) -> None:
    with open(descriptor, "rb", buffering=0) as output:
        while data := output.read(65536):
            last_words[:] = (last_words + data)[-_LAST_WORDS_BYTES:]
            with contextlib.suppress(OSError):
                os.write(2, data)


class Child:
    """It and all that it starts end when it is closed or dropped, or when this process ends in any way.

    What it prints goes to standard error. With `pipes`, its standard input and output are for the caller.
    """

    def __init__(self, command: Sequence[str], pipes: bool, env: Mapping[str, str] | None = None) -> None:
        reading, writing = os.pipe()
        self._last_words = bytearray()
        self._reader = threading.Thread(target=_pass_on, args=(reading, self._last_words), daemon=True)
        self._reader.start()
        stdin, stdout = (subprocess.PIPE, subprocess.PIPE) if pipes else (subprocess.DEVNULL, writing)
        try:
            self.process, end = start_group(command, stdin, stdout, writing, env or {})
        finally:
            os.close(writing)
        self._end = weakref.finalize(self, end)

    def close(self, parting_s: float = 0.0) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(parting_s)
        self._end()
        self._reader.join(_PARTING_S)

    def lost(self, how: str | None = None) -> Misbehaved:
        """End it, and say what became of it; by default, how it ended by itself."""
        self.close(0.0 if how else _PARTING_S)
        status = self.process.returncode
        how = how or f"{'crashed' if status else 'stopped'}: its process {describe_exit(status)}"
        printed = self._last_words.decode(errors="replace").strip()
        return Misbehaved(f"{how}\nThe last that it printed:\n{printed}" if printed else how)


class Contained:
    """`maker` is MODULE:CLASS. Calls take and give plain data, and raise `BadInput` or `Misbehaved`."""

    def __init__(self, maker: str, arguments: Sequence[Any], patience_s: float) -> None:
        command = [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[3])]
        try:
            self._child = Child(command, pipes=True, env={"OPENBLAS_NUM_THREADS": "1"})
        except OSError as error:
            raise BenchFailure(f"cannot start a process for the flight code: {error.strerror}") from None
        self._unpacker, self._pack = msgpack.Unpacker(), msgpack.Packer().pack
        try:
            self.call(patience_s, maker, *arguments)
        except BaseException:
            self._child.close()
            raise

    def _reply(self, patience_s: float) -> Any:
        process, waited = self._child.process, None
        assert process.stdout is not None
        while True:
            if wait_readable(process.stdout.fileno(), LOOK_S):
                if not (data := os.read(process.stdout.fileno(), 65536)):
                    raise self._child.lost()
                self._unpacker.feed(data)
                for reply in self._unpacker:
                    return reply
            elif process.poll() is not None:  # a child of its own is holding the pipe open
                raise self._child.lost()
            elif (waited := waited or Stopwatch()).seconds() + LOOK_S >= patience_s:
                raise self._child.lost(hung(patience_s))

    def call(self, patience_s: float, method: str, *arguments: Any) -> Any:
        stdin = self._child.process.stdin
        assert stdin is not None
        if stdin.closed:
            raise Misbehaved("has been stopped")
        with contextlib.suppress(BrokenPipeError):
            stdin.write(self._pack([method, arguments]))
            stdin.flush()
        try:
            outcome, value = self._reply(patience_s)
        except KeyboardInterrupt:
            self._child.close()  # or the next call would take this one's reply
            raise
        if outcome == "returned":
            return value
        raise BadInput(value) if outcome == "refused" else self._child.lost(value)

    def close(self) -> None:
        """The end of its input lets it leave in good order."""
        assert self._child.process.stdin is not None
        with contextlib.suppress(OSError):
            self._child.process.stdin.close()
        self._child.close(_PARTING_S)


def serve() -> None:
    calls, replies = os.fdopen(os.dup(0), "rb", buffering=0), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    held: Any = None
    for method, arguments in msgpack.Unpacker(calls):
        try:
            if held is None:
                held, reply = pkgutil.resolve_name(method)(*arguments), ["returned", None]
            else:
                reply = ["returned", getattr(held, method)(*arguments)]
        except BadInput as error:
            reply = ["refused", str(error)]
        except Exception as error:
            reply = ["failed", f"failed: {error}"]
        replies.write(msgpack.packb(reply, unicode_errors="replace"))
        replies.flush()
    try:
        if held is not None:
            held.close()
        sys.stdout.flush()
        flush_c_streams()
    finally:
        os._exit(0)
