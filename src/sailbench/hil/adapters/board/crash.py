"""A board's crash in words: its cause, and the function and line if the program is at hand."""

import re
import shutil
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sailbench.fsw.firmware.build import SOURCES
from sailbench.icd.line.messages import Crash, CrashCause

# By their bits in the configurable fault status register of ARMv7-M.
_FAULTS = {
    0: "a jump to memory that holds no code",
    1: "an access to protected memory",
    3: "a bad stack on return from an interrupt",
    4: "a bad stack pointer",
    8: "a jump to memory that does not exist",
    9: "an access to memory that does not exist",
    10: "a write to memory that does not exist, a few instructions earlier",
    11: "a bad stack on return from an interrupt",
    12: "a bad stack pointer",
    16: "an undefined instruction",
    17: "a call through a null or bad function pointer",
    18: "a bad return from an interrupt",
    19: "an instruction for a coprocessor that is off",
    24: "an unaligned access",
    25: "a division by zero",
}
_ADDRESS_IS_VALID = 1 << 7 | 1 << 15
_SIGNALS = {
    "SIGSEGV": "a bad memory access at {:#x}",
    "SIGBUS": "a bus error at {:#x}",
    "SIGFPE": "an arithmetic fault, such as a division by zero",
    "SIGILL": "an undefined instruction",
    "SIGTRAP": "a trap",
    "SIGABRT": "an abort, as from a failed assertion",
}


class _SourceLine(NamedTuple):
    function: str
    file: Path
    line: str

    @property
    def is_known(self) -> bool:
        """Whether it is in a source that the user can open, and not in the C library or its stand-ins."""
        is_source = (SOURCES / self.file).is_file() and self.file.name != "no_system.c"
        return self.line.isdigit() and self.line != "0" and is_source

    def __str__(self) -> str:
        return f"{self.function} at {self.file}:{self.line}"


def _cause(crash: Crash) -> str:
    if crash.cause == CrashCause.STACK_OVERFLOW:
        return "a stack overflow"
    if crash.cause == CrashCause.HANG:
        return "a hang"
    if crash.cause == CrashCause.SIGNAL:
        name = signal.Signals(crash.detail).name if crash.detail in set(signal.Signals) else ""
        return _SIGNALS.get(name, f"signal {crash.detail}").format(crash.address % 2**64)
    kinds = "; ".join(text for bit, text in _FAULTS.items() if crash.detail >> bit & 1)
    address = f", at {crash.address:#010x}" if crash.detail & _ADDRESS_IS_VALID else ""
    return f"a hard fault ({kinds}{address})" if kinds else "a hard fault"


def _look_up(tool: str, program: Path, places: Sequence[int]) -> list[_SourceLine]:
    if (path := shutil.which(tool)) is None:
        return []
    command = [path, "-C", "-f", "-e", str(program), *map(hex, places)]
    said = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False).stdout
    found = re.findall(r"(.*)\n(.*):(\S+).*\n", said.decode(errors="replace"))
    return [_SourceLine(function, Path(file), line) for function, file, line in found]


def describe(crash: Crash, program: Path | None) -> str:
    """Such as "a stack overflow in solve at mine.c:12". `program` is the one that crashed."""
    cause, places = _cause(crash), [place for place in crash.places if place]
    if not places:
        return cause
    on_host = crash.cause == CrashCause.SIGNAL or (program is not None and program.suffix != ".elf")
    tool = "addr2line" if on_host else "arm-none-eabi-addr2line"
    lines = _look_up(tool, program, places) if program else []
    known = next((line for line in lines if line.is_known), None)
    if known is None:
        addresses = " ".join(map(hex, places[:3]))
        return f"{cause} (`{tool} -f -e {program or 'firmware.elf'} {addresses}` names the function and line)"
    if not crash.places[0]:
        return f"{cause} in a call from {known}"
    if known is lines[0]:
        return f"{cause} in {known}"
    inner = f"{lines[0].function}, called" if lines[0].function != "??" else "a call"
    return f"{cause} in {inner} from {known}"
