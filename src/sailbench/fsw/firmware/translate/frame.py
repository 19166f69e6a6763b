"""One function as it is translated: its lines, its variables, and what each name holds on each path."""

import ast
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path
from types import FunctionType
from typing import Any

from sailbench.fsw.firmware.translate.kinds import Array, Kind, Refusal, Scalar, Tuple, is_static, join
from sailbench.fsw.firmware.translate.scalars import ANY, READ_ONLY, UNARY, Value, cast
from sailbench.fsw.firmware.translate.unit import TranslationUnit, unique
from sailbench.support.errors import BadInput

Names = dict[str, Value | Refusal]
"""What each name holds, or why it cannot be read."""
Edge = tuple[Names, list[Any]]
"""A path into a meeting point, and room at its end for the conversions that the meeting needs."""

_INSTEAD = {
    "While": "a while loop has no bound; write `for _ in range(MOST_TURNS):` and `break`",
    "Try": "flight code cannot catch an exception; return a status, or set a flag in a record",
    "List ListComp GeneratorExp": "flight code has no lists; write a tuple, or fill np.zeros(N) in a loop",
    "Dict DictComp Set SetComp": "flight code has no dicts or sets; use a record or an array",
    "JoinedStr": "flight code has no text; report a code with numbers, and word it on the ground",
    "Lambda FunctionDef ClassDef": "nothing can be defined inside flight code; write a @helper outside it",
    "Global Nonlocal": "a module's names are constants; keep state in a record that is passed in",
    "Import ImportFrom": "flight code cannot import; import at the top of the file",
    "NamedExpr": ":= is not translated; assign on a line of its own",
    "Starred": "* is translated only in calls and tuples; name each item",
}
_STALE = (
    "this array was made on an earlier turn of a loop, and its room is reused; "
    "make it before the loop, and fill it with `name[:] = ...`"
)


@dataclass
class Block:
    head: str
    body: list[Any]
    otherwise: list[Any] = field(default_factory=list)


def flatten(lines: list[Any]) -> list[Any]:
    return [each for line in lines for each in (flatten(line) if isinstance(line, list) else [line])]


def wrap(line: str, indent: str = "") -> list[str]:
    """Breaks after a comma or before an operator."""
    glued = re.sub(r"(?<![,;]) (?!(?:[-+*/?:]|&&|\|\|) )", "@", line)
    wrapper = textwrap.TextWrapper(
        110, indent, indent + " " * 8, break_long_words=False, break_on_hyphens=False
    )
    return [each.replace("@", " ") for each in wrapper.wrap(glued)]


def render(lines: list[Any], indent: str = "    ") -> Iterator[str]:
    for line in flatten(lines):
        if isinstance(line, str):
            yield from [indent + line] if line.startswith("/*") else wrap(line, indent)
            continue
        head, rest = line.head, [line]
        while len(rest) == 1 and isinstance(rest[0], Block) and (rest[0] is line or rest[0].head[:2] == "if"):
            yield from wrap(f"{head}{'' if rest[0] is line else rest[0].head} {{", indent)
            yield from render(rest[0].body, indent + "    ")
            head, rest = "} else ", flatten(rest[0].otherwise)
        if rest:
            yield from (f"{indent}}} else {{", *render(rest, indent + "    "))
        yield f"{indent}}}"


class Frame:
    def __init__(self, unit: TranslationUnit, function: FunctionType) -> None:
        self.unit, self.function = unit, function
        self.lines: list[Any] = []
        self.names: Names = {}
        self.variables: dict[tuple[str, str], str] = {}
        """The C name for each Python name and declaration. A name that changes type has several."""
        self.made: list[ast.AST] = []
        """The places that have made an array, in turn."""
        self.writes: set[object] = set()
        self.whole: tuple[ast.AST | None, str] = None, ""
        """The expression that is all of its statement, and the name that it alone is given to, if any."""

    def visit(self, node: Any) -> Any:
        with self.blame(node):
            if method := getattr(self, f"on_{type(node).__name__}", None):
                return method(node)
            advice = (text for kinds, text in _INSTEAD.items() if type(node).__name__ in kinds.split())
            raise Refusal(next(advice, f"{type(node).__name__} is not translated; see docs/flight-code.md"))

    @contextmanager
    def blame(self, node: Any) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            raise BadInput(f"{self.place(node)}: {refusal}") from None

    def place(self, node: Any) -> str:
        return f"{self.function.__code__.co_filename}, line {node.lineno}, in {self.function.__name__}"

    def comment(self, node: Any, text: str) -> str:
        """It opens with the file and the line, in words that are the same on every machine."""
        parts = Path(self.function.__code__.co_filename).parts[
            -str(self.function.__module__).count(".") - 1 :
        ]
        text = re.sub(
            r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", f"{'/'.join(parts)}:{node.lineno}{text}"
        )
        return "/*" + "\n *".join(f" {each}".rstrip() for each in text.splitlines()) + " */"

    @contextmanager
    def into(self, lines: list[Any]) -> Iterator[list[Any]]:
        outer, self.lines = self.lines, lines
        yield lines
        self.lines = outer

    def variable(self, name: str, declaration: str) -> str:
        """`declaration` has @ for the name. With no `name`, it is a new temporary."""
        key = name or f"t{sum(each[-1] == ' ' for each, _ in self.variables) + 1} ", declaration
        if key not in self.variables:
            self.variables[key] = unique(key[0].strip(), self.variables.values(), self.unit.names.values())
            self.unit.locals.add(self.variables[key])
        return self.variables[key]

    def hold(self, value: Value, name: str = "") -> Value:
        """Put a value in a variable."""
        if is_static(value.kind):
            return value
        code = self.variable(name, self.unit.declare(value.kind, "@"))
        if code != value.code:
            self.lines.append(f"{code} = {self.unit.pointer(value)};")
        return Value(code, value.kind, bounds=value.bounds, sites=value.sites)

    def keep(self, value: Value) -> Value:
        """Work a value out here, so that it can be used later or twice."""
        if value.is_stable:
            return value
        if value.items is not None and isinstance(value.kind, Tuple):
            return self.unit.tuple_of(map(self.keep, value.items), value.kind.fields)
        return self.hold(value)

    def in_order(self, steps: Iterable[Callable[[], Value]]) -> list[Value]:
        """Evaluate from left to right, which C does not: what precedes a statement is kept before it."""
        done = [(step(), len(self.lines), len(self.made)) for step in steps]
        values, end = [], len(self.lines)
        for value, mark, made in reversed(done):
            self.check_fresh(value, made)
            with self.into([]) as kept:
                values.append(self.keep(value) if mark < end else value)
            self.lines[mark:mark] = kept
        return values[::-1]

    def check_fresh(self, value: Value, since: int) -> None:
        if value.sites.intersection(self.made[since:]):
            raise Refusal(_STALE)

    def make(self, node: ast.AST) -> frozenset[object]:
        """Each place that makes an array has room for one, so the last that it made is lost."""
        self.made.append(node)
        for name, value in self.names.items():
            if isinstance(value, Value) and node in value.sites:
                self.names[name] = Refusal(_STALE)
        return frozenset([node])

    def write(self, target: Value) -> None:
        if READ_ONLY in target.sites:
            raise Refusal("this writes to a constant or a table; write to a .copy() of it, or to a record")
        self.writes |= {site for site in target.sites if isinstance(site, str)}

    def items(self, value: Value) -> tuple[Value, ...]:
        assert isinstance(value.kind, Tuple)
        if value.items is not None:
            return value.items
        whole, kind = self.keep(value), value.kind
        return tuple(
            self.part(whole, "" if is_static(each) else f"{whole.code}.{self.unit.item(kind, index)}", each)
            for index, each in enumerate(kind.items)
        )

    def part(self, whole: Value, code: str, kind: Kind) -> Value:
        return Value(code, kind, sites=frozenset() if isinstance(kind, Scalar) else whole.sites)

    def convert(self, value: Value, kind: Kind) -> Value:
        """To a kind that `join` gave."""
        if value.kind == kind:
            return value
        if isinstance(kind, Tuple):
            return self.unit.tuple_of(map(self.convert, self.items(value), kind.items), kind.fields)
        if isinstance(kind, Array) and isinstance(value.kind, Array):
            view = f"({self.unit.declare(kind).strip()}){{{self.unit.pointer(value)}, {value.kind.shape[0]}}}"
            return Value(view, kind, UNARY, sites=value.sites)
        assert isinstance(kind, Scalar)
        return cast(value, kind)

    def edge(self) -> Edge:
        room: list[Any] = []
        self.lines.append(room)
        return dict(self.names), room

    def merge(self, edges: list[Edge], names: Iterable[str]) -> Names:
        merged: Names = {}
        for name in names:
            unset = Refusal(f"{name} may have no value here; give it one before the if or the loop")
            found = [each.get(name, unset) for each, _ in edges]
            values = [each for each in found if isinstance(each, Value)]
            if len(values) < len(found) or len(set(values)) == 1:
                merged[name] = next((each for each in found if isinstance(each, Refusal)), found[0])
                continue
            try:
                kind = reduce(join, (each.kind for each in values))
            except Refusal as refusal:
                merged[name] = refusal
                continue
            for index, (_, room) in enumerate(edges):
                with self.into(room):
                    values[index] = self.hold(self.convert(values[index], kind), name)
            merged[name] = either(values[0], values)
        return merged


def either(result: Value, values: list[Value]) -> Value:
    """`result`, with what is known of a value that is one of `values`."""
    bounds = min(each.bounds[0] for each in values), max(each.bounds[1] for each in values)
    sites = frozenset().union(*(each.sites for each in values))
    return replace(result, bounds=bounds if isinstance(result.kind, Scalar) else ANY, sites=sites)
