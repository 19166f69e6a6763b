"""C expressions, and numba's arithmetic on them.

Each integer carries the bounds that it is known to lie in. Where they rule out an overflow, a negative
operand or a bad index, plain C is written; elsewhere a function of runtime.h keeps the result defined.
"""

import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from sailbench.fsw.firmware.translate.kinds import (
    BOOL,
    FLOAT,
    INT,
    UNSIGNED,
    Array,
    Kind,
    Refusal,
    Scalar,
    Struct,
    describe,
    join,
    scalar_of,
)

LOWEST, CONJUNCTION, COMPARISON, SUM, PRODUCT, UNARY, ATOM = range(7)
ANY, INT32 = (-(2**63), 2**63 - 1), (-(2**31) + 1, 2**31 - 1)
READ_ONLY = "read only"


@dataclass(frozen=True)
class Value:
    code: str
    kind: Kind
    level: int = ATOM
    """How tightly `code` binds."""
    bounds: tuple[int, int] = ANY
    sites: frozenset[object] = frozenset()
    """What it may point into: parameters by name, the function's own arrays by node, and `READ_ONLY`."""
    items: tuple["Value", ...] | None = None
    """Of a tuple that is written out."""

    def at(self, level: int) -> str:
        return self.code if self.level >= level else f"({self.code})"

    def within(self, low: int, high: int) -> bool:
        return low <= self.bounds[0] and self.bounds[1] <= high

    @property
    def known(self) -> int | None:
        return self.bounds[0] if self.bounds[0] == self.bounds[1] else None

    @property
    def is_stable(self) -> bool:
        """Whether it is cheap to repeat, and no write to an array or a record can change it."""
        path = r"&?(\w|\.|->)*" if isinstance(self.kind, Array | Struct) else r"-?(\w|\.v\[\d+\]|\.)*"
        return bool(re.fullmatch(path, self.code))


def literal(number: Any) -> Value:
    if isinstance(number, bool | np.bool_):
        return Value(str(bool(number)).lower(), BOOL, bounds=(int(number), int(number)))
    if isinstance(number, float):
        code = repr(float(number)).replace("inf", "HUGE_VAL").replace("nan", "(double)NAN")
        return Value(code, FLOAT, UNARY if code[0] in "-(" else ATOM)
    number = int(number)
    if not ANY[0] <= number <= ANY[1]:
        raise Refusal(f"{number} does not fit in 64 bits; write it as a float")
    code = (
        "INT64_MIN" if number == ANY[0] else str(number) if abs(number) <= INT32[1] else f"INT64_C({number})"
    )
    return Value(code, INT, UNARY if number < 0 else ATOM, (number, number))


def call(name: str, kind: Kind, *arguments: Value, bounds: tuple[int, int] = ANY) -> Value:
    return Value(f"{name}({', '.join(each.code for each in arguments)})", kind, bounds=bounds)


def number(value: Value) -> Scalar:
    if not isinstance(value.kind, Scalar):
        raise Refusal(f"a number is needed here, not {describe(value.kind)}; take one element or field of it")
    return value.kind


def cast(value: Value, kind: Scalar) -> Value:
    if number(value) == kind:
        return value
    if kind == BOOL:
        return compare("!=", value, literal(0))
    if kind == FLOAT:
        if re.fullmatch(r"-?\d+", value.code):
            return literal(float(value.code))
        return Value(f"(double){value.at(UNARY)}", FLOAT, UNARY)
    if value.kind == BOOL:
        return Value(
            f"(int64_t){value.at(UNARY)}", kind, UNARY, (0, 1) if value.known is None else value.bounds
        )
    return call("sb_int", kind, value) if value.kind == FLOAT else replace(value, kind=kind)


def integer(value: Value, role: str) -> Value:
    if number(value) == FLOAT:
        raise Refusal(f"{role} must be an integer, not a float; put int() around it")
    return cast(value, INT)


def load(code: str, dtype: np.dtype) -> Value:
    kind = scalar_of(dtype)
    if kind == BOOL:  # held as a byte, so that a flipped bit is no undefined behaviour
        return Value(f"{code} != 0", BOOL, COMPARISON)
    if dtype.itemsize == 8:
        return Value(code, kind)
    return Value(f"(int64_t){code}", kind, UNARY, (np.iinfo(dtype).min, np.iinfo(dtype).max))


def stored(value: Value, dtype: np.dtype) -> str:
    value = cast(value, scalar_of(dtype))
    return value.code if dtype.itemsize == 8 or value.kind == BOOL else f"({dtype}_t){value.at(UNARY)}"


_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "//": operator.floordiv, "%": operator.mod},
    **{
        "&": operator.and_,
        "|": operator.or_,
        "^": operator.xor,
        "<<": operator.lshift,
        ">>": operator.rshift,
    },
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "**": operator.pow},
    **{"==": operator.eq, "!=": operator.ne},
}
_NAMES = {"+": "add", "-": "sub", "*": "mul", "//": "div", "%": "mod", "<<": "shl", ">>": "shr", "**": "pow"}


def _infix(sign: str, left: Value, right: Value, kind: Scalar, bounds: tuple[int, int] = ANY) -> Value:
    if sign in ("&", "|", "^", "<<", ">>"):
        return Value(f"{left.at(UNARY)} {sign} {right.at(UNARY)}", kind, LOWEST, bounds)
    level = SUM if sign in "+-" else PRODUCT
    return Value(f"{left.at(level)} {sign[0]} {right.at(level + 1)}", kind, level, bounds)


def _integer_bounds(sign: str, left: Value, right: Value) -> tuple[int, int]:
    if sign in ("//", "%") and not right.within(1, ANY[1]):
        return ANY
    if sign in ("<<", ">>", "**") and not right.within(0, 63):
        return ANY
    if sign in ("%", "&", "|", "^", "**") and None in (left.known, right.known):
        if sign == "&" and (masks := [each.bounds[1] for each in (left, right) if each.bounds[0] >= 0]):
            return 0, min(masks)
        return (0, right.bounds[1] - 1) if sign == "%" else ANY
    corners = [_OPERATORS[sign](a, b) for a in left.bounds for b in right.bounds]
    return (min(corners), max(corners)) if ANY[0] <= min(corners) and max(corners) <= ANY[1] else ANY


def binary(sign: str, left: Value, right: Value) -> Value:
    kinds = {number(left), number(right)}
    if sign in ("&", "|", "^", "<<", ">>"):
        if kinds == {BOOL} and len(sign) == 1:
            return _infix(sign, left, right, BOOL)
        left, right = (integer(each, f"each side of {sign}") for each in (left, right))
    elif sign == "**" and left.kind == FLOAT and right.kind != FLOAT:
        return call("sb_fpow", FLOAT, left, cast(right, INT))
    elif FLOAT in kinds or sign == "/":
        left, right = cast(left, FLOAT), cast(right, FLOAT)
        name = {"//": "sb_fdiv", "%": "sb_fmod", "**": "pow"}.get(sign)
        return call(name, FLOAT, left, right) if name else _infix(sign, left, right, FLOAT)
    kind = UNSIGNED if UNSIGNED in kinds and INT not in kinds else INT
    if kind == UNSIGNED and sign == "-":
        raise Refusal("a difference of unsigned numbers wraps in numba; put np.int64() around one of them")
    left, right = cast(left, INT), cast(right, INT)
    bounds = _integer_bounds(sign, left, right)
    fits = INT32[0] <= bounds[0] and bounds[1] <= INT32[1]  # C's literals and enums are 32 bits wide
    is_plain = {
        **dict.fromkeys("+-*", fits),
        **dict.fromkeys(("//", "%"), left.bounds[0] >= 0 and right.bounds[0] > 0),
        "<<": fits and left.bounds[0] >= 0 and right.within(0, 30),
        ">>": right.within(0, 31),
        "**": False,
    }.get(sign, True)
    if is_plain:
        return _infix(sign, left, right, kind, bounds)
    return call(f"sb_{_NAMES[sign]}", kind, left, right, bounds=bounds)


def unary(sign: str, value: Value) -> Value:
    kind = number(value)
    if sign == "not" or (sign == "~" and kind == BOOL):
        value = cast(value, BOOL)
        return Value(f"!{value.at(ATOM)}", BOOL, UNARY) if value.known is None else literal(not value.known)
    if sign == "+":
        return cast(value, INT) if kind == BOOL else value
    if kind == UNSIGNED:
        raise Refusal(f"{sign} of an unsigned number wraps in numba; put np.int64() around the number")
    if sign == "-" and kind == FLOAT:
        return Value(f"-{value.at(ATOM)}", FLOAT, UNARY)
    value = integer(value, f"what follows {sign}")
    low, high = value.bounds
    if sign == "~":
        return Value(f"~{value.at(ATOM)}", INT, UNARY, (~high, ~low))
    if value.within(*INT32):
        return Value(f"-{value.at(ATOM)}", INT, UNARY, (-high, -low))
    return binary("-", literal(0), value)


def compare(sign: str, left: Value, right: Value) -> Value:
    kind = FLOAT if FLOAT in (number(left), number(right)) else INT
    left, right = cast(left, kind), cast(right, kind)
    if kind == INT:  # C compilers warn of a comparison that can go only one way
        least, most = left.bounds[0] - right.bounds[1], left.bounds[1] - right.bounds[0]
        answers = {_OPERATORS[sign](gap, 0) for gap in (least, most, min(max(0, least), most))}
        if len(answers) == 1:
            return literal(answers.pop())
    return Value(f"{left.at(SUM)} {sign} {right.at(SUM)}", BOOL, COMPARISON)


def _extreme(name: str, *values: Value) -> Value:
    def pick(first: Value, second: Value) -> Value:
        if FLOAT in (number(first), number(second)):
            return call(f"sb_f{name}", FLOAT, cast(first, FLOAT), cast(second, FLOAT))
        kind, first, second = join(first.kind, second.kind), cast(first, INT), cast(second, INT)
        low, high = map(min if name.startswith("min") else max, first.bounds, second.bounds)
        found = call(f"sb_{name[:3]}", INT, first, second, bounds=(low, high))
        return cast(found, BOOL) if kind == BOOL else replace(found, kind=kind)

    return reduce(pick, values)


def _real(name: str, *values: Value, kind: Scalar = FLOAT) -> Value:
    return call(name, kind, *(cast(each, FLOAT) for each in values))


def _whole(name: str, kind: Scalar, value: Value) -> Value:
    return cast(_real(name, value), kind) if number(value) == FLOAT else value


def _either(of_float: str, of_int: str, value: Value) -> Value:
    return _real(of_float, value) if number(value) == FLOAT else call(of_int, INT, cast(value, INT))


def _narrowed(dtype: np.dtype, value: Value) -> Value:
    return replace(load(f"({dtype}_t){cast(value, INT).at(UNARY)}", dtype), level=UNARY)


def _functions() -> dict[object, tuple[int, Callable[..., Value]]]:
    """For each function of numbers: how many it takes (0 for two or more), and its translation."""
    found: dict[object, tuple[int, Callable[..., Value]]] = {
        int: (1, lambda value: value if value.kind == UNSIGNED else cast(value, INT)),
        round: (1, partial(_whole, "rint", INT)),
        np.rint: (1, partial(_real, "rint")),
        np.sign: (1, partial(_either, "sb_fsign", "sb_sign")),
        np.square: (1, lambda value: binary("**", value, literal(2))),
    }

    def add(count: int, translation: Callable[..., Value], *functions: object) -> None:
        found.update({each: (count, translation) for each in functions if each is not None})

    names = (
        "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp expm1 log log1p log2 log10 sqrt fabs"
    )
    for count, group in ((1, f"{names} erf erfc"), (2, "atan2 hypot copysign")):
        for name in group.split():
            add(
                count, partial(_real, name), getattr(math, name), getattr(np, re.sub("^a", "arc", name), None)
            )
    for name in ("floor", "ceil", "trunc"):
        add(1, partial(_whole, name, INT), getattr(math, name))
        add(1, partial(_whole, name, FLOAT), getattr(np, name))
    for name in ("isnan", "isinf", "isfinite"):
        add(1, partial(_real, f"sb_{name}", kind=BOOL), getattr(math, name), getattr(np, name))
    for short in (np.int8, np.int16, np.int32, np.uint8, np.uint16, np.uint32):
        add(1, partial(_narrowed, np.dtype(short)), short)
    for kind, *makers in (
        (FLOAT, float, np.float64),
        (BOOL, bool, np.bool_),
        (INT, np.int64),
        (UNSIGNED, np.uint64),
    ):
        add(1, partial(cast, kind=kind), *makers)
    for name, count, function in (
        ("min", 0, min),
        ("max", 0, max),
        ("minimum", 2, np.minimum),
        ("maximum", 2, np.maximum),
    ):
        add(count, partial(_extreme, name), function)
    add(1, partial(_either, "fabs", "sb_abs"), abs, np.abs)
    add(1, partial(binary, "*", literal(180.0 / math.pi)), math.degrees, np.degrees, np.rad2deg)
    add(1, partial(binary, "*", literal(math.pi / 180.0)), math.radians, np.radians, np.deg2rad)
    add(2, partial(binary, "**"), pow)
    add(2, lambda base, power: binary("**", cast(base, FLOAT), power), math.pow)
    return found


FUNCTIONS = _functions()
