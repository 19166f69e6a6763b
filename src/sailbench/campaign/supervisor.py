"""Supervises one worker process. Even if a run crashes or hangs that process, it comes back as a row."""

import contextlib
import json
import queue
import re
import signal
import subprocess
import sysconfig
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from sailbench.campaign.dependencies import Fingerprints
from sailbench.campaign.plan import Plan
from sailbench.campaign.row import Row
from sailbench.hil.adapters.registry import LIBRARY
from sailbench.icd.silence import Silence
from sailbench.support.errors import BadInput, BenchFailure, Interrupted
from sailbench.support.system import describe_exit, kill_group, start_module

SETUP_S = 1800.0
"""For compiling kernels and computing references, perhaps while waiting for other workers to do so."""
SETTING_UP = "while it was being set up"
POLL_S = 0.1
ACCOUNT_SIGNAL: int | None = getattr(signal, "SIGUSR1", None)
"""Makes a worker say where each of its threads is, and end. Windows has none."""
_GRACE_S = 3.0  # for a worker that has run out of time to say where
_FROM_OUTSIDE = re.compile(r"SIG(KILL|TERM|INT|HUP)")
_FRAME = re.compile(r'File "(.*)", line (\d+) in (.*)')
_NOT_THE_USERS = (str(Path(__file__).parents[1]), *map(sysconfig.get_path, ("stdlib", "purelib")), "<")


class _Lost(Exception):
    """The worker crashed or hung; the text says how."""

    def __init__(self, reason: str, bench_fault: bool) -> None:
        super().__init__(reason)
        self.bench_fault = bench_fault


def _controller_at_fault(account: list[str], hung: bool) -> bool:
    """The bench flies on a worker's main thread, and a controller on the thread of its watchdog.

    So does the loop around a controller, where the controller's own code is inside the watchdog's `call`.

    The account of a crash is of the thread that crashed, and is empty if native code called exit. That of a
    hang is of every thread, and is empty if the worker was stopped from outside.
    """
    frames = _FRAME.findall("".join(account))
    calls = [(Path(path).name, name) for path, _, name in frames]
    if not hung:
        in_loop = ("runner.py", "_fly_batch") in calls and ("watchdog.py", "call") not in calls
        return ("worker.py", "main") not in calls and not in_loop
    if ACCOUNT_SIGNAL is None or any(not path.startswith(_NOT_THE_USERS) for path, _, _ in frames):
        return True
    return ("controller.py", "<lambda>") in calls or ("loading.py", "<lambda>") in calls


def _library_at_fault(account: list[str], hung: bool) -> bool:
    """It flies on the worker's main thread. The account is empty if it called exit, or ruined the stack."""
    paths = [Path(path) for path, _, _ in _FRAME.findall("".join(account))]
    return any(path.parts[-3:-1] == ("adapters", "library") for path in paths) or not (paths or hung)


def _place(account: list[str]) -> str:
    """From Python's account of a crash or a hang: the innermost line of the user's own code, or else any."""
    text = "".join(account)
    own = [frame for frame in _FRAME.findall(text) if not frame[0].startswith(_NOT_THE_USERS)]
    frames = _FRAME.findall(text.rpartition("Thread 0x")[2])  # the main thread comes last
    return next((f", in {name} ({Path(path).name}, line {line})" for path, line, name in own or frames), "")


def _news_in(line: bytes) -> Any:
    """None for a line of Python's account of a crash or a hang."""
    try:
        return json.loads(line)
    except ValueError:
        return None


def _forward(lines: IO[bytes], inbox: "queue.SimpleQueue[bytes]") -> None:
    with lines:
        for line in lines:
            inbox.put(line)
    inbox.put(b"")


class Supervisor:
    def __init__(self, plan: Plan, timeout_s: float, folder: Path | None = None) -> None:
        """`folder` is the worker's working folder."""
        self._plan, self._timeout_s, self._folder = plan, timeout_s, folder
        self._process: subprocess.Popen[bytes] | None = None
        self._dependencies: Fingerprints = {}

    def _start(self) -> "subprocess.Popen[bytes]":
        try:
            process = start_module(f"{__package__}.worker", cwd=self._folder)
        except OSError as error:
            raise BenchFailure(f"cannot start a worker: {error.strerror}; try fewer --workers") from None
        self._inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=_forward, args=(process.stdout, self._inbox), daemon=True).start()
        return process

    def close(self) -> None:
        """End the process. The next run starts another."""
        process, self._process = self._process, None
        if process is not None and process.stdin is not None:
            kill_group(process.pid)
            process.wait()
            with contextlib.suppress(OSError):
                process.stdin.close()

    def _order(self, run: int, isolate: bool) -> "subprocess.Popen[bytes]":
        order: dict[str, object] = {"run": run, "isolate": isolate}
        if self._process is None:
            self._process = self._start()
            order |= {"plan": self._plan.model_dump(), "timeout_s": self._timeout_s}
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # if it has died, the end of its output follows
            self._process.stdin.write(json.dumps(order).encode() + b"\n")
            self._process.stdin.flush()
        return self._process

    def _attempt(self, run: int, cancelled: Callable[[], bool], isolate: bool = False) -> Row:
        """Raises `_Lost` if the worker gives no row."""
        process, silence = self._order(run, isolate), Silence()
        when, allowed_s = SETTING_UP, SETUP_S
        account: list[str] = []
        hung = False
        while not (hung and silence.seconds() > _GRACE_S):
            if not hung and silence.seconds() > allowed_s:
                hung = True
                if ACCOUNT_SIGNAL is None:
                    break
                process.send_signal(ACCOUNT_SIGNAL)
                silence.heard()
            if cancelled():
                raise Interrupted
            try:
                line = self._inbox.get(timeout=POLL_S)
            except queue.Empty:
                if process.poll() is not None:
                    kill_group(process.pid)  # a child of its own may be holding the line open
                continue
            if not line:
                break
            match _news_in(line):
                case {"row": fields}:
                    row = Row.model_validate(fields)
                    if hung or row.broken or " hung: " in row.cause:  # the process is not fit for another
                        self.close()
                    return row
                case {"refused": reason}:
                    raise BadInput(reason)
                case {"dependencies": found}:
                    self._dependencies = found
                case {"when": when, "seconds": allowed_s}:
                    silence.heard()
                case _:
                    account.append(line.decode(errors="replace"))
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0 if hung else _GRACE_S)
        self.close()
        where = when + _place(account)
        ours = not (self._plan.controller and when != SETTING_UP and _controller_at_fault(account, hung))
        if self._plan.choice.kind is LIBRARY and when != SETTING_UP and _library_at_fault(account, hung):
            where, ours = f"{when}, in its library", False
        if hung:
            raise _Lost(f"The run hung {where}: it made no progress for {allowed_s:g} s.", ours)
        raise _Lost(f"The run crashed {where}: its process {describe_exit(process.returncode)}.", ours)

    def _located(self, lost: Row, cancelled: Callable[[], bool]) -> Row:
        """Fly a library that took its worker with it again, apart, for the exact tick and its last words."""
        try:
            with contextlib.suppress(_Lost, BadInput):
                again = self._attempt(lost.run, cancelled, isolate=True)
                if again.summary["verdict"] == "aborted" and not again.broken:
                    return again
        except BaseException:
            self.close()
            raise
        return lost

    def fly(self, run: int, cancelled: Callable[[], bool]) -> Row:
        """Raises `Interrupted` once `cancelled()`, and `BadInput` if no run of the plan could fly.

        A process that is killed from outside says nothing about its run, which gets one more try.
        """
        for _ in range(2):
            started_s = time.monotonic()
            try:
                row = self._attempt(run, cancelled)
                break
            except _Lost as lost:
                row = Row.unfinished(
                    self._plan, run, str(lost), time.monotonic() - started_s, lost.bench_fault
                )
            except BaseException:
                self.close()
                raise
            if not _FROM_OUTSIDE.search(row.cause):
                break
        if ", in its library: " in row.cause and not row.broken:
            row = self._located(row, cancelled)
        return row.model_copy(update={"dependencies": self._dependencies})
