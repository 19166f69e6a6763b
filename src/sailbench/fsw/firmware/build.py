"""Building the firmware, for this computer or for an STM32F405."""

import hashlib
import io
import logging
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from sailbench.fsw.firmware.flight import FlightCode, design, flight_code
from sailbench.fsw.firmware.released import firmware_header
from sailbench.icd.documents.c_header import HEADER_FILE
from sailbench.icd.line.messages import DEFAULT_BAUD, Wants
from sailbench.icd.session import Ready, Welcome
from sailbench.support.cache import cache_folder, cached_bytes, write_whole
from sailbench.support.errors import BadInput, BenchFailure

SOURCES = Path(__file__).with_name("c")
Target = Literal["host", "stm32f405"]

_WRITTEN = ".written"
_COMMON = ("main.c", "session.c", "reply.c", "supervisor.c", "frame.c")
BOARD_LAYERS = {
    "host": ("board_host.c", "watch_host.c"),
    "stm32f405": ("board_stm32f405.c", "watch_stm32f405.c", "semihosting.c", "no_system.c"),
}
_FLIGHT = ("flight.c", "calls.c", "tables.c")
_GENERATED = ("flight.c", "flight.h")
# Without contraction, arithmetic and sqrt give the same bits on every target as they do in Python.
FLAGS = (
    "-std=c11",
    "-O2",
    "-g",
    "-ffp-contract=off",
    "-Wall",
    "-Wextra",
    "-Werror=implicit-function-declaration",
)
ARM_FLAGS = (
    *("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=soft", "-ffunction-sections", "-fdata-sections"),
    # A function tries its frame before it takes it, so an overflow leaves room to record where it was.
    "-fstack-clash-protection",
    "--specs=nano.specs",
)
ARM_LINK_FLAGS = ("-nostartfiles", "-Wl,--gc-sections", "-Tstm32f405.ld")
_LONGEST_MESSAGE = 2500
_ARM_PACKAGES = "gcc-arm-none-eabi libnewlib-arm-none-eabi"
_CLOCK_HZ, _MOST_BAUD_ERROR = 16_000_000, 0.025
_DIVISORS = range(16, 2**16)
_FOR_LINKING = re.compile(r"-[lLT].+|-Wl,.+|-nostartfiles|[^-@].*\.(a|o|c|dylib|so[.\d]*)")
# Flags whose whole effect shows in their own words or in the preprocessed source.
_TRANSPARENT = re.compile(
    r"-[DUI].+|-O\w*|-g\d?|-W[\w=+-]+|-m[\w=.+-]+|-std=\w+|-pedantic|--specs=nano\.specs"
    r"|-f(no-)?(sanitize(-recover)?=[\w,-]+|fp-contract=\w+|(function|data)-sections|omit-frame-pointer)"
    r"|-fstack-clash-protection"
)


def find_tool(name: str, purpose: str, packages: str) -> str:
    if (path := shutil.which(name)) is None:
        raise BenchFailure(
            f"{purpose} needs {name}, which is not on the PATH; on Debian or Ubuntu, run: "
            f"sudo apt-get install {packages}"
        )
    return path


def baud_flag(baud: int) -> str:
    divisor = round(_CLOCK_HZ / baud)
    if divisor not in _DIVISORS or abs(_CLOCK_HZ / divisor / baud - 1) > _MOST_BAUD_ERROR:
        raise BadInput(
            f"--baud: the STM32F405's 16 MHz clock cannot make {baud} baud; try 115200, 460800 or 1000000"
        )
    return f"-DSB_BAUD={baud}u"


def words_in(variable: str) -> list[str]:
    try:
        return shlex.split(os.environ.get(variable, ""), posix=os.name == "posix")
    except ValueError:
        raise BadInput(f"the environment variable {variable} has a quote that is never closed") from None


def arm_compiler() -> str:
    tool = find_tool("arm-none-eabi-gcc", "the STM32F405 firmware", _ARM_PACKAGES)
    specs = subprocess.run([tool, "-print-file-name=nano.specs"], capture_output=True, check=False)
    if not Path(os.fsdecode(specs.stdout.strip())).is_absolute():
        raise BenchFailure(
            "the STM32F405 firmware needs the newlib C library; on Debian or Ubuntu, run: "
            f"sudo apt-get install {_ARM_PACKAGES}"
        )
    return tool


def _compiler(target: Target, baud: int) -> tuple[list[str], list[str]]:
    """The words before the sources and those after them, where a static library must stand."""
    if target == "host":
        name, *flags = words_in("CC") or ["cc"]
        tool = find_tool(name, "the host build of the firmware", "gcc libc6-dev")
        return [tool, *flags, *FLAGS], words_in("CFLAGS")
    return [arm_compiler(), *FLAGS, *ARM_FLAGS, *ARM_LINK_FLAGS, baud_flag(baud)], []


def compiler_message(said: str) -> str:
    """Its start, and the cause of the linker's least clear complaint."""
    advice = ""
    if re.search(r"undefined reference to `_(sbrk|write)'", said):
        advice = "\nThe chip has no heap and no files: leave out malloc, new, printf and all that calls them"
    return said.strip()[:_LONGEST_MESSAGE] + advice


@dataclass(frozen=True)
class Recipe:
    """All that goes into one program."""

    files: dict[str, bytes]
    command: list[str]
    program: str
    controller: Path | None

    def write(self, folder: Path) -> None:
        write_changed(self.files, folder)

    def run(self, folder: Path) -> None:
        """Compile in a folder that holds the sources."""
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
            raise kind(
                f"{self.controller or 'the firmware'} does not compile:\n{compiler_message(done.stderr)}"
            )
        if done.stderr:
            logging.getLogger("sailbench").warning("%s", done.stderr.strip())


def sources_for(
    welcome: Welcome, has_controller: bool = False, executive: bool = False, code: FlightCode | None = None
) -> dict[str, bytes]:
    """The bench's files, by name: those written by hand, and those generated for this scenario."""
    files = {path.name: path.read_bytes() for path in sorted(SOURCES.iterdir()) if path.is_file()}
    files[HEADER_FILE] = firmware_header(welcome).encode()
    if executive or not has_controller:
        code = code or flight_code(design(welcome, Ready() if has_controller else None))
        wants = Wants.CALLS_AROUND_CONTROLLER if has_controller else Wants.CALLS
        files |= {name: text.encode() for name, text in code.files(welcome.navigation, wants).items()}
    return files


def flight_words(files: dict[str, bytes], has_controller: bool) -> list[str]:
    """Which of `sources_for` to compile on any board, and their definitions."""
    words = [*_COMMON, *(["briefing.c"] if has_controller else [])]
    if "flight.c" in files:
        words += ["-DSB_FLIGHT", *_FLIGHT, *(["-DSB_OWN_LAW", "own_law.c"] if has_controller else [])]
    return words


def recipe_for(
    welcome: Welcome,
    target: Target,
    controller: Path | None = None,
    baud: int = DEFAULT_BAUD,
    executive: bool = False,
    code: FlightCode | None = None,
) -> Recipe:
    """The scenario's flight software, whose `code` may be at hand already.

    A `controller` is a C file that implements controller.h. It flies bare, or as the law of the `executive`.
    """
    if controller is not None and not (controller.suffix == ".c" and controller.is_file()):
        raise BadInput(
            f"{controller} is not a C file that exists; name the one that implements controller.h, "
            "or the folder of a CMake project"
        )
    compiler, flags = _compiler(target, baud)
    files = sources_for(welcome, controller is not None, executive, code)
    program = "firmware" if target == "host" else "firmware.elf"
    flies = [*([str(controller.absolute())] if controller else []), *flight_words(files, bool(controller))]
    command = [*compiler, *flies, *BOARD_LAYERS[target], *flags, "-I.", "-lm", "-o", program]
    return Recipe(files, command, program, controller)


def _compiler_inputs(command: list[str], folder: Path) -> list[object] | None:
    """The sources as the compiler sees them today, and the tools themselves. None if it will not say."""
    seen, assembler = (
        subprocess.run(words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        for words in ([*command, "-E", "-P", "-v"], [command[0], "-print-prog-name=as"])
    )
    if seen.returncode:
        return None
    named = os.fsdecode(seen.stderr).replace('"', " ").split()
    words = [command[0], os.fsdecode(assembler.stdout.strip()), *(word for word in named if os.sep in word)]
    tools = [Path(tool).stat() for word in words if (tool := shutil.which(word))]
    # Some compilers name the working folder, which is another each time.
    said = seen.stderr.replace(os.fsencode(folder), b"")
    return [seen.stdout, said, [(tool.st_size, tool.st_mtime_ns) for tool in tools]]


def _cache_objects(recipe: Recipe, folder: Path, command: list[str], sources: list[str]) -> dict[str, str]:
    """Put these sources' objects in the folder, and return their names. Empty if they cannot be cached."""
    command = [*command, *sources]
    if not sources or (inputs := _compiler_inputs(command, folder)) is None:
        return {}
    objects = {name: str(Path(name).with_suffix(".o")) for name in sources}

    def compile_ours() -> bytes:
        what = "flight code" if sources[0] in _GENERATED else "firmware"
        logging.getLogger("sailbench").info("building the %s; later runs only link it", what)
        replace(recipe, command=[*command, "-c", _unnamed(folder)]).run(folder)
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name in objects.values():
                archive.writestr(name, (folder / name).read_bytes())
        return packed.getvalue()

    # The files' own text is in the key for the sake of the objects' line numbers.
    files = [recipe.files[name] for name in _GENERATED] if sources[0] in _GENERATED else recipe.files
    packed = cached_bytes("firmware", repr([files, command, inputs]), ".zip", compile_ours)
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        archive.extractall(folder)
    return objects


def _with_cached_objects(recipe: Recipe, folder: Path) -> Recipe:
    """What is left to do once the bench's own sources have objects. Vehicles share the flight code's."""
    tool, *words = recipe.command[:-2]  # less the program's name
    flags = [word for word in words if not _FOR_LINKING.fullmatch(word)]
    if not all(map(_TRANSPARENT.fullmatch, flags)):
        return recipe
    objects: dict[str, str] = {}
    for is_generated in (True, False):
        sources = [word for word in words if word in recipe.files and (word in _GENERATED) == is_generated]
        objects |= _cache_objects(recipe, folder, [tool, *flags], sources)
    return replace(recipe, command=[objects.get(word, word) for word in recipe.command])


def _unnamed(folder: Path) -> str:
    """The flag that keeps a scratch folder's name out of the program, so that equal builds are one file."""
    return f"-fdebug-prefix-map={folder}=."


def cached_program(recipe: Recipe) -> Path:
    """Build it, into the cache folder.

    Nothing tells beforehand which files a linker will read, so a controller is compiled and the program is
    linked every time. Only the objects of the bench's own sources are reused.
    """
    with tempfile.TemporaryDirectory(prefix="sailbench-") as scratch:
        recipe.write(folder := Path(scratch).resolve())
        rest = _with_cached_objects(recipe, folder)
        replace(rest, command=[*rest.command, _unnamed(folder)]).run(folder)
        if not (folder / recipe.program).is_file():
            raise BadInput(f"{recipe.command[0]} made no program; check CC and CFLAGS")
        return kept((folder / recipe.program).read_bytes(), recipe.program)


def kept(content: bytes, name: str) -> Path:
    """A program in the cache folder, under its hash, where no other build can change it."""
    program = cache_folder("firmware") / f"{hashlib.sha256(content).hexdigest()[:24]}-{name}"
    try:
        if not (os.access(program, os.R_OK | os.X_OK) and program.read_bytes() == content):
            write_whole(program, content, 0o777)
    except OSError as error:
        raise BenchFailure(
            f"{program.parent} cannot be written ({error.strerror}); set SAILBENCH_CACHE to another folder"
        ) from None
    return program


def coverage_program(recipe: Recipe, folder: Path) -> Path:
    """Build a host program that leaves gcov's data in this folder, in place of an earlier run's."""
    counted = replace(recipe, command=[*recipe.command, "--coverage", "-O0", "-DSB_COVERAGE"])
    (program,) = write_folder(counted, folder, "--coverage")
    for stale in folder.glob(f"{recipe.program}-*.gcda"):
        stale.unlink()
    return program.absolute()


def write_image(program: Path) -> Path:
    """The raw flash image of an STM32F405 program."""
    image = program.with_suffix(".bin")
    objcopy = find_tool("arm-none-eabi-objcopy", "the flash image", _ARM_PACKAGES)
    if subprocess.run([objcopy, "-O", "binary", program, image], check=False).returncode:
        raise BenchFailure(f"{image} could not be written")
    return image


def write_changed(files: dict[str, bytes], folder: Path) -> None:
    """A file that is as it should be keeps its date, so that make leaves it alone."""
    for name, content in files.items():
        if not ((path := folder / name).is_file() and path.read_bytes() == content):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)


def write_sources(files: dict[str, bytes], folder: Path, option: str = "--out") -> None:
    """Into a folder of the user's. A source that they changed is never lost."""
    record = folder / _WRITTEN
    try:
        folder.mkdir(parents=True, exist_ok=True)
        ours = {_stamp(name, content) for name, content in files.items()}
        earlier = set(record.read_text("utf-8", "replace").split()) if record.exists() else set()
        for name in files:
            if (folder / name).exists() and _stamp(name, (folder / name).read_bytes()) not in ours | earlier:
                raise BadInput(
                    f"{folder / name} holds changes that would be lost; move it, or choose another {option}"
                )
        record.write_text("\n".join(sorted(ours)), "utf-8")
        write_changed(files, folder)
    except OSError as error:
        raise BadInput(f"{option}: {folder} cannot be written: {error.strerror}") from None


def write_folder(recipe: Recipe, folder: Path, option: str = "--out") -> list[Path]:
    """Build in a folder of the user's, and return the programs."""
    write_sources(recipe.files, folder, option)
    recipe.run(folder)
    program = folder / recipe.program
    return [program, write_image(program)] if program.suffix == ".elf" else [program]


def _stamp(name: str, content: bytes) -> str:
    return f"{name}:{hashlib.sha256(content).hexdigest()[:16]}"
