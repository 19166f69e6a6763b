"""Arrays, records and tables: their elements and views, local arrays, and work on whole arrays."""

import ast
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sailbench.fsw.firmware.translate.frame import Block, Frame
from sailbench.fsw.firmware.translate.kinds import (
    BOOL,
    FLOAT,
    INT,
    Array,
    PagedTable,
    Refusal,
    Struct,
    Tuple,
    describe,
)
from sailbench.fsw.firmware.translate.scalars import (
    ATOM,
    INT32,
    READ_ONLY,
    SUM,
    UNARY,
    Value,
    binary,
    call,
    integer,
    literal,
    load,
    number,
    stored,
)
from sailbench.fsw.firmware.translate.unit import is_view, member
from sailbench.support.errors import suggest

MOST_LOCAL_BYTES = 16_384


@dataclass(frozen=True)
class Cell:
    """One number in memory."""

    code: str
    dtype: np.dtype
    owner: Value


def read(place: Value | Cell) -> Value:
    return load(place.code, place.dtype) if isinstance(place, Cell) else place


def _inside(owner: Value, code: str, dtype: np.dtype, shape: tuple[int, ...]) -> Value | Cell:
    if shape:
        return Value(code, Array(dtype, shape), sites=owner.sites)
    return (
        Value(f"&{code}", Struct(dtype), UNARY, sites=owner.sites)
        if dtype.names
        else Cell(code, dtype, owner)
    )


class ArrayFrame(Frame):
    def field(self, record: Value, name: str) -> Value | Cell:
        assert isinstance(record.kind, Struct)
        if name not in (names := record.kind.dtype.names or ()):
            raise Refusal(f"the record has no field {name}; {suggest(name, names)}")
        self.unit.declare(record.kind)
        start = f"{record.code[1:]}." if record.code[0] == "&" else f"{record.at(ATOM)}->"
        dtype = record.kind.dtype[name]
        code = (
            start + member(name)
            if dtype.itemsize
            else f"(({self.unit.declare(Array(dtype.base, dtype.shape))})NULL)"
        )
        return _inside(record, code, dtype.base, dtype.shape)

    def length(self, value: Value) -> Value:
        if isinstance(value.kind, PagedTable) or is_view(value.kind):
            code = f"{value.at(ATOM)}{'->' if isinstance(value.kind, PagedTable) else '.'}length"
            return Value(code, INT, bounds=(0, INT32[1]))
        if isinstance(value.kind, Array | Tuple):
            return literal(value.kind.shape[0] if isinstance(value.kind, Array) else len(value.kind.items))
        raise Refusal(f"{describe(value.kind)} has no items; use an array, a table or a tuple")

    def shape(self, value: Value) -> list[Value]:
        kind = value.kind.rows if isinstance(value.kind, PagedTable) else value.kind
        assert isinstance(kind, Array)
        return [self.length(value), *map(literal, kind.shape[1:])]

    def checked(self, index: Value, length: Value) -> Value:
        index = integer(index, "an index")
        if index.known is not None and length.known is not None:
            if not -length.known <= index.known < length.known:
                raise Refusal(f"the index {index.known} is out of range; use 0 to {length.known - 1}")
            return index if index.known >= 0 else literal(index.known + length.known)
        if index.within(0, length.bounds[0] - 1):
            return index
        return call("SB_INDEX", INT, index, length, bounds=(0, max(length.bounds[1] - 1, 1)))

    def data(self, array: Value) -> str:
        return f"{array.at(ATOM)}.data" if is_view(array.kind) else array.at(ATOM)

    def row(self, array: Value, index: Value) -> Value | Cell:
        """With no check of the index."""
        assert isinstance(array.kind, Array)
        return _inside(array, f"{self.data(array)}[{index.code}]", array.kind.dtype, array.kind.shape[1:])

    def index(self, whole: Value, indices: list[Value], node: ast.AST) -> Value | Cell:
        kind, (first, *rest) = whole.kind, indices
        if isinstance(kind, Tuple) and not rest:
            first = self.checked(first, self.length(whole))
            if first.known is not None and (whole.items or not kind.is_uniform):
                return self.items(whole)[first.known]
            if not kind.is_uniform:
                raise Refusal("only a plain tuple of one type can take a varying index; use a constant one")
            return self.part(whole, f"{whole.at(ATOM)}.v[{first.code}]", kind.items[0])
        if not isinstance(kind, Array | PagedTable) or len(indices) > len(shape := self.shape(whole)):
            raise Refusal(f"{describe(kind)} cannot take {len(indices)} here; write fewer indices")
        if isinstance(kind, Array):
            whole = self.keep(whole) if is_view(kind) else whole
            found = self.row(whole, self.checked(first, self.length(whole)))
        elif kind.rows.dtype == np.float64 and len(indices) == len(shape):
            offset = literal(0)
            for axis, (each, size) in enumerate(zip(rest, shape[1:], strict=True)):
                each = self.checked(each, size)
                offset = binary("+", binary("*", offset, size), each) if axis else each
            code = call("sb_table_number", FLOAT, whole, self.checked(first, shape[0]), offset).code
            return Cell(code, kind.rows.dtype, replace(whole, sites=frozenset([READ_ONLY])))
        else:  # a copy, since the next access may evict the row's block
            sizes = kind.rows.shape[1:]
            copy = self.allocate(Array(kind.dtype, sizes or 1), node, named=bool(sizes) and not rest)
            source = f"sb_table_row({whole.code}, (int32_t){self.checked(first, shape[0]).at(UNARY)})"
            self.lines.append(f"memmove({copy.code}, {source}, sizeof {copy.code});")
            copy = replace(copy, sites=copy.sites | {READ_ONLY})
            found = copy if sizes else self.row(copy, literal(0))
        return self.index(read(found), rest, node) if rest else found

    def view(self, array: Value, start: Value | None, stop: Value | None, count: int | None) -> Value:
        """A slice of the first axis. `count` is its length, if it was written as `start : start + count`."""
        if not isinstance(array.kind, Array):
            raise Refusal(f"{describe(array.kind)} cannot be sliced; index it, or slice an array")
        if start is None and stop is None:
            return array
        dtype, rest, array = array.kind.dtype, array.kind.shape[1:], self.keep(array)
        length = self.length(array)
        start, stop = (
            integer(start or literal(0), "a slice's start"),
            integer(stop or length, "a slice's end"),
        )
        if start.known is not None and stop.known is not None and length.known is not None:
            first, last, _ = slice(start.known, stop.known).indices(length.known)
            start, count = start if first == start.known else literal(first), max(last - first, 0)
        elif start.known is not None and stop.known is not None and 0 <= start.known <= stop.known:
            count = stop.known - start.known
        if count is None:
            start = self.keep(call("sb_clip", INT, start, length))
            size = f"(int32_t)sb_max({call('sb_clip', INT, stop, length).code} - {start.code}, 0)"
            kind = Array(dtype, (None, *rest))
            first_row = Value(
                f"{self.data(array)} + {start.code}", Array(dtype, (1, *rest)), SUM, sites=array.sites
            )
            code = f"({self.unit.declare(kind).strip()}){{{self.unit.pointer(first_row)}, {size}}}"
            return Value(code, kind, UNARY, sites=array.sites)
        if not start.within(0, length.bounds[0] - count):
            start = call("SB_SLICE", INT, start, literal(count), length)
        code, level = (
            (self.data(array), ATOM)
            if start.known == 0
            else (f"{self.data(array)} + {start.at(SUM + 1)}", SUM)
        )
        return Value(code, Array(dtype, (count, *rest)), level, sites=array.sites)

    def allocate(self, kind: Array, node: ast.AST, named: bool = True) -> Value:
        if is_view(kind):
            raise Refusal(
                "this makes an array whose length is known only at run time; "
                "slice it as `a[i : i + N]` with a constant N, or work in place"
            )
        if not 0 < (size := math.prod(kind.shape) * kind.dtype.itemsize) <= MOST_LOCAL_BYTES:
            raise Refusal(
                f"a local array takes 1 to {MOST_LOCAL_BYTES} bytes, not {size}; make it a field of a record"
            )
        name = self.whole[1] if named and self.whole[0] is node else ""
        return Value(
            self.variable(name, self.unit.storage(kind.dtype, kind.shape, "@")), kind, sites=self.make(node)
        )

    def each(self, operands: list[Value], act: Callable[..., None]) -> None:
        """Loop over the elements of the first operand, and of the other arrays, which have its shape."""
        if not isinstance(operands[0].kind, Array):
            raise Refusal(f"{describe(operands[0].kind)} is not an array; use an array here")
        operands = [self.keep(each) for each in operands]
        length = self._common_length(operands)
        counter = Value(self.variable("", "int64_t @"), INT)
        with self.into([]) as body:
            inner = [self.row(each, counter) if isinstance(each.kind, Array) else each for each in operands]
            if isinstance(inner[0], Value) and isinstance(inner[0].kind, Array):
                self.each(list(map(read, inner)), act)
            else:
                act(*inner)
        self.lines.append(
            Block(f"for ({counter.code} = 0; {counter.code} < {length.code}; {counter.code}++)", body)
        )

    def _common_length(self, operands: list[Value]) -> Value:
        first, length = operands[0], self.length(operands[0])
        for other in (each for each in operands[1:] if isinstance(each.kind, Array)):
            size = self.length(other)
            if self.shape(first)[1:] != self.shape(other)[1:] or len({length.known, size.known} - {None}) > 1:
                raise Refusal(f"{describe(first.kind)} does not match {describe(other.kind)}; write a loop")
            if None in (length.known, size.known):
                self.lines.append(f"SB_SAME_LENGTH({length.code}, {size.code});")
        return length

    def elementwise(self, operation: Callable[..., Value], operands: list[Value], node: ast.AST) -> Value:
        arrays = [each.kind for each in operands if isinstance(each.kind, Array)]
        if not arrays:
            return operation(*operands)
        if any(each.dtype not in (np.float64, np.int64, np.bool_) for each in arrays):
            raise Refusal("whole-array arithmetic is for float64, int64 and bool; write a loop")
        operands = [self.keep(each) for each in operands]
        samples = [load("a", each.kind.dtype) if isinstance(each.kind, Array) else each for each in operands]
        dtype = {FLOAT: np.float64, BOOL: np.bool_}.get(number(operation(*samples)), np.int64)
        if dtype != np.bool_ and all(each.kind == BOOL for each in samples):
            raise Refusal("arithmetic on arrays of bools is not translated; use &, | and ~, or write a loop")
        result = self.allocate(
            Array(dtype, next((each for each in arrays if not is_view(each)), arrays[0]).shape), node
        )
        self.each([result, *operands], lambda cell, *parts: self.store(cell, operation(*map(read, parts))))
        return result

    def store(self, target: Value | Cell, value: Value) -> None:
        self.write(target.owner if isinstance(target, Cell) else target)
        if isinstance(target, Cell):
            self.lines.append(f"{target.code} = {stored(value, target.dtype)};")
        elif isinstance(target.kind, Struct):
            if value.kind != target.kind:
                raise Refusal(
                    f"a record cannot be set to {describe(value.kind)} of another type; set its fields"
                )
            self.lines.append(f"*{target.at(UNARY)} = *{value.at(UNARY)};".replace("*&", ""))
        elif isinstance(value.kind, Tuple):
            items, target = [self.keep(each) for each in self.items(value)], self.keep(target)
            for place, item in zip(self.unpacked(target, len(items)), items, strict=True):
                self.store(place, item)
        elif isinstance(value.kind, Array) and value.kind.dtype == getattr(target.kind, "dtype", None):
            target, value = self.keep(target), self.keep(value)
            size = f"(size_t){self._common_length([target, value]).code} * sizeof {self.data(target)}[0]"
            if self.length(target).known != 0:
                self.lines.append(f"memmove({self.data(target)}, {self.data(value)}, {size});")
        else:
            self.each([target, value], lambda cell, part: self.store(cell, read(part)))

    def unpacked(self, value: Value, count: int) -> list[Value | Cell]:
        if not isinstance(value.kind, Array | Tuple) or self.length(value).known not in (count, None):
            raise Refusal(
                f"{describe(value.kind)} does not have {count} items; make both sides the same length"
            )
        if isinstance(value.kind, Tuple):
            return list(self.items(value))
        value = self.keep(value)
        if is_view(value.kind):
            self.lines.append(f"SB_SAME_LENGTH({self.length(value).code}, {count});")
        return list(map(partial(self.row, value), map(literal, range(count))))
