from contextlib import suppress
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sailbench.astrodyn.solar_system.epochs import format_epoch, parse_epoch
from sailbench.errors import BadInput

NEW_YEAR_2027_S = (2461406.5 - 2451545) * 86400


@pytest.mark.parametrize(
    "typed",
    [
        "2027-01-01T00:00:00 TDB",
        "2027-01-01 00:00:00.000 tdb",
        "2027-01-01T00:00\u00a0TDB",
        " 2027-01-01 (TDB) ",
        "JD 2461406.5 TDB",
        "JD2461406.5",
        "2461406.5",
        "MJD 61406 TDB",
    ],
)
def test_one_instant_typed_many_ways(typed):
    assert parse_epoch(typed) == NEW_YEAR_2027_S


@pytest.mark.parametrize(
    ("typed", "ahead_s"),
    [
        ("2027-01-01 TT", 0),
        ("2027-01-01 TAI", 32.184),
        ("2027-01-01 GPS", 51.184),
        ("2027-01-01 UTC", 69.184),
        ("JD 2461406.5 UTC", 69.184),
        ("2027-01-01T00:00:00Z", 69.184),
        ("2027-01-01T05:30:00+05:30", 69.184),
        ("2026-12-31T19:00:00-05:00", 69.184),
    ],
)
def test_time_scales(typed, ahead_s):
    assert parse_epoch(typed) - NEW_YEAR_2027_S == pytest.approx(ahead_s, abs=2e-4)


def test_tdb_leads_tt_by_its_yearly_swing_in_april():
    assert parse_epoch("2027-04-05 TT") - parse_epoch("2027-04-05 TDB") == pytest.approx(1.657e-3, abs=5e-5)


def test_a_leap_second_is_counted_and_can_be_typed():
    before, leap, after = map(
        parse_epoch, ("2016-12-31T23:59:59 UTC", "2016-12-31T23:59:60 UTC", "2017-01-01T00:00:00 UTC")
    )
    assert (leap - before, after - leap) == pytest.approx((1, 1), abs=1e-6)


@given(st.datetimes(datetime(1600, 1, 1), datetime(2600, 1, 1)))
def test_an_epoch_as_shown_can_be_typed_back(moment):
    tdb_s = parse_epoch(f"{moment.isoformat()} TDB")
    assert tdb_s == pytest.approx((moment - datetime(2000, 1, 1, 12)).total_seconds(), abs=1e-5)
    assert parse_epoch(format_epoch(tdb_s)) == pytest.approx(tdb_s, abs=5.1e-4)


@given(
    st.sampled_from(["2016-12-31T23:59:60.5+00:00 UTC", "0001-01-01T00:00 TAI", "MJD 61406.25 (GPS)"]),
    st.integers(0, 30),
    st.text("0123456789-:.,TZ+ ", max_size=3) | st.text(max_size=2),
)
def test_a_mistyped_epoch_is_read_or_refused(typed, at, patch):
    with suppress(BadInput):
        assert abs(parse_epoch(typed[:at] + patch + typed[at + len(patch) :])) < 8000 * 366 * 86400


DATES = ["2027-01-01", "2016-12-31", "0001-01-01", "9999-12-30", "MJD 61406", "JD 1721426", "5373483.9", ""]
TIMES = ["", "T00:00", " 23:59:60", "T23:59:59,9999", "T24:00", ".25"]
ZONES = ["", "Z", "+05:30", "-2359", "+99", "-24"]
SCALES = ["", " UTC", " TDB", "tai", " (GPS)", " (TT", " é"]


@given(st.tuples(*map(st.sampled_from, (DATES, TIMES, ZONES, SCALES))).map("".join) | st.text())
def test_any_text_is_an_epoch_that_can_be_shown_and_typed_back_or_is_refused(typed):
    try:
        tdb_s = parse_epoch(typed)
    except BadInput:
        return
    assert parse_epoch(format_epoch(tdb_s)) == pytest.approx(tdb_s, abs=1e-3)
    assert "+99" not in typed and not typed.endswith("-24"), "no zone is a day from UTC"


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("2027-01-01", "names no time scale"),
        ("2027-01-01T12:00:00", "names no time scale"),
        ("2027-01-01 UT1", "not a known time scale"),
        ("2027-02-30 UTC", "not a date"),
        ("2027-13-01 TDB", "not a date"),
        ("2026-12-31T23:59:60 UTC", "no second 60"),
        ("2016-12-31T23:59:60 TDB", "no second 60"),
        ("2027-01-01T00:00:99 UTC", "no second 99"),
        ("2027-01-01T00:00:00Z TDB", "leave one out"),
        ("1950-01-01 UTC", "UTC began in 1960"),
        ("9999-12-31T23:59:59 UTC", "years 1 to 9999"),
        ("61406", "MJD"),
        ("01/02/2027 UTC", "not an epoch"),
        ("", "not an epoch"),
    ],
)
def test_a_doubtful_epoch_is_refused(typed, words):
    with pytest.raises(BadInput, match=words):
        parse_epoch(typed)
