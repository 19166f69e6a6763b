"""Generated C against the Python that it came from, bit for bit."""

import ctypes
import math
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from translating import ARM, build_library, compile_c, write

from sailbench.fsw.firmware.translate import Array, PagedTable, Sources, translate
from sailbench.support.compiled import kernel

CASES = runpy.run_path(str(Path(__file__).with_name("translate_cases.py")), run_name="cases")
FUNCTIONS = {each.__name__: each for each in (*CASES["EDGES"], *CASES["ORDINARY"])}
TRIAL = np.dtype(
    [
        *[("x", "f8", 8), ("n", "i8", 8), ("state", CASES["STATE"]), ("rows", "f8", (40, 2, 3))],
        *[("free", "f8", 12), ("length", "i4"), ("out", "f8", 32), ("whole", "i8", 32)],
    ],
    align=True,
)
ARGUMENTS = (
    *(Array(float, 8), Array(int, 8), CASES["STATE"], PagedTable(float, (2, 3))),
    *(Array(float, None), Array(float, 32), Array(int, 32)),
)
FLOATS = [0.0, -0.0, 1.0, -1.0, 0.5, 2.5, -3.5, 0.1, 1e-310, 1e308, 2.0**63, math.inf, -math.inf, math.nan]
INTEGERS = [0, 1, -1, 2, -7, 63, 64, 2**31, -(2**31), 2**53 + 1, 2**63 - 1, -(2**63)]

# The table has room for one row, which each access frees: a pointer that is kept shows under the sanitizer.
FIRMWARE = """
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "flight.h"
static trial *now;
const void *sb_table_row(sb_table *table, int32_t row) {
    static void *block;
    (void)table;
    free(block);
    return memcpy(block = malloc(sizeof now->rows[0]), now->rows[row], sizeof now->rows[0]);
}
void sb_flight_fault(sb_flight_error error, const char *function, int line) {
    fprintf(stderr, "%d %s %d", (int)error, function, line);
    exit(9);
}
void run(const char *name, trial *t) {
    sb_table table = {40, 0};
    now = t;
#define CASE(f) if (!strcmp(name, #f)) \\
    f(t->x, t->n, &t->state, &table, (double_n_view){t->free, t->length}, t->out, t->whole);
    CASES
}
int main(int count, char **names) {
    for (trial t; fread(&t, sizeof t, 1, stdin); fwrite(&t, sizeof t, 1, stdout)) run(names[count - 1], &t);
}
"""


def wild(x, n, state, table, free, out, whole):
    """What has no meaning in numba, and must still be defined in C."""
    whole[0], whole[1], whole[2], state.count = int(x[0]), n[0] << n[1], n[0] >> n[1], x[1]
    for _ in range(n[0], n[0] + 2, 5):
        whole[3] += 1


def astray(x, n, state, table, free, out, whole):
    out[0] = x[n[0]] + free[n[1]] + table[n[2], 0, 0]
    out[:2] = x[n[3] : n[3] + 2]
    out[:2] = free[: n[4]]
    assert n[5] == 0
    if n[6]:
        raise ValueError("the sail is torn")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    entries = {
        name: (each, ARGUMENTS) for name, each in {**FUNCTIONS, "wild": wild, "astray": astray}.items()
    }
    firmware = FIRMWARE.replace("CASES", " ".join(f"CASE({name})" for name in entries))
    return write(tmp_path_factory.mktemp("c"), translate(entries, {"trial": TRIAL}), firmware)


@pytest.fixture(scope="module")
def library(folder):
    return build_library(folder)


@pytest.fixture(scope="module")
def sanitized(folder):
    checks = "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"
    compile_c(folder, "gcc", "-O0", *checks, "flight.c", "firmware.c", "-lm", "-o", "sanitized")

    def run(name, given):
        environment = {"ASAN_OPTIONS": "detect_leaks=0"}
        return subprocess.run(
            [folder / "sanitized", name], input=given.tobytes(), capture_output=True, env=environment
        )

    return run


def trials(with_edges, count=400):
    random, found = np.random.default_rng(15), np.zeros(count, TRIAL)
    state = found["state"]
    for part in (found["x"], found["rows"], found["free"], state["total"], state["inner"]["gain"]):
        part[:] = random.normal(0.0, 2.0, part.shape)
    found["n"], found["length"] = random.integers(-9, 10, (count, 8)), random.integers(6, 13, count)
    state["mode"], state["inner"]["flag"] = random.integers(0, 256, count), random.integers(0, 2, count)
    for name, edges in (("x", FLOATS), ("n", INTEGERS)) if with_edges else ():
        shape = found[name].shape
        found[name] = np.where(random.random(shape) < 0.6, random.choice(edges, shape), found[name])
    return found


def numbers(values):
    """Each number as text, which tells 0.0 from -0.0 and one NaN from no other."""
    names = values.dtype.names
    return (
        {name: numbers(values[name]) for name in names if name != "rows"} if names else repr(values.tolist())
    )


def in_python(name, given):
    """The edges run in numba, whose answers there are not Python's. The rest run with no compiler."""
    function, results = FUNCTIONS[name], given.copy().view(np.recarray)
    if function in CASES["EDGES"]:
        function = kernel(function)
    else:
        scope = function.__globals__
        scope.update({key: getattr(each, "_function", each) for key, each in scope.items()})
    for t in results:
        function(t.x, t.n, t.state, t.rows, t.free[: t.length], t.out, t.whole)
    return np.asarray(results)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_generated_c_gives_the_same_bits(name, library, sanitized):
    given = trials(FUNCTIONS[name] in CASES["EDGES"])
    expected, results = in_python(name, given), given.copy()
    for index in range(len(given)):
        library.run(name.encode(), ctypes.c_void_p(results[index:].ctypes.data))
        assert numbers(results[index]) == numbers(expected[index]), (given["x"][index], given["n"][index])
    assert results.tobytes() != given.tobytes()
    done = sanitized(name, given)
    assert (done.returncode, done.stderr) == (0, b"")
    assert numbers(np.frombuffer(done.stdout, TRIAL)) == numbers(expected)


def test_what_numba_leaves_open_is_defined(sanitized):
    given = trials(with_edges=True)
    done = sanitized("wild", given)
    assert (done.returncode, done.stderr) == (0, b"")
    whole = np.frombuffer(done.stdout, TRIAL)["whole"]
    assert set(whole[~(abs(given["x"][:, 0]) < 2.0**63), 0]) == {-(2**63)}
    assert (whole[:, 2] == given["n"][:, 0] >> given["n"][:, 1] % 64).all()


@pytest.mark.parametrize(
    ("place", "value", "below", "text"),
    [
        *[
            (place, value, 0, "an index is out of range")
            for place, value in ((0, 8), (0, -9), (1, 6), (2, 40))
        ],
        *[(3, value, 0, "a slice is out of range") for value in (7, -1)],
        (4, 3, 0, "two arrays differ in length"),
        (5, 1, 4, "assert n[5] == 0 failed"),
        (6, 1, 6, "the sail is torn"),
    ],
)
def test_a_fault_is_reported_and_traced_to_the_python(place, value, below, text, folder, sanitized):
    given = np.zeros(1, TRIAL)
    given["length"], given["n"][0, :5] = 6, (-8, 5, 39, 6, 2)
    assert sanitized("astray", given).returncode == 0
    given["n"][0, place] = value
    error, function, line = sanitized("astray", given).stderr.split()
    explained = Sources("", (folder / "flight.c").read_text()).explain(int(error), int(line))
    assert function == b"astray"
    assert "test_translate.py, " in explained
    assert explained.endswith(f"line {astray.__code__.co_firstlineno + below}: {text}")


def test_it_builds_for_a_cortex_m4_with_no_warning_and_no_heap(folder):
    compile_c(folder, *ARM, "-O2", "-c", "flight.c", "-o", "arm.o")
    needed = subprocess.check_output(["arm-none-eabi-nm", "-u", folder / "arm.o"], text=True)
    assert "sb_table_row" in needed
    assert "alloc" not in needed


def test_the_c_keeps_names_docstrings_and_places(folder):
    source = (folder / "flight.c").read_text()
    line = CASES["loops"].__code__.co_firstlineno
    for text in (
        f"/* translate_cases.py:{line} */\nvoid loops(",
        "translate_cases_bump(state)",
        "A docstring with",
    ):
        assert text in source
    for text in ("enum { MODE_SAFE = 3 };", "static const double SCALE = 0.1;", "state->total += 1.0;"):
        assert text in source


def test_translating_needs_no_numba_and_repeats_exactly():
    script = f"""
import runpy, sys
from sailbench.fsw.firmware.translate import *
cases = runpy.run_path({CASES["__file__"]!r})
arguments = Array(float, 8), Array(int, 8), cases["STATE"], PagedTable(float, (2, 3))
arguments += Array(float, None), Array(float, 32), Array(int, 32)
print(*translate({{each.__name__: (each, arguments) for each in cases["ORDINARY"]}}))
assert "numba" not in sys.modules
"""
    first, second = (subprocess.check_output([sys.executable, "-c", script]) for _ in range(2))
    assert first == second
