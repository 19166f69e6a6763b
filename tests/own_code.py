"""Flight code of every kind, built as a team would build it."""

import shlex
import subprocess
import sys
from contextlib import contextmanager

import psutil

from helpers import ROOT, is_gone, sailbench_here, wait_until

SCENARIO = "l1-hold-reflectivity"
HOLD_C = ROOT / "examples/library/hold.c"
PROGRAM = "exec:" + shlex.join([sys.executable, str(ROOT / "examples/process/flight_software.py"), "{plant}"])
MISBEHAVING_C = """
#include <stdio.h>
#include <stdlib.h>
#include "controller.h"
static const sb_column columns[] = {{"steps", "", "Since it was loaded"}};
static double steps, how;
static volatile int *volatile nowhere;
static void misbehave(void) {
    fprintf(stderr, "my last words\\n");
    if (how == 1) *nowhere = 1;
    if (how == 2) for (volatile int spin = 0;; spin ^= 1) {}
    if (how == 3) exit(7);
}
sb_about sb_controller_start(const sb_craft *craft, const sb_law *law) {
    (void)craft, (void)law;
    how = sb_parameter("how", 0);
    if (sb_parameter("at_start", 0)) misbehave();
    return (sb_about){"misbehaving", columns, 1};
}
void sb_controller_step(const sb_navigation *navigation, sb_command *command, double *telemetry) {
    (void)command;
    telemetry[0] = ++steps;
    if (how && navigation->tick == 5) misbehave();
}
"""


def build_library(folder, source, *changes, scenario=SCENARIO, name="libhold.so", compiler="cc"):
    """As the guide has it. `source` is a file, or its text."""
    folder.mkdir(parents=True, exist_ok=True)
    if isinstance(source, str):
        text, source = source, folder / ("code.c" if compiler == "cc" else "code.cpp")
        source.write_text(text)
    where = ["--sources-only", "--controller", HOLD_C, "--out", folder / "include"]
    sailbench_here("firmware", scenario, *where, *(f"--set={each}" for each in changes))
    flags = ["-O2", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", f"-I{folder / 'include'}"]
    subprocess.run([compiler, *flags, source, "-lm", "-o", folder / name], check=True)
    return f"lib:{folder / name}"


def build_fmu(folder, source, tool="pythonfmu"):
    if isinstance(source, str):
        text, source = source, folder / "model.py"
        source.write_text(text)
    command = [sys.executable, "-B", "-m", tool, "build", "-f", source, "-d", folder]
    subprocess.run(command, check=True, capture_output=True)
    (built,) = folder.glob("*.fmu")
    return f"fmu:{built}"


@contextmanager
def leaving_no_process():
    before = set(psutil.Process().children(recursive=True))
    yield
    wait_until(lambda: all(map(is_gone, set(psutil.Process().children(recursive=True)) - before)), 20)
