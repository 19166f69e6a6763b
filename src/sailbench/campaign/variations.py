"""What differs from run to run, as typed after --vary and --grid, and what --measure asks of each run."""

import hashlib
import itertools
import math
import re
from functools import cached_property
from statistics import NormalDist
from typing import Any, Literal, get_args

from sailbench.hil.document import plain_key, split_values
from sailbench.icd.record import Record
from sailbench.support.errors import BadInput, suggest
from sailbench.support.units import parse_quantity, parse_unit, unit_of

Statistic = Literal["max", "rms", "mean", "sum", "final", "min"]
_FORMS = {
    "normal": "normal(MEAN, SIGMA) or, clipped, normal(MEAN, SIGMA, LOW, HIGH)",
    "uniform": "uniform(LOW, HIGH)",
    "list": "list(A, B, ...)",
}
_CALL = re.compile(r"\s*(\w+)\s*\((.*)\)\s*", re.DOTALL)
_DIGITS_OF_SPREAD = 6


def random_bits(bits: int, *names: object) -> int:
    """A number that depends on `names` alone, whatever the release of Python or numpy."""
    digest = hashlib.sha256(":".join(map(str, names)).encode()).digest()
    return int.from_bytes(digest, "big") >> (256 - bits)


def _first_unit(values: tuple[str, ...]) -> str:
    """Empty if no value has a unit."""
    return next(filter(None, map(unit_of, values)), "")


def _split(text: str, is_pair: bool = False) -> tuple[str, ...]:
    """Values between commas. A comma that may be part of a number, as in "0,5 %, 2 %", is refused."""
    values = split_values(text)
    if is_pair and len(values) == 2:
        return values
    if _first_unit(values) or re.search(r",\s", text):
        for first, second in itertools.pairwise(values):
            joined = f"{first},{second}"
            if re.match(r"[+-]?\d+,\d++(?!\.)", joined) and joined in text:
                raise BadInput(
                    f'"{joined}" is ambiguous, since a comma parts values here; write numbers with decimal '
                    "points and no thousands separators, and put a space after each comma"
                )
    return values


def _refuse_bare_beside_percent(values: tuple[str, ...]) -> None:
    """In "-1, 1 %" the first would be a hundred times what was meant."""
    unit = _first_unit(values)
    if unit and not any(parse_unit(unit).powers):
        for value in values:
            if unit_of(value) == "" and parse_quantity(value, "") != 0:
                raise BadInput(
                    f'{value} has no unit, and another value is in {unit}; write "{value} {unit}", or '
                    "make every value a plain ratio"
                )


class Axis(Record):
    """One key of the grid."""

    key: str
    values: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> "Axis":
        key, _, listed = text.partition("=")
        if not key.strip() or not listed.strip():
            raise BadInput('write KEY=A, B, ..., such as "sensors.position_noise=1 km, 10 km"')
        values = _split(listed)
        if len(values) == 1 and values[0].startswith("[") and values[0].endswith("]"):
            values = _split(values[0][1:-1])
        _refuse_bare_beside_percent(values)
        if len(set(values)) < len(values):
            raise BadInput("a value is listed twice")
        return cls(key=plain_key(key), values=values)


class Dispersion(Record):
    key: str
    kind: Literal["normal", "uniform", "list"]
    arguments: tuple[str, ...]
    whole: bool = False
    """Whether the key takes only integers."""

    @classmethod
    def parse(cls, text: str) -> "Dispersion":
        key, _, form = text.partition("=")
        if not key.strip() or (call := _CALL.fullmatch(form)) is None:
            raise BadInput(f"write KEY= and then {'; '.join(_FORMS.values())}")
        kind: Any = call[1].lower()
        if kind not in _FORMS:
            raise BadInput(f'"{call[1]}" is not a dispersion; {suggest(kind, _FORMS)}')
        arguments = _split(call[2], is_pair=kind != "list")
        _refuse_bare_beside_percent(arguments[2:] if kind == "normal" else arguments)
        if kind == "list":
            return cls(key=plain_key(key), kind=kind, arguments=arguments)
        if len(arguments) not in ((2, 4) if kind == "normal" else (2,)):
            raise BadInput(f"write {_FORMS[kind]}, with decimal points and no other commas")
        dispersion = cls(key=plain_key(key), kind=kind, arguments=tuple(a.strip("\"'") for a in arguments))
        numbers = dispersion.numbers
        if kind == "normal" and numbers[1] < 0:
            raise BadInput("SIGMA is negative")
        if (kind == "uniform" or len(numbers) == 4) and numbers[-2] > numbers[-1]:
            raise BadInput("LOW is above HIGH")
        return dispersion

    def __str__(self) -> str:
        return f"{self.kind}({', '.join(self.arguments)})"

    @cached_property
    def unit(self) -> str:
        return _first_unit(self.arguments)

    @cached_property
    def numbers(self) -> list[float]:
        return [parse_quantity(argument, self.unit) for argument in self.arguments]

    @property
    def examples(self) -> tuple[str, ...]:
        """Values that the key must accept."""
        return self.arguments[:1] + self.arguments[2:] if self.kind == "normal" else self.arguments

    def draw(self, seed: int) -> str:
        """The value for the run with this seed. No other dispersion has any effect on it."""
        share = (random_bits(52, seed, self.key) + 0.5) / 2**52
        if self.kind == "list":
            return self.arguments[int(share * len(self.arguments))]
        if self.kind == "normal":
            mean, spread, *limits = self.numbers
            value = mean + spread * NormalDist().inv_cdf(share)
        else:
            low, high = limits = self.numbers
            spread = high - low
            value = low - 0.5 + share * (spread + 1) if self.whole else low + share * spread
        if spread:  # so that the command that repeats the run is short
            value = round(value, _DIGITS_OF_SPREAD - math.floor(math.log10(spread)))
        if limits:
            value = min(max(value, limits[0]), limits[1])
        return f"{round(value) if self.whole else value} {self.unit}".strip()


class Measure(Record):
    """A statistic of a signal over a whole run, as a check takes it."""

    statistic: Statistic
    signal: str

    @classmethod
    def parse(cls, text: str) -> "Measure":
        if (call := _CALL.fullmatch(text)) is None:
            raise BadInput('write STATISTIC(SIGNAL), such as "max(cone_rad)"')
        statistic: Any = call[1].lower()
        if statistic not in get_args(Statistic):
            raise BadInput(f'"{call[1]}" is not a statistic; {suggest(statistic, get_args(Statistic))}')
        return cls(statistic=statistic, signal=call[2].strip().removeprefix("truth."))

    def __str__(self) -> str:
        return f"{self.statistic}({self.signal})"

    @property
    def name(self) -> str:
        return f"{self.statistic}_{self.signal.removeprefix('truth.').replace('.', '_')}"
