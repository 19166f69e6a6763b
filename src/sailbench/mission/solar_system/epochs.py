"""Epochs as people type them, held as TDB seconds from J2000 (2000-01-01T12:00:00 TDB).

Besides ISO 8601, these are the forms of CCSDS time codes A and B, GMAT, SPICE and JPL Horizons. A form
that those tools read in different ways is refused, and the message gives each reading.
"""

import re
import warnings
from calendar import isleap
from datetime import date, datetime, timedelta
from fractions import Fraction
from functools import lru_cache

from sailbench.support.errors import BadInput, import_extra, suggest
from sailbench.support.text import plain_text
from sailbench.support.units import DAY_S

J2000_JD = 2_451_545
_J2000 = datetime(2000, 1, 1, 12)
_ZERO_JD = {"JD": Fraction(0), "MJD": Fraction("2400000.5"), "MODJULIAN": Fraction(2_430_000)}
_FIRST_JD, _LAST_JD = 1_721_425.5, 5_373_483.5  # the years 1 to 9999, less their last day
_FIRST_UTC_JD = 2_436_934.5  # 1960-01-01
_FIRST_UT_AS_UTC_JD = 2_437_665.5  # 1962-01-01; before it, Horizons' UT is UT1
_GMAT_DAYS = (6116, 36_115)  # from Sputnik in GMAT's count, to Sputnik in the standard one
_FIRST_GREGORIAN_DAY = date(1582, 10, 15)
_TT_AHEAD_S = {"TT": 0.0, "TAI": 32.184, "GPS": 51.184, "A1": 32.184 - 0.0343817}
SCALES = ("TDB", "UTC", *_TT_AHEAD_S)
_OTHER_NAMES = {"ET": "TDB", "TDT": "TT", "A.1": "A1"}
_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}

_YEAR, _DAY, _MONTH = r"(?P<year>\d{4})", r"(?P<day>\d\d?)", r"(?P<name>[A-Z]{3,9})\.?"
_DATES = (
    rf"{_YEAR}-(?P<month>\d\d)-(?P<day>\d\d)",
    rf"{_YEAR}/(?P<month>\d\d?)/{_DAY}",
    rf"{_YEAR}[- ](?P<ordinal>\d{{3}})",
    rf"{_YEAR}[- ]{_MONTH}[- ]{_DAY}",
    rf"{_DAY}[- ]?{_MONTH}[- ]?{_YEAR}",
    rf"{_MONTH} {_DAY},? {_YEAR}",
)
_TIME = (
    r"(?:(?P<part_of_day>\.\d{1,30})|(?:[T _/-]|, | ?(?://|::) ?)"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))? ?(?:(?P<half>[AP])\.?M\b\.?)? ?"
    r"(?:(?:UTC(?=[+-]))?(?P<zone>Z|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?"
    r"|(?<=UTC)[+-]\d(?::[0-5]\d)?))?)?"
)
_SCALE = r" ?\(?(?P<scale>A\.1|[A-Z]\w*?)??(?: ?GREGORIAN)?\)?"
_CALENDARS = [re.compile(rf"(?:A\.D\. )?{day}{_TIME}{_SCALE}") for day in _DATES]
_NUMBER = re.compile(r"((?:A1|[A-Z ])*)(\d{1,9}(?:\.\d{0,30})?) ?([A-Z(][\w.() ]*|)")
_DAY_COUNT = re.compile("MODJULIAN|MJD|JD")
_HORIZONS_ROW = re.compile(r"(\d{7}\.\d+) ?[=,!] ?((?:A\.D\. )?\d{4}-[A-Z]{3}-.*)")
_FORMS = 'write it like "2027-01-01T00:00:00 UTC", "01 Jan 2027 12:00 TDB" or "JD 2461406.5 TDB"'


def _scale(name: str) -> str:
    name = _OTHER_NAMES.get(name, name)
    if name not in (*SCALES, "UT"):
        raise BadInput(f'"{name}" is not a known time scale; {suggest(name, SCALES)}')
    return name


def _to_tdb_s(day_jd: float, fraction: float, scale: str) -> float:
    """From a Julian date in two parts."""
    if scale != "TDB":
        erfa = import_extra("erfa", "ephemeris", f"an epoch in {scale}")
        if scale == "UT" and day_jd + fraction < _FIRST_UT_AS_UTC_JD:
            raise BadInput("UT is read as UTC only from 1962; give an earlier epoch in TT or TDB")
        if scale in ("UTC", "UT"):
            if day_jd + fraction < _FIRST_UTC_JD:
                raise BadInput("UTC began in 1960; give an earlier epoch in TT or TDB")
            (day_jd, fraction), scale = erfa.utctai(day_jd, fraction), "TAI"
        fraction += _TT_AHEAD_S[scale] / DAY_S
        fraction += erfa.dtdb(day_jd, fraction, 0.0, 0.0, 0.0, 0.0) / DAY_S  # at the Earth's centre
    return float((day_jd - J2000_JD) * DAY_S + fraction * DAY_S)


def _from_day_count(text: str, count: str, number: str, scale: str) -> float:
    day_jd, fraction = divmod(Fraction(number) + _ZERO_JD[count], 1)
    if not _FIRST_JD <= day_jd + fraction < _LAST_JD:
        raise BadInput(f'"{text}" is not a Julian date of the years 1 to 9999; {_FORMS}')
    return _to_tdb_s(float(day_jd), float(fraction), scale)


def _reading(count: str, number: str, scale: str) -> str:
    """One way to write a count of days, and the date that it then is."""
    spelling = f"MJD {number} {scale}" if count == "MJD" else f"{number} {scale}ModJulian"
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "ERFA")
            tdb_s = _from_day_count(spelling, count, number, scale)
        return f'"{spelling}", which is {format_epoch(tdb_s)}'
    except BadInput:  # before UTC began, or without the library for time scales
        day_s = float(Fraction(number) + _ZERO_JD[count] - J2000_JD) * DAY_S
        return f'"{spelling}", which is on {format_day(day_s)}'


def _labels(before: str, after: str) -> tuple[list[str], list[str]]:
    """The words around a number: those that name a count of days, and the rest."""
    words = re.sub("[()]", " ", f"{before} {after}")
    return _DAY_COUNT.findall(words), _DAY_COUNT.sub(" ", words).split()


def _from_number(text: str, before: str, number: str, after: str) -> float:
    """A count of days. Its name and its time scale may each stand on either side."""
    counts, scales = _labels(before, after)
    if len(counts) > 1 or len(scales) > 1:
        raise BadInput(f'"{text}" is not an epoch; {_FORMS}')
    if counts == ["MODJULIAN"] and not scales:
        raise BadInput(
            f'"{text}" names no time scale; write GMAT\'s DateFormat, as in "{number} TAIModJulian"'
        )
    if counts and after and not scales:  # SPICE's own form, which it reads as UTC
        raise BadInput(f'"{text}" names no time scale; write "{text} UTC" or "{text} TDB", 69 s apart')
    scale = _scale(scales[0] if scales else "TDB")
    if scale in ("UTC", "UT") and (doubt := epoch_doubt(text)):
        raise BadInput(doubt)
    if not counts and Fraction(number) < 100_000:
        raise BadInput(
            f'"{text}" does not say from when it counts days. For GMAT\'s count, from JD 2430000.0, write '
            f"{_reading('MODJULIAN', number, scale)}. For the standard one, from JD 2400000.5, write "
            f"{_reading('MJD', number, scale)}"
        )
    return _from_day_count(text, counts[0] if counts else "JD", number, scale)


def _minute(text: str, fields: dict[str, str]) -> datetime:
    """The date and time without its seconds, and with any time zone taken off."""
    year, hour = int(fields["year"]), int(fields.get("hour", 0))
    if "name" in fields and fields["name"] not in _MONTH_NUMBERS:
        raise BadInput(f'"{text}" is not a date: {fields["name"]} is not the English name of a month')
    try:
        if "half" in fields:
            if not 1 <= hour <= 12:
                raise ValueError("with AM or PM, the hour must be in 1..12")
            hour = hour % 12 + (12 if fields["half"] == "P" else 0)
        if "ordinal" in fields:
            if not 1 <= int(fields["ordinal"]) <= 365 + isleap(year):
                raise ValueError(f"{year} has no day {fields['ordinal']}")
            day = date(year, 1, 1) + timedelta(int(fields["ordinal"]) - 1)
        else:
            day = date(year, int(fields.get("month") or _MONTH_NUMBERS[fields["name"]]), int(fields["day"]))
        if "name" in fields and day < _FIRST_GREGORIAN_DAY:
            raise ValueError(
                "Horizons and SPICE use different calendars before 1582-10-15; give a Julian date"
            )
        moment = datetime(day.year, day.month, day.day, hour, int(fields.get("minute", 0)))
        if (zone := fields.get("zone", "Z")) != "Z":
            digits = zone[1:].replace(":", "")
            digits = digits.zfill(len(digits) + len(digits) % 2)
            moment -= int(f"{zone[0]}1") * timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
    except (ValueError, OverflowError) as error:
        raise BadInput(f'"{text}" is not a date: {error}') from None
    if moment.date() == date.max:  # in TDB it could be in the year 10000
        raise BadInput(f'"{text}" is not within the years 1 to 9999')
    return moment


def _from_calendar(text: str, fields: dict[str, str]) -> float:
    scale = _scale(fields.get("scale", "UTC"))
    if "zone" in fields and scale != "UTC":
        raise BadInput(f'"{text}" has a time zone, which means UTC, and {scale} too; leave one out')
    if "zone" not in fields and "scale" not in fields:
        raise BadInput(f'"{text}" names no time scale; write "{text} UTC" or "{text} TDB", 69 s apart')
    moment, second = _minute(text, fields), float(fields.get("second", "0").replace(",", "."))
    if scale in ("UTC", "UT"):
        erfa = import_extra("erfa", "ephemeris", "an epoch in UTC")
        day_jd, fraction = erfa.dtf2d("UTC", *moment.timetuple()[:5], second)
        exists = second < 60 or ((moment.hour, moment.minute) == (23, 59) and fraction < 1)
    else:
        day_jd = J2000_JD - 0.5 + (moment.date() - _J2000.date()).days
        fraction, exists = (3600 * moment.hour + 60 * moment.minute + second) / DAY_S, second < 60
    if not exists:
        raise BadInput(f'"{text}" is not a date: that minute of {scale} has no second {second:g}')
    return _to_tdb_s(day_jd, fraction + float(fields.get("part_of_day", 0)), scale)


def _from_horizons_row(text: str, number: str, calendar: str) -> float:
    """A row of Horizons gives one instant twice: "2460676.5 = A.D. 2025-Jan-01 00:00:00.0000 TDB"."""
    tdb_s, scale = parse_epoch(calendar), re.findall(r"[A-Z]\w*", calendar)[-1]
    if abs(_from_day_count(text, "JD", number, _scale(scale)) - tdb_s) > 1.0:
        raise BadInput(f'"{text}" gives two dates that differ; keep the one that you mean')
    return tdb_s


def _folded(typed: str) -> str:
    text = plain_text(typed).upper()
    return text[1:-1].strip() if re.fullmatch("'.*'", text) else text  # as a GMAT script quotes it


@lru_cache(maxsize=64)
def parse_epoch(typed: str) -> float:
    """A calendar date with its time scale, or a Julian date, which is in TDB unless it names a scale."""
    text = _folded(typed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "ERFA")  # a future year: no further leap second is assumed
        for calendar in _CALENDARS:
            if match := calendar.fullmatch(text):
                return _from_calendar(text, {key: part for key, part in match.groupdict().items() if part})
        if match := _NUMBER.fullmatch(text):
            return _from_number(text, *match.groups())
        if match := _HORIZONS_ROW.fullmatch(text):
            return _from_horizons_row(text, *match.groups())
    if re.match(r"\d\d?[-/.]\d\d?[-/.]\d\d", text):
        raise BadInput(f'"{typed[:60]}" is not an epoch, since its day and month could be either; {_FORMS}')
    raise BadInput(f'"{typed[:60]}" is not an epoch; {_FORMS}')


def epoch_doubt(typed: str) -> str | None:
    """A warning for a standard MJD that is far likelier to be GMAT's."""
    match = _NUMBER.fullmatch(_folded(typed))
    if match is None:
        return None
    counts, scales = _labels(match[1], match[3])
    if counts != ["MJD"] or not _GMAT_DAYS[0] <= float(match[2]) < _GMAT_DAYS[1]:
        return None
    gmat = _reading("MODJULIAN", match[2], _scale(scales[0] if scales else "TDB"))
    day = format_day(float(Fraction(match[2]) + _ZERO_JD["MJD"] - J2000_JD) * DAY_S)
    return f'"{typed}" is on {day}, before any spaceflight; if it is from GMAT, write {gmat}'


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
