"""Reads a limit on a signal, for checks, alarms, conditions and expectations."""

from sailbench.support.units import parse_exact, parse_quantity, parse_unit, unit_of


def is_share_of_counts(limit: object, unit: str) -> bool:
    """Whether a limit on a signal in counts is typed as a share, such as "100 %"."""
    typed = unit_of(limit) if unit == "count" and isinstance(limit, str) else None
    return typed is not None and parse_unit(typed).size != 1


def parse_limit(limit: object, unit: str, full_scale: int | None) -> float:
    """A limit in its signal's `unit`. A share of counts is of `full_scale`, if the signal has one."""
    if full_scale is not None and is_share_of_counts(limit, unit):
        return float(parse_exact(limit, "") * full_scale)
    return parse_quantity(limit, unit)
