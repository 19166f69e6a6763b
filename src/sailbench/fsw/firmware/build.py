"""Building the firmware, in the cache folder, for this computer or for an STM32F405."""

import hashlib
import logging
import os
import shlex
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from filelock import FileLock

from sailbench.astrodyn.cache import cache_folder
from sailbench.errors import BadInput, BenchFailure
from sailbench.fsw.firmware.law import firmware_header, refuse_other_laws
from sailbench.icd.documents.c_header import HEADER_FILE
from sailbench.icd.line.messages import DEFAULT_BAUD
from sailbench.icd.session import Welcome

SOURCES = Path(__file__).with_name("c")
Target = Literal["host", "stm32f405"]

_WRITTEN = ".written"
_COMMON = ("main.c", "session.c", "frame.c")
_BUILT_IN = ("laws.c", "lqr.c", "filter.c")
# Without contraction, arithmetic and sqrt give the same bits on every target as they do in Python.
_FLAGS = (
    "-std=c11",
    "-O2",
    "-g",
    "-ffp-contract=off",
    "-Wall",
    "-Wextra",
    "-Werror=implicit-function-declaration",
)
_ARM_FLAGS = (
    *("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=soft", "-ffunction-sections", "-fdata-sections"),
    *("-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections", "-Tstm32f405.ld"),
)
_ARM_PACKAGES = "gcc-arm-none-eabi libnewlib-arm-none-eabi"
_CLOCK_HZ, _MOST_BAUD_ERROR = 16_000_000, 0.025
_DIVISORS = range(16, 2**16)


def find_tool(name: str, purpose: str, packages: str) -> str:
    if (path := shutil.which(name)) is None:
        raise BenchFailure(
            f"{purpose} needs {name}, which is not on the PATH; on Debian or Ubuntu, run: "
            f"sudo apt-get install {packages}"
        )
    return path


def _check_baud(baud: int) -> None:
    divisor = round(_CLOCK_HZ / baud)
    if divisor not in _DIVISORS or abs(_CLOCK_HZ / divisor / baud - 1) > _MOST_BAUD_ERROR:
        raise BadInput(
            f"--baud: the STM32F405's 16 MHz clock cannot make {baud} baud; try 115200, 460800 or 1000000"
        )


def _words_in(variable: str) -> list[str]:
    try:
        return shlex.split(os.environ.get(variable, ""), posix=os.name == "posix")
    except ValueError:
        raise BadInput(f"the environment variable {variable} has a quote that is never closed") from None


def _compiler(target: Target, baud: int) -> list[str]:
    if target == "host":
        name, *flags = _words_in("CC") or ["cc"]
        tool = find_tool(name, "the host build of the firmware", "gcc libc6-dev")
        return [tool, *flags, *_FLAGS, *_words_in("CFLAGS")]
    _check_baud(baud)
    tool = find_tool("arm-none-eabi-gcc", "the STM32F405 firmware", _ARM_PACKAGES)
    specs = subprocess.run([tool, "-print-file-name=nano.specs"], capture_output=True, check=False)
    if not Path(os.fsdecode(specs.stdout.strip())).is_absolute():
        raise BenchFailure(
            "the STM32F405 firmware needs the newlib C library; on Debian or Ubuntu, run: "
            f"sudo apt-get install {_ARM_PACKAGES}"
        )
    return [tool, *_FLAGS, *_ARM_FLAGS, f"-DSB_BAUD={baud}u"]


@dataclass(frozen=True)
class Recipe:
    """All that goes into one program."""

    files: dict[str, bytes]
    command: list[str]
    program: str
    controller: Path | None

    def make(self, folder: Path) -> None:
        """Write the sources into the folder, and compile them there."""
        for name, content in self.files.items():
            (folder / name).write_bytes(content)
        done = subprocess.run(
            self.command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            check=False,
        )
        if done.returncode:
            kind = BadInput if self.controller else BenchFailure
            raise kind(f"{self.controller or 'the firmware'} does not compile:\n{done.stderr.strip()[:2500]}")
        if done.stderr:
            logging.getLogger("sailbench").warning("%s", done.stderr.strip())


def recipe_for(
    welcome: Welcome, target: Target, controller: Path | None = None, baud: int = DEFAULT_BAUD
) -> Recipe:
    """With `controller`, a C file that implements controller.h takes the place of the built-in laws."""
    if controller is None:
        refuse_other_laws(welcome)
        flies = ["-DSB_BUILT_IN_LAWS", *_BUILT_IN]
    elif controller.suffix == ".c" and controller.is_file():
        flies = [str(controller.absolute())]
    else:
        raise BadInput(f"{controller} is not a C file that exists; name the one that implements controller.h")
    files = {path.name: path.read_bytes() for path in sorted(SOURCES.iterdir()) if path.is_file()}
    files[HEADER_FILE] = firmware_header(welcome).encode()
    program = "firmware" if target == "host" else "firmware.elf"
    command = [*_compiler(target, baud), "-I.", *flies, *_COMMON, f"board_{target}.c", "-lm", "-o", program]
    return Recipe(files, command, program, controller)


def _preprocessed(recipe: Recipe) -> bytes:
    """A controller with all that it includes, so that a change to any of its headers is a new build."""
    if recipe.controller is None:
        return b""
    with tempfile.TemporaryDirectory() as folder:
        for name, content in recipe.files.items():
            Path(folder, name).write_bytes(content)
        command = [*recipe.command[: recipe.command.index(_COMMON[0])], "-E", "-P"]
        return subprocess.run(command, cwd=folder, capture_output=True, check=False).stdout


def cached_program(recipe: Recipe) -> Path:
    """Build it, unless these very sources have been built before."""
    inputs = recipe.files, recipe.command, _preprocessed(recipe)
    key = hashlib.sha256(repr(inputs).encode()).hexdigest()[:24]
    folder = cache_folder("firmware")
    program = folder / f"{key}-{recipe.program}"
    with FileLock(folder / f"{key}.lock"):
        if not program.exists():
            logging.getLogger("sailbench").info("building the firmware; later runs load it from disk")
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                recipe.make(Path(scratch))
                Path(scratch, recipe.program).replace(program)
    return program


def _write_image(program: Path) -> Path:
    """The raw flash image of an STM32F405 program."""
    image = program.with_suffix(".bin")
    objcopy = find_tool("arm-none-eabi-objcopy", "the flash image", _ARM_PACKAGES)
    if subprocess.run([objcopy, "-O", "binary", program, image], check=False).returncode:
        raise BenchFailure(f"{image} could not be written")
    return image


def write_folder(recipe: Recipe, folder: Path) -> list[Path]:
    """Build in a folder of the user's, and return the programs. A source that they changed is never lost."""
    record = folder / _WRITTEN
    try:
        folder.mkdir(parents=True, exist_ok=True)
        ours = {_stamp(name, content) for name, content in recipe.files.items()}
        earlier = set(record.read_text("utf-8", "replace").split()) if record.exists() else set()
        for name in recipe.files:
            if (folder / name).exists() and _stamp(name, (folder / name).read_bytes()) not in ours | earlier:
                raise BadInput(
                    f"{folder / name} holds changes that would be lost; move it, or choose another --out"
                )
        record.write_text("\n".join(sorted(ours)), "utf-8")
        recipe.make(folder)
    except OSError as error:
        raise BadInput(f"--out: {folder} cannot be written: {error.strerror}") from None
    program = folder / recipe.program
    return [program, _write_image(program)] if program.suffix == ".elf" else [program]


def _stamp(name: str, content: bytes) -> str:
    return f"{name}:{hashlib.sha256(content).hexdigest()[:16]}"
