"""Boards that the bench builds and runs itself: the firmware under QEMU, or compiled for this computer."""

import concurrent.futures
import contextlib
import os
import subprocess
import threading

from sailbench.fsw.firmware.build import cached_program, find_tool, recipe_for
from sailbench.icd.session import Welcome
from sailbench.support.errors import BadInput, BenchFailure
from sailbench.support.system import describe_exit, tied_to_caller, wait_readable
from sailbench.support.text import typed_path

_QEMU_OPTIONS = (
    *("-machine", "netduinoplus2", "-nodefaults", "-display", "none"),
    *("-chardev", "stdio,id=line,signal=off", "-serial", "chardev:line"),
)


def is_emulated(url: str) -> bool:
    return url.partition(":")[0] in ("qemu", "host")


def command_for(url: str, welcome: Welcome) -> list[str]:
    """For qemu or host, perhaps followed by :FILE. It builds the firmware if need be."""
    kind, _, name = url.partition(":")
    file = typed_path(name) if name else None
    if kind == "host":
        return [str(cached_program(recipe_for(welcome, "host", file)))]
    qemu = find_tool("qemu-system-arm", "the emulated board", "qemu-system-arm")
    if file is None or file.suffix != ".elf":
        file = cached_program(recipe_for(welcome, "stm32f405", file))
    elif not file.is_file():
        raise BadInput(f"there is no file {file}; build it with `sailbench firmware`")
    return [qemu, *_QEMU_OPTIONS, "-kernel", str(file)]


class ProgramPort:
    """A child process whose standard input and output are the line. It does not outlive this process."""

    absence, openings = "", 1

    def __init__(self, name: str, command: list[str]) -> None:
        self._name = name
        started: concurrent.futures.Future[subprocess.Popen[bytes]] = concurrent.futures.Future()
        threading.Thread(target=self._keep, args=(command, started), daemon=True).start()
        self._child = started.result()
        assert self._child.stdin is not None
        assert self._child.stdout is not None
        self._to_child, self._from_child = self._child.stdin.fileno(), self._child.stdout.fileno()
        os.set_blocking(self._to_child, False)

    @staticmethod
    def _keep(command: list[str], started: "concurrent.futures.Future[subprocess.Popen[bytes]]") -> None:
        """The child is tied to the thread that starts it, so this one lasts as long as the child does."""
        try:
            child = subprocess.Popen(
                tied_to_caller(command), stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
            )
        except OSError as error:
            started.set_exception(BenchFailure(f"{command[0]} cannot be started: {error.strerror}"))
            return
        started.set_result(child)
        child.wait()

    def read(self, timeout_s: float) -> bytes:
        if not wait_readable(self._from_child, timeout_s):
            return b""
        if data := os.read(self._from_child, 4096):
            return data
        raise BenchFailure(f"{self._name} {describe_exit(self._child.wait())}")

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError, BrokenPipeError):
            os.write(self._to_child, data)

    def close(self) -> None:
        with self._child:
            self._child.kill()
