"""A summary's figures in words, shared by the terminal and the report."""

import re
from typing import Any

from sailbench.astrodyn.units import convert, format_time


def number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value:.3g}"


def display_unit(unit: str, length_unit: str = "km") -> str:
    """The unit in which people read a signal that is recorded in `unit`."""
    return {"km": length_unit, "rad": "deg"}.get(unit, unit)


def pretty_unit(unit: str) -> str:
    return "counts" if unit == "count" else re.sub(r"\bu", "µ", unit).replace("2", "²")


def quantity(value: float | None, unit: str, length_unit: str = "km") -> str:
    if value is None:
        return "–"
    shown = display_unit(unit, length_unit)
    return f"{number(value if shown == unit else convert(value, unit, shown))} {pretty_unit(shown)}".strip()


def check_rule(check: dict[str, Any], length_unit: str) -> str:
    """Such as "rms ≤ 5 km after 150 d"."""
    words = [
        check["statistic"],
        "≥" if check["statistic"] == "min" else "≤",
        quantity(check["limit"], check["unit"], length_unit),
    ]
    if check["after_s"]:
        words.append(f"after {format_time(check['after_s'])}")
    if check["before_s"] is not None:
        words.append(f"before {format_time(check['before_s'])}")
    return " ".join(words)
