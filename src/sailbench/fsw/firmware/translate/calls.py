"""Calls: of other flight code, of the functions of numbers, and of those that make arrays."""

import ast
import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from sailbench.fsw.firmware.translate.arrays import read
from sailbench.fsw.firmware.translate.expressions import ExpressionFrame
from sailbench.fsw.firmware.translate.kinds import (
    BOOL,
    FLOAT,
    NONE,
    Array,
    Boxed,
    Kind,
    Refusal,
    Static,
    Tuple,
    describe,
    is_static,
    python_function,
)
from sailbench.fsw.firmware.translate.scalars import (
    FUNCTIONS,
    READ_ONLY,
    Value,
    binary,
    integer,
    literal,
    number,
)
from sailbench.support.errors import BadInput


@dataclass(frozen=True)
class Translated:
    """What a caller must know of a function."""

    name: str
    result: Kind
    result_sites: frozenset[object]
    writes: set[object]
    """The parameters that it may write through."""


def _holds_box(kind: Kind) -> bool:
    return any(map(_holds_box, kind.items)) if isinstance(kind, Tuple) else isinstance(kind, Boxed)


class CallFrame(ExpressionFrame):
    specialise: Callable[[FunctionType, tuple[Kind, ...]], Translated]

    def on_Call(self, node: ast.Call) -> Value:
        function, given, title = node.func, list(node.args), ast.unparse(node.func)
        if isinstance(function, ast.Attribute):
            with self.into([]):
                owner = self.visit(function.value)
            if isinstance(owner.kind, Array):
                target = {"copy": np.copy, "sum": np.sum, "fill": np.ndarray.fill}.get(function.attr)
                given.insert(0, function.value)
        if len(given) == len(node.args):
            target = getattr(self.visit(function).kind, "value", None)
        method = _BUILT_IN.get(target)
        is_tuple = isinstance(target, type) and hasattr(target, "_fields")
        if not (method or is_tuple or target in FUNCTIONS or python_function(target)):
            if target is print:
                raise Refusal("flight code has no text; write the numbers to the telemetry")
            if isinstance(target, FunctionType) and not str(target.__module__).startswith(("numpy", "scipy")):
                raise Refusal(f"{title} is plain Python; put @helper above it")
            raise Refusal(
                f"{title} is not translated; write a @helper with loops, or work it out before the flight"
            )
        if target is np.array and given:
            given[0] = _as_tuple(given[0])
        values = self.values(*given, *(each.value for each in node.keywords))
        count = len(values) - len(node.keywords)
        values, named = (
            values[:count],
            {str(each.arg): value for each, value in zip(node.keywords, values[count:], strict=True)},
        )
        if target in FUNCTIONS:
            wanted, operation = FUNCTIONS[target]
            if not wanted and count == 1 and isinstance(values[0].kind, Tuple):
                values = list(self.items(values[0]))
            elif named or (count != wanted if wanted else count < 2):
                raise Refusal(
                    f"{title} takes {wanted or 'two or more'} here, by position; give just those numbers"
                )
            return (
                self.elementwise(operation, values, node)
                if isinstance(target, np.ufunc)
                else operation(*values)
            )
        callee: Any = partial(method, self, node) if method else python_function(target) or target
        try:
            bound = inspect.signature(callee).bind(*values, **named)
        except TypeError as error:
            raise Refusal(f"{title}: {error}; check the call's arguments") from None
        if method:
            return callee(*values, **named)
        if is_tuple and len(bound.arguments) < len(bound.signature.parameters):
            raise Refusal(f"numba does not fill in the defaults of {title}; give every field")
        bound.apply_defaults()
        arguments = {
            name: each if isinstance(each, Value) else self.unit.constant(each)
            for name, each in bound.arguments.items()
        }
        return (
            self.unit.tuple_of(arguments.values(), tuple(arguments))
            if is_tuple
            else self._call(callee, arguments, node)
        )

    def _call(self, function: FunctionType, arguments: dict[str, Value], node: ast.Call) -> Value:
        try:
            callee = self.specialise(function, tuple(each.kind for each in arguments.values()))
        except Refusal:
            raise
        except BadInput as error:
            raise BadInput(f"{error}\n  called from {self.place(node)}") from None
        sites = callee.result_sites & {READ_ONLY}
        for name, value in arguments.items():
            sites |= value.sites if name in callee.result_sites else frozenset()
            if name in callee.writes:
                self.write(value)
        codes = [self.unit.pointer(each) for each in arguments.values() if not is_static(each.kind)]
        result = Value(f"{callee.name}({', '.join(codes)})", callee.result, sites=sites)
        if is_static(result.kind):
            self.lines.append(f"{result.code};")
            return replace(result, code="")
        if _holds_box(result.kind):
            held = self.hold(result, self.whole[1] if self.whole[0] is node else "")
            own = self.make(node)
            self.check_fresh(held, -1)
            return self._unbox(replace(held, sites=sites | own))
        return self.hold(result) if callee.writes and self.whole[0] is not node else result

    def _unbox(self, value: Value) -> Value:
        if isinstance(value.kind, Tuple):
            return self.unit.tuple_of(map(self._unbox, self.items(value)), value.kind.fields)
        return (
            replace(value, code=f"{value.code}.data", kind=value.kind.array)
            if isinstance(value.kind, Boxed)
            else value
        )

    def _new(self, node: ast.Call, shape: Value, dtype: Value | None, fill: Value | None) -> Value:
        sizes = [
            integer(each, "a size").known
            for each in (self.items(shape) if isinstance(shape.kind, Tuple) else [shape])
        ]
        if None in sizes:
            raise Refusal(
                "this size is not known before the flight; use a constant, or len() of a fixed array"
            )
        fill = fill and self.keep(fill)
        array = self.allocate(Array(_dtype(dtype, [fill] if fill else []), tuple(sizes)), node)
        if fill:
            self.store(array, fill)
        else:
            self.lines.append(f"memset({array.code}, 0, sizeof {array.code});")
        return array

    def _zeros(self, node: ast.Call, shape: Value, dtype: Value | None = None) -> Value:
        return self._new(node, shape, dtype, None)

    def _ones(self, node: ast.Call, shape: Value, dtype: Value | None = None) -> Value:
        return self._new(node, shape, dtype, literal(1.0))

    def _zeros_like(self, node: ast.Call, array: Value) -> Value:
        return self._new(
            node, read(self.attribute(array, "shape")), read(self.attribute(array, "dtype")), None
        )

    def _copy(self, node: ast.Call, array: Value) -> Value:
        if not isinstance(array.kind, Array):
            raise Refusal(f"{describe(array.kind)} cannot be copied; copy an array")
        self.store(copy := self.allocate(array.kind, node), array)
        return copy

    def _array(self, node: ast.Call, items: Value, dtype: Value | None = None) -> Value:
        shape, numbers = [], [items := self.keep(items)]
        while numbers and all(isinstance(each.kind, Tuple) for each in numbers):
            shape.append(self.length(numbers[0]).known)
            numbers = [item for each in numbers for item in self.items(each)]
        if not shape:
            raise Refusal("np.array takes numbers written out, or a tuple; for an array, write .copy()")
        self.store(array := self.allocate(Array(_dtype(dtype, numbers), tuple(shape)), node), items)
        return array

    def _sum(self, node: ast.Call, array: Value) -> Value:
        total = self.hold(literal(0.0 if getattr(array.kind, "dtype", int) == np.float64 else 0))
        total = Value(total.code, total.kind)
        self.each(
            [array], lambda cell: self.lines.append(f"{total.code} = {binary('+', total, read(cell)).code};")
        )
        return total

    def _fill(self, node: ast.Call, array: Value, value: Value) -> Value:
        self.store(array, value)
        return Value("", NONE)

    def _divmod(self, node: ast.Call, left: Value, right: Value) -> Value:
        left, right = self.keep(left), self.keep(right)
        return self.unit.tuple_of(binary(sign, left, right) for sign in ("//", "%"))


def _as_tuple(node: ast.expr) -> ast.expr:
    return (
        ast.copy_location(ast.Tuple(list(map(_as_tuple, node.elts))), node)
        if isinstance(node, ast.List)
        else node
    )


def _dtype(given: Value | None, contents: list[Value]) -> Any:
    if given is None:
        kinds = set(map(number, contents)) or {FLOAT}
        return np.float64 if FLOAT in kinds else np.bool_ if kinds == {BOOL} else np.int64
    if not (isinstance(given.kind, Static) and isinstance(given.kind.value, type | np.dtype)):
        raise Refusal(
            f"{describe(given.kind)} is not a dtype; put the sizes in one tuple, as in np.zeros((3, 6))"
        )
    return given.kind.value


_BUILT_IN: dict[object, Callable[..., Value]] = {
    **dict.fromkeys((np.zeros, np.empty), CallFrame._zeros),
    **dict.fromkeys((np.zeros_like, np.empty_like), CallFrame._zeros_like),
    np.ones: CallFrame._ones,
    np.full: lambda frame, node, shape, fill_value, dtype=None: frame._new(node, shape, dtype, fill_value),
    np.array: CallFrame._array,
    np.copy: CallFrame._copy,
    np.sum: CallFrame._sum,
    np.ndarray.fill: CallFrame._fill,
    len: lambda frame, node, value: frame.length(value),
    divmod: CallFrame._divmod,
}
