"""Keeps a command's outputs true whatever becomes of it: its JUnit file, and streams that nobody reads."""

import errno
import io
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any

from sailbench.support.errors import SailbenchError

_WRITE_JUNIT = ("run", "campaign", "margin")
_UNFINISHED = "The command has not finished: it is still running, or it was killed."
_READER_GONE = (errno.EPIPE, errno.EINVAL, errno.ECONNRESET)  # Windows says EINVAL of a closed pipe


def _junit_path(arguments: Sequence[str]) -> Path | None:
    """Found without the parser, which may refuse the line before it comes to this option."""
    words = list(takewhile(lambda word: word != "--", arguments))
    if not words or words[0] not in _WRITE_JUNIT or {"-h", "--help"} & set(words):
        return None
    named = [
        word if before == "--junit" else word.removeprefix("--junit=")
        for before, word in pairwise(words)
        if before == "--junit" or word.startswith("--junit=")
    ]
    return Path(named[-1]) if named and named[-1][:2] not in ("", "--") else None


def _opening(path: Path) -> bytes:
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4096)
    return b""


@contextmanager
def guarding_junit(arguments: Sequence[str]) -> Iterator[Callable[[str], None]]:
    """An earlier JUnit file is replaced at once by an error, which stands unless the command writes its own.

    Yields a function to call with the reason if the command fails. No other kind of file is replaced.
    """
    path = _junit_path(arguments)
    if path is None:
        yield lambda reason: None
        return
    from sailbench.ground.junit import write_junit_error

    def write(reason: str) -> None:
        try:
            write_junit_error(path, f"sailbench {arguments[0]}", reason)
        except (SailbenchError, OSError, ValueError):
            with suppress(OSError, ValueError):
                path.unlink()  # which a full disk still allows

    def explain(reason: str) -> None:
        if not os.path.lexists(path) or _UNFINISHED.encode() in _opening(path):
            write(reason)

    if b"<testsuite" in _opening(path):
        write(_UNFINISHED)
    yield explain


class _ForgivingPipe(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in _READER_GONE:
                raise
            return memoryview(data).nbytes


def outlive_readers() -> None:
    """Drop what is printed to a closed stream, so that no file is lost and no status changes."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
        elif stream is getattr(sys, f"__{name}__") and not stream.isatty():
            stream.flush()
            pipe = _ForgivingPipe(stream.fileno(), "w", closefd=False)
            forgiving = io.TextIOWrapper(
                pipe if stream.write_through else io.BufferedWriter(pipe),
                stream.encoding,
                line_buffering=stream.line_buffering,
                write_through=stream.write_through,
            )
            setattr(sys, name, forgiving)
