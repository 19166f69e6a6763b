"""What a C file holds besides the bodies of its functions: names, types and constants."""

import math
import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from enum import IntEnum
from types import ModuleType
from typing import Any

import numpy as np

from sailbench.fsw.firmware.translate.kinds import (
    BOOL,
    FLOAT,
    Array,
    Boxed,
    Kind,
    PagedTable,
    Refusal,
    Scalar,
    Static,
    Struct,
    Tuple,
    is_static,
    kind_of,
    scalar_of,
)
from sailbench.fsw.firmware.translate.scalars import ATOM, READ_ONLY, UNARY, Value, literal

MOST_CONSTANT_BYTES = 32_768
_KEYWORDS = re.compile(
    "auto|bool|case|char|const|default|do|double|enum|extern|false|float|goto|inline|int|long|register|restrict|"
    "short|signed|sizeof|static|struct|switch|true|typedef|union|unsigned|void|volatile|asm|typeof|offsetof|"
    "linux|unix|NULL|NAN|INFINITY|HUGE.*|MAXFLOAT|(FP|M|MATH|SIZE|SB|U?INT\\w*)_[A-Z0-9_]+|isnan|isinf|isfinite"
)
_LIBRARY = re.compile(
    r"a?(sin|cos|tan)h?|atan2|hypot|copysign|exp|expm1|log(1p|2|10)?|sqrt|fabs|erfc?|floor|ceil|trunc|rint|pow|"
    r"mem(set|move)|main|sb_.*|(u?int\d+|size|float|double)_t"
)


def words(code: str) -> set[str]:
    """The identifiers in some C, less those of members and comments."""
    return set(re.findall(r"(?<![\w.])(?<!->)[A-Za-z_]\w*", re.sub(r"/\*.*?\*/", "", code, flags=re.DOTALL)))


def member(name: str) -> str:
    name = re.sub(r"\W", lambda found: f"u{ord(found[0]):x}", name, flags=re.ASCII)
    return f"{name}_" if _KEYWORDS.fullmatch(name) else name


def unique(name: str, *taken: Iterable[str]) -> str:
    name = member(re.sub(r"^(?=\d|sb_|SB_|$)", "v", name.lstrip("_")))
    name, used = f"{name}_" if _LIBRARY.fullmatch(name) else name, set().union(*taken)
    return next(
        each for each in (name, *(f"{name}_{n}" for n in range(2, len(used) + 3))) if each not in used
    )


def _initialiser(value: Any) -> str:
    if isinstance(value, np.void):
        parts = [f".{member(name)} = {_initialiser(value[name])}" for name in value.dtype.names or ()]
    elif isinstance(value, np.ndarray | tuple):
        parts = list(map(_initialiser, value))
    else:
        return literal(value).code
    text = f"{{{', '.join(parts)}}}"
    return (
        f"{{{text}}}" if isinstance(value, tuple) and getattr(kind_of(value), "is_uniform", False) else text
    )


def _is_numbers(value: Any) -> bool:
    if isinstance(value, tuple):
        return bool(value) and all(map(_is_numbers, value))
    return isinstance(value, int | float | np.integer | np.bool_)


class TranslationUnit:
    def __init__(self) -> None:
        self.definitions: dict[str, str] = {}
        """The text of each name at file scope, after all that it uses."""
        self.names: dict[Hashable, str] = {}
        self.locals: set[str] = set()

    def name(self, key: Hashable, wanted: str) -> str:
        if key not in self.names:
            self.names[key] = unique(wanted, self.names.values(), self.locals)
        return self.names[key]

    def define(self, key: Hashable, wanted: str, text: Callable[[str], str]) -> str:
        if (name := self.name(key, wanted)) not in self.definitions:
            self.definitions[name] = text(name)
        return name

    def needed(self, code: str) -> list[str]:
        """The names that `code` depends on, in the order of their definitions."""
        found, wanted = [], words(code)
        for name in reversed(self.definitions):
            if name in wanted:
                found.append(name)
                wanted |= words(self.definitions[name])
        return found[::-1]

    def element(self, dtype: np.dtype, hint: str = "") -> str:
        if dtype.names:
            return self.define(Struct(dtype), f"{hint or 'a'}_record", lambda name: self._struct(dtype, name))
        return {FLOAT: "double", BOOL: "uint8_t"}.get(scalar_of(dtype), f"{dtype}_t")

    def storage(self, dtype: np.dtype, shape: tuple[int, ...], name: str) -> str:
        return f"{self.element(dtype, name.strip('(*)'))} {name}{''.join(f'[{size}]' for size in shape)}"

    def _struct(self, dtype: np.dtype, name: str) -> str:
        lines, checks, end, widest = [], [f"sizeof({name}) == {dtype.itemsize}"], 0, 1
        fields = [(field, *found[:2]) for field, found in (dtype.fields or {}).items()]
        for field, part, offset in sorted(fields, key=lambda each: each[2]):
            if not part.itemsize:  # C has no empty array, and no index into it is in range
                continue
            declaration, alignment = self.storage(part.base, part.shape, member(field)), _alignment(part.base)
            if offset % alignment or offset < end:
                raise Refusal(f"the field {field} is not aligned; make its record with align=True")
            lines += [f"uint8_t sb_gap_{end}[{offset - end}]"] * (offset > end) + [declaration]
            checks.append(f"offsetof({name}, {member(field)}) == {offset}")
            end, widest = offset + part.itemsize, max(widest, alignment)
        if dtype.itemsize % widest or not lines:
            raise Refusal(f"the record of {dtype.names} is empty or ends unaligned; make it with align=True")
        lines += [f"uint8_t sb_gap_{end}[{dtype.itemsize - end}]"] * (dtype.itemsize > end)
        return _typedef(lines, name) + "".join(f"\nSB_AS_IN_NUMPY({check});" for check in checks)

    def declare(self, kind: Kind, name: str = "") -> str:
        """A variable of this kind. Arrays and records are held by reference, and tuples by value."""
        match kind:
            case Scalar():
                return f"{ {FLOAT: 'double', BOOL: 'bool'}.get(kind, 'int64_t') } {name}"
            case PagedTable():
                self.element(kind.rows.dtype, name)
                return f"sb_table *{name}"
            case Struct():
                return f"{self.element(kind.dtype, name)} *{name}"
            case Array(dtype, (None, *rest)):
                self.element(dtype, name)
                members = [self.declare(Array(dtype, (1, *rest)), "data"), "int32_t length"]
            case Array(dtype, (_, *rest)):
                return self.storage(dtype, tuple(rest), f"(*{name})" if rest else f"*{name}")
            case Boxed(array):
                members = [self.storage(array.dtype, array.shape, "data")]
            case Tuple(items) if kind.is_uniform:
                members = [self.declare(items[0], f"v[{len(items)}]")]
            case Tuple(items) if not is_static(kind):
                members = [
                    self.declare(each, self.item(kind, n))
                    for n, each in enumerate(items)
                    if not is_static(each)
                ]
            case _:
                return f"void {name}"
        return (
            f"{self.define(tuple(members), self._title(kind), lambda name: _typedef(members, name))} {name}"
        )

    def item(self, kind: Tuple, index: int) -> str:
        return (
            f"v[{index}]" if kind.is_uniform else member(kind.fields[index]) if kind.fields else f"v{index}"
        )

    def _title(self, kind: Kind) -> str:
        match kind:
            case Tuple() if kind.is_uniform:
                return f"{self._title(kind.items[0])}_x{len(kind.items)}"
            case Array(dtype, shape) | Boxed(Array(dtype, shape)):
                sizes = "x".join(str(size or "n") for size in shape)
                return f"{self.element(dtype).removesuffix('_t')}_{sizes}_{'array' if shape[0] else 'view'}"
            case Tuple(items, fields):
                return "_".join([*fields[:2], "tuple"] if fields else ["tuple", *map(self._title, items[:4])])
        return self.declare(kind).split()[0].removesuffix("_t")

    def pointer(self, value: Value) -> str:
        """Constants lie in flash. The translator refuses writes to them, so pointers need no `const`."""
        is_cast = (
            READ_ONLY in value.sites and isinstance(value.kind, Array | Struct) and not is_view(value.kind)
        )
        return f"({self.declare(value.kind).strip()}){value.at(UNARY)}" if is_cast else value.code

    def tuple_of(self, items: Iterable[Value], fields: tuple[str, ...] = ()) -> Value:
        items = tuple(items)
        kind = Tuple(tuple(each.kind for each in items), fields)
        code = ", ".join(self.pointer(each) for each in items if not is_static(each.kind))
        code = code and f"({self.declare(kind).strip()}){{{f'{{{code}}}' if kind.is_uniform else code}}}"
        return Value(code, kind, UNARY, sites=frozenset().union(*(each.sites for each in items)), items=items)

    def constant(self, value: Any, name: str = "") -> Value:
        """A value of a module or a closure, frozen as numba freezes it."""
        title = (f"{type(value).__name__}_{value.name}" if isinstance(value, IntEnum) else name).upper()
        if isinstance(value, np.ndarray):
            if not 0 < value.nbytes <= MOST_CONSTANT_BYTES:
                raise Refusal(f"the constant {name} has {value.nbytes} bytes; pass it as a PagedTable")
            kind, key = Array(value.dtype, value.shape), (title, value.dtype, value.shape, value.tobytes())
            code = self.define(key, title or "CONSTANT", lambda name: (
                f"static const {self.storage(kind.dtype, kind.shape, name)} = {_initialiser(value)};"
            ))  # fmt: skip
            return Value(code, kind, sites=frozenset([READ_ONLY]))
        if isinstance(value, tuple):
            found = self.tuple_of(map(self.constant, value), getattr(value, "_fields", ()))
        elif _is_numbers(value):
            found = literal(value)
            if isinstance(value, np.unsignedinteger):
                found = replace(found, kind=Scalar.UNSIGNED)
        elif value is None or callable(value) or isinstance(value, ModuleType | np.dtype):
            return Value("", Static(value))
        else:
            what = f"{name or repr(value)} is a {type(value).__name__}"
            raise Refusal(
                f"{what}, which flight code cannot hold; use a number, an IntEnum, a tuple or an array"
            )
        if not title or not _is_numbers(value) or (found.kind == FLOAT and not math.isfinite(value)):
            return found
        if found.kind == Scalar.INT and "INT64" not in found.code:
            text = f"enum {{ @ = {found.code} }};"
        else:
            text = f"static const {self.declare(found.kind, '@')} = {_initialiser(value)};"
        return replace(
            found, code=self.define((title, text), title, lambda name: text.replace("@", name)), level=ATOM
        )


def is_view(kind: Kind) -> bool:
    """Whether it is an array that carries its length with it."""
    return isinstance(kind, Array) and kind.shape[0] is None


def _alignment(dtype: np.dtype) -> int:
    return max(_alignment(dtype[name].base) for name in dtype.names) if dtype.names else dtype.itemsize


def _typedef(members: list[str], name: str) -> str:
    return "typedef struct {\n" + "".join(f"    {each};\n" for each in members) + f"}} {name};"
