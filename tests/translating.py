"""Builds generated C, with every warning an error."""

import ctypes
import subprocess

FLAGS = "-std=c11 -ffp-contract=off -Wall -Wextra -Wconversion -Wshadow -Wpedantic -Werror".split()  # noqa: SIM905
ARM = "arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=soft"


def write(folder, sources, firmware):
    for name, text in zip(("flight.h", "flight.c", "firmware.c"), (*sources, firmware), strict=True):
        (folder / name).write_text(text)
    return folder


def compile_c(folder, compiler, *arguments):
    done = subprocess.run([compiler, *FLAGS, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def build_library(folder):
    compile_c(folder, "gcc", "-O2", "-shared", "-fPIC", "flight.c", "firmware.c", "-lm", "-o", "flight.so")
    return ctypes.CDLL(str(folder / "flight.so"))
