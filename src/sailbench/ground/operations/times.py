"""Mission times as the console prints them, and as an operator types them back."""

import math
import re

from sailbench.support.errors import BadInput
from sailbench.support.settings import seconds_text, whole_ticks
from sailbench.support.text import plain_text
from sailbench.support.units import parse_nanoseconds, unit_of

_LONGEST_TEXT = 100
_DAY_NS, _MINUTE_NS = 86_400 * 10**9, 60 * 10**9
_DIAL = re.compile(r"(?<![0-9:.])([0-9]{1,6}):([0-9]{2})(?::([0-9]{2}(?:\.[0-9]{1,9})?))?$")
_PART = re.compile(r"([0-9]+(?:\.[0-9]+)? ?[A-Za-z]+),? ?")
_FROM_NOW = re.compile(r"(?:now ?)?\+ ?|in ", re.IGNORECASE)
_TICK = re.compile(r"tick ([0-9]{1,18}|[0-9]{1,3}(?:,[0-9]{3}){1,5})", re.IGNORECASE)
_NOW = ("now", "on arrival")


def read_span_ns(text: str) -> int:
    """A quantity such as "2.5 h", several such as "1 d 2 h", or the clock's own "8 d 04:10:30"."""
    text = " ".join(plain_text(text).split())
    if len(text) > _LONGEST_TEXT:
        raise BadInput(f"a time has at most {_LONGEST_TEXT} characters")
    dial = _DIAL.search(text)
    before = text[: dial.start()] if dial else text
    parts = _PART.findall(before)
    if _PART.sub("", before) or not (dial or len(parts) > 1) or unit_of(text) is not None:
        if ":" in text:
            raise BadInput(f'"{text}" is not a time; write it like "8 d 04:10" or "8 d 04:10:30"')
        return parse_nanoseconds(text)
    if dial:
        hours, minutes, seconds = dial.groups("0")
        if int(minutes) >= 60 or float(seconds) >= 60 or (parts and int(hours) >= 24):
            raise BadInput(f'"{dial[0]}" is not a time of day; write hours:minutes, or hours:minutes:seconds')
        parts += [f"{hours} h", f"{minutes} min", f"{seconds} s"]
    return sum(map(parse_nanoseconds, parts))


def plain_span(text: str) -> str:
    """As a scenario would take it. A single quantity stays as it was typed."""
    return text if unit_of(text) is not None else seconds_text(read_span_ns(text))


class MissionClock:
    def __init__(self, period_ns: int, cycles: int) -> None:
        self._period_ns, self.cycles = period_ns, cycles

    def text(self, tick: int) -> str:
        """As finely as the tick calls for, and as the page's clock has it."""
        days, rest_ns = divmod(tick * self._period_ns, _DAY_NS)
        minutes, rest_ns = divmod(rest_ns, _MINUTE_NS)
        has_days = days or self.cycles * self._period_ns >= _DAY_NS
        dial = f"{f'{days} d ' if has_days else ''}{minutes // 60:02}:{minutes % 60:02}"
        if has_days and self._period_ns % _MINUTE_NS == 0:
            return dial
        decimals = min(max(math.ceil(9 - math.log10(self._period_ns) - 1e-9), 0), 3)
        return f"{dial}:{rest_ns // 10**9:02}" + f".{rest_ns % 10**9:09}"[: decimals + 1] * bool(decimals)

    def read(self, text: str, now_tick: int) -> tuple[int, bool]:
        """A tick, and whether it counts from now: "now", "+2 h" and "in 2 h" do."""
        text = " ".join(plain_text(text).split())
        if text.lower() in _NOW:
            return now_tick, True
        if tick := _TICK.fullmatch(text):
            return int(tick[1].replace(",", "")), False
        relative = _FROM_NOW.match(text)
        if (span_ns := read_span_ns(text[relative.end() :] if relative else text)) < 0:
            raise BadInput(f'"{text}" is negative; write a mission time, or "+2 h" for a time from now')
        return (now_tick if relative else 0) + whole_ticks(span_ns, self._period_ns), bool(relative)

    def read_tag(self, text: str, now_tick: int) -> int:
        """A command's time tag, which is zero for "now". One that could never be obeyed is `BadInput`."""
        if text.strip().lower() in _NOW:
            return 0
        tick, _ = self.read(text, now_tick)
        if not now_tick < tick < self.cycles:
            why = f"is past: it is {self.text(now_tick)} now"
            if tick >= self.cycles:
                why = f"is beyond the flight, which ends at {self.text(self.cycles)}"
            raise BadInput(f'the time tag "{text}" {why}; it must be after the present and before the end')
        return tick
