"""Epochs as people type them, held as TDB seconds from J2000 (2000-01-01T12:00:00 TDB)."""

import re
import warnings
from datetime import date, datetime, timedelta
from fractions import Fraction
from functools import lru_cache

from sailbench.astrodyn.text import plain_text
from sailbench.astrodyn.units import DAY_S
from sailbench.errors import BadInput, import_extra, suggest

J2000_JD = 2_451_545
_J2000 = datetime(2000, 1, 1, 12)
_MJD_ZERO_JD = Fraction("2400000.5")
_FIRST_JD, _LAST_JD = 1_721_425.5, 5_373_483.5  # the years 1 to 9999, less their last day
_FIRST_UTC_JD = 2_436_934.5  # 1960-01-01
_TT_AHEAD_S = {"TT": 0.0, "TAI": 32.184, "GPS": 51.184}
SCALES = ("TDB", "UTC", *_TT_AHEAD_S)

_ISO = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?"
    r"(Z|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?)? ?\(?([A-Z]\w*)?\)?"
)
_JULIAN = re.compile(r"(M?JD)? ?(\d{1,9}(?:\.\d{0,30})?) ?\(?([A-Z]\w*)?\)?")
_FORMS = 'write it like "2027-01-01T00:00:00 UTC", "2027-01-01 TDB" or "JD 2461406.5 TDB"'


def _scale(name: str) -> str:
    if name not in SCALES:
        raise BadInput(f'"{name}" is not a known time scale; {suggest(name, SCALES)}')
    return name


def _to_tdb_s(day_jd: float, fraction: float, scale: str) -> float:
    """From a Julian date in two parts."""
    if scale != "TDB":
        erfa = import_extra("erfa", "ephemeris", f"an epoch in {scale}")
        if scale == "UTC":
            if day_jd + fraction < _FIRST_UTC_JD:
                raise BadInput("UTC began in 1960; give an earlier epoch in TT or TDB")
            (day_jd, fraction), scale = erfa.utctai(day_jd, fraction), "TAI"
        fraction += _TT_AHEAD_S[scale] / DAY_S
        fraction += erfa.dtdb(day_jd, fraction, 0.0, 0.0, 0.0, 0.0) / DAY_S  # at the Earth's centre
    return float((day_jd - J2000_JD) * DAY_S + fraction * DAY_S)


def _from_julian(text: str, kind: str | None, number: str, scale: str | None) -> float:
    day_jd, fraction = divmod(Fraction(number) + (_MJD_ZERO_JD if kind == "MJD" else 0), 1)
    if not _FIRST_JD <= day_jd + fraction < _LAST_JD:
        raise BadInput(f'"{text}" is not a Julian date of the years 1 to 9999; {_FORMS}, or start it "MJD"')
    return _to_tdb_s(float(day_jd), float(fraction), _scale(scale or "TDB"))


def _from_iso(text: str, fields: tuple[str | None, ...]) -> float:
    *calendar, seconds, zone, scale = fields
    if zone and _scale(scale or "UTC") != "UTC":
        raise BadInput(f'"{text}" has a time zone, which means UTC, and {scale} too; leave one out')
    if not zone and not scale:
        raise BadInput(f'"{text}" names no time scale; write "{text} UTC" or "{text} TDB", 69 s apart')
    scale, second = _scale(scale or "UTC"), float((seconds or "0").replace(",", "."))
    year, month, day, hour, minute = (int(field or 0) for field in calendar)
    try:
        moment = datetime(year, month, day, hour, minute)
        if zone and zone != "Z":
            digits = zone[1:].replace(":", "")
            moment -= int(f"{zone[0]}1") * timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
    except (ValueError, OverflowError) as error:
        raise BadInput(f'"{text}" is not a date: {error}') from None
    if moment.date() == date.max:  # in TDB it could be in the year 10000
        raise BadInput(f'"{text}" is not within the years 1 to 9999')
    if scale == "UTC":
        erfa = import_extra("erfa", "ephemeris", "an epoch in UTC")
        day_jd, fraction = erfa.dtf2d("UTC", *moment.timetuple()[:5], second)
        exists = second < 60 or ((moment.hour, moment.minute) == (23, 59) and fraction < 1)
    else:
        day_jd = J2000_JD - 0.5 + (moment.date() - _J2000.date()).days
        fraction, exists = (3600 * moment.hour + 60 * moment.minute + second) / DAY_S, second < 60
    if not exists:
        raise BadInput(f'"{text}" is not a date: that minute of {scale} has no second {second:g}')
    return _to_tdb_s(day_jd, fraction, scale)


@lru_cache(maxsize=64)
def parse_epoch(typed: str) -> float:
    """An ISO 8601 date with its time scale, or a Julian date, which is in TDB unless it names a scale."""
    text = plain_text(typed).upper()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "ERFA")  # a future year: no further leap second is assumed
        if match := _JULIAN.fullmatch(text):
            return _from_julian(text, *match.groups())
        if match := _ISO.fullmatch(text):
            return _from_iso(text, match.groups())
    raise BadInput(f'"{typed[:60]}" is not an epoch; {_FORMS}')


def format_epoch(tdb_s: float) -> str:
    """Such as "2027-01-01T00:01:09.184 TDB"."""
    moment = _J2000 + timedelta(milliseconds=round(1000 * tdb_s))
    return f"{moment.isoformat(timespec='milliseconds').removesuffix('.000')} TDB"


def format_day(tdb_s: float) -> str:
    """The day alone; as a Julian date if it is outside the years 1 to 9999."""
    day_jd = J2000_JD + tdb_s / DAY_S
    if not _FIRST_JD <= day_jd <= _LAST_JD:
        return f"JD {day_jd:.1f}"
    return date.isoformat(_J2000 + timedelta(seconds=tdb_s))
