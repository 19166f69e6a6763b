"""What is outside the subset is refused with its file, its line, and what to write instead."""

import runpy
import textwrap
from collections import namedtuple

import numpy as np
import pytest

from sailbench.fsw.firmware.translate import Array, PagedTable, translate
from sailbench.support.errors import BadInput

STATE = np.dtype([("bias", "f8"), ("mode", "u1"), ("gain", "f8", (3, 3))], align=True)
OPENING = """
import numpy as np
from sailbench.support.compiled import helper
GAINS, LARGE, NAMES = np.ones(3), np.ones(5000), {"a": 1}
def plain(x): return x
@helper
def clear(values): values[:] = 0.0
@helper
def split(values): return values * 2.0, values
nameless = helper(lambda x: x)
@helper
def step(x, n, state, table, free):
"""
# The body of a function, with ! on the line that is refused, and words of the advice.
REFUSED = [
    ("while n: pass", "for _ in range("),
    ("try: pass !\nfinally: pass", "return a status"),
    ("raise ValueError(f'{n}')", "one fixed string"),
    ("y = [1.0, 2.0]", "write a tuple"),
    ("y = {1: 2}", "use a record"),
    ("y = 'safe'", "report a code"),
    ("y = f'{n}'", "report a code"),
    ("print(n)", "telemetry"),
    ("y = lambda: 1", "write a @helper"),
    ("global GAINS", "keep state in a record"),
    ("import math", "top of the file"),
    ("if y := n: pass", "line of its own"),
    ("del n", "docs/flight-code.md"),
    ("a, *b = x", "name each item"),
    ("clear(*x)", "spread a tuple"),
    ("plain(n)", "put @helper above it"),
    ("np.linalg.inv(state.gain)", "with loops"),
    ("x.argmax()", "with loops"),
    ("y = state.gain @ x", "write the loops"),
    ("step(x, n, state, table, free)", "write a loop"),
    ("nameless(n)", "write it with def"),
    ("clear(x, n)", "check the call's arguments"),
    ("y = Pair(1.0)", "give every field"),
    ("min(x)", "two or more"),
    ("y = missing", "define or import it"),
    ("y = NAMES", "use a number"),
    ("y = LARGE[n]", "as a PagedTable"),
    ("y = 99999999999999999999", "as a float"),
    ("y = state.bais", 'did you mean "bias"'),
    ("y = x.T", "docs/flight-code.md"),
    ("y = np.zeros(2, state_type).bias", "array[0].bias"),
    ("y = x[3]", "use 0 to 2"),
    ("y = x[n / 2]", "put int() around it"),
    ("y = x[0, 1]", "fewer indices"),
    ("y = state.gain[:, 0]", "write a loop"),
    ("y = x[::2]", "write a loop"),
    ("y = table[:2]", "index it"),
    ("y = (1, 2.0)[n]", "use a constant one"),
    ("y = len(n)", "use an array"),
    ("y = n is n", "write =="),
    ("y = n in x", "write a loop"),
    ("if x: pass", "take one element"),
    ("y = state.mode - state.mode", "np.int64()"),
    ("y = ~state.mode", "np.int64()"),
    ("y = np.zeros(n)", "use a constant"),
    ("y = np.zeros(3, 3)", "in one tuple"),
    ("y = np.zeros(3, np.float32)", "use float64"),
    ("y = np.zeros((100, 100))", "field of a record"),
    ("y = np.zeros(3, np.int32) + 1", "write a loop"),
    ("y = (x > 0) + (x > 1)", "use &"),
    ("y = np.array(x)", ".copy()"),
    ("y = np.copy(n)", "copy an array"),
    ("y = np.sum(n)", "use an array"),
    ("y = free.copy()", "a[i : i + N]"),
    ("x[:] = x[:2]", "write a loop"),
    ("np.zeros(1, state_type)[0] = 0.0", "set its fields"),
    ("a, b = x", "same length"),
    ("GAINS[0] = 1.0", ".copy()"),
    ("clear(GAINS)", ".copy()"),
    ("table[0, 1] = 1.0", ".copy()"),
    ("row = table[0]\nclear(row[1:]) !", ".copy()"),
    ("y = 1.0, 2.0\ny[0] = 3.0 !", "in an array or a record"),
    ("if n: y = 1\nx[0] = y !", "before the if"),
    ("for i in range(n): y = 1\nx[0] = y !", "before the if or the loop"),
    ("for i in range(3):\n  if i: x[0] = y !\n  y = 1", "before this line and any loop"),
    ("y = 1\nif n: y = x\nclear(y) !", "one type on all"),
    ("if n: return 1.0\nx[0] = 1.0 !", "one type on all"),
    (
        "old = x\nfor i in range(3):\n  new = x * 2.0\n  x[0] = old[0] !\n  old = new",
        "make it before the loop",
    ),
    ("a = b = x\nfor i in range(3):\n  a, b = b, a + b !", "make it before the loop"),
    ("for i in range(3):\n  x, y = split(x) !", "make it before the loop"),
    ("y = np.zeros(3)\nreturn y if n else x !", "return a .copy()"),
    ("y = np.zeros(3)\nreturn y, y !", "return a .copy()"),
    ("for i in range(3): pass !\nelse: pass", "set a flag"),
    ("for i in range(0, 9, n): pass", "constant step"),
    ("for i, y in enumerate(x, 1): pass", "leave the other arguments out"),
    ("match n:\n  case (1, 2): pass !", "write if and elif"),
]


def refusal(path, body):
    path.write_text(OPENING + textwrap.indent(body.replace(" !", ""), "    "))
    step = runpy.run_path(
        str(path), {"state_type": STATE, "Pair": namedtuple("Pair", "a b", defaults=[0.0])}
    )["step"]
    with pytest.raises(BadInput) as caught:
        translate({"step": (step, (Array(float, 3), int, STATE, PagedTable(float, 3), Array(float, None)))})
    return str(caught.value)


@pytest.mark.parametrize(("body", "advice"), REFUSED)
def test_a_refusal_names_the_line_and_the_fix(body, advice, tmp_path):
    line = OPENING.count("\n") + 1 + body[: max(body.find(" !"), 0)].count("\n")
    text = refusal(tmp_path / "law.py", body)
    assert text.startswith(f"{tmp_path / 'law.py'}, line {line}, in step: ")
    assert advice in text


def test_a_refusal_in_a_helper_names_its_callers(tmp_path):
    first, second = refusal(tmp_path / "law.py", "clear(n)").splitlines()
    assert "law.py, line 7, in clear: an int cannot be sliced" in first
    assert second == f"  called from {tmp_path / 'law.py'}, line 13, in step"


def nothing(value):
    pass


@pytest.mark.parametrize(
    ("name", "function", "arguments", "advice"),
    [
        ("step", nothing, [np.dtype([("mode", "u1"), ("bias", "f8")])], "align=True"),
        ("step", nothing, [np.dtype([("bias", "f8"), ("mode", "u1")])], "align=True"),
        ("step", nothing, [np.dtype([("bias", ">f8")])], "use float64"),
        ("step", nothing, [np.ones((3, 3)).T], "ascontiguousarray"),
        ("step", nothing, ["text"], "give numbers"),
        ("step", nothing, [int, int], "give each argument"),
        ("step", 3, [], "give a @kernel"),
        ("double", nothing, [int], "choose another"),
    ],
)
def test_a_bad_entry_point_is_refused(name, function, arguments, advice):
    with pytest.raises(BadInput, match=advice):
        translate({name: (function, arguments)})


def test_only_the_first_size_may_vary():
    with pytest.raises(BadInput, match="every size but the first"):
        Array(float, (3, None))
