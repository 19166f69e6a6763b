import re
from contextlib import suppress
from datetime import datetime

import pytest
from astropy.time import Time
from astropy.utils import iers
from hypothesis import given
from hypothesis import strategies as st

from sailbench.mission.solar_system.epochs import epoch_doubt, format_epoch, parse_epoch
from sailbench.support.errors import BadInput

iers.conf.auto_download = False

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


@pytest.mark.parametrize(
    ("typed", "instant", "scale"),
    [
        # CCSDS time code B
        ("2025-032T00:00:00Z", "2025-02-01", "utc"),
        ("2024-366T23:59:59.125 TAI", "2024-12-31 23:59:59.125", "tai"),
        ("2016-366T23:59:60.5Z", "2016-12-31 23:59:60.5", "utc"),
        # GMAT. The next two are its default epoch, and A.1 is 0.0343817 s ahead of TAI.
        ("01 Jan 2000 11:59:28.000 UTCGregorian", "2000-01-01 12:00", "tai"),
        ("21545 TAIModJulian", "2000-01-01 12:00", "tai"),
        ("A1ModJulian 21545", "2000-01-01 11:59:59.9656183", "tai"),
        ("01 Jan 2025 12:00:00.000 UTC", "2025-01-01 12:00", "utc"),
        ("'01 Jan 2025 12:00:00.000 TT'", "2025-01-01 12:00", "tt"),
        ("30677.25 UTC ModJulian", "2025-01-01 18:00", "utc"),
        # SPICE
        ("2025 JAN 31 12:30:15.250 TDB", "2025-01-31 12:30:15.25", "tdb"),
        ("2025-031 // 12:30:15.250 UTC", "2025-01-31 12:30:15.25", "utc"),
        ("2025-031::12:30:15 TDT", "2025-01-31 12:30:15", "tt"),
        ("2025-JAN-31-12:30:15 ET", "2025-01-31 12:30:15", "tdb"),
        ("January 31, 2025 12:30 A.M. (UTC)", "2025-01-31 00:30", "utc"),
        ("31JAN2025 1:30 PM UTC", "2025-01-31 13:30", "utc"),
        ("2025/1/31 12:30 UTC-07:30", "2025-01-31 20:00", "utc"),
        ("2025 JAN 31 12:30 UTC+5:30", "2025-01-31 07:00", "utc"),
        ("2460707.25 JDUTC", "2025-01-31 18:00", "utc"),
        ("JDTDB 2460707.25", "2025-01-31 18:00", "tdb"),
        ("2460707.25 (JD) TDT", "2025-01-31 18:00", "tt"),
        # Horizons
        ("A.D. 2025-Oct-31 10:00:00.0000 TDB", "2025-10-31 10:00", "tdb"),
        ("A.D. 2025-Oct-31 10:00:00.0000 UT", "2025-10-31 10:00", "utc"),
        ("2025-Oct-31.75 (TDB)", "2025-10-31 18:00", "tdb"),
        ("2460676.500000000 = A.D. 2025-Jan-01 00:00:00.0000 TDB", "2025-01-01", "tdb"),
        ("2458359.5 ! 2018-Aug-29.00 (TDB)", "2018-08-29", "tdb"),
    ],
)
def test_epochs_as_other_tools_write_them_agree_with_astropy(typed, instant, scale):
    expected = Time(instant, scale=scale).tdb - Time("2000-01-01 12:00", scale="tdb")
    assert parse_epoch(typed) == pytest.approx(expected.sec, rel=0, abs=1e-6)


def test_a_bare_count_of_days_is_refused_with_both_readings_and_each_can_be_typed():
    with pytest.raises(BadInput) as refusal:
        parse_epoch("30677.0 TAI")
    readings = re.findall(r'write "(.*?)", which is (\S+ TDB)', str(refusal.value))
    assert readings == [
        ("30677.0 TAIModJulian", "2025-01-01T12:00:32.184 TDB"),
        ("MJD 30677.0 TAI", "1942-11-14T00:00:32.183 TDB"),
    ]
    assert all(format_epoch(parse_epoch(spelling)) == instant for spelling, instant in readings)


def test_an_mjd_before_spaceflight_is_read_with_a_doubt():
    assert '"30677.0 TAIModJulian", which is 2025-01-01T12:00:32.184 TDB' in epoch_doubt("MJD 30677.0 TAI")
    assert not any(map(epoch_doubt, ("MJD 51544.5 TT", "30677 TAIModJulian", "1942-11-14 TDB", "2430677.5")))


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


OTHERS = ["2024-366 // 11:59 PM UT", "01 Jan 2025 12:00 A1", "30677.0 TAI", "2460676.5 = 2025-Jan-01.0 TT"]


@given(
    st.sampled_from(
        ["2016-12-31T23:59:60.5+00:00 UTC", "0001-01-01T00:00 TAI", "MJD 61406.25 (GPS)", *OTHERS]
    ),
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
        ("01-02-2027 UTC", "day and month could be either"),
        ("01 Jan 2025 12:00:00.000", "names no time scale"),
        ("2025-032T00:00:00", "names no time scale"),
        ("30677.0 ModJulian", "names no time scale"),
        ("30677.0 UTC", "on 1942-11-14"),
        ("MJD 30677.0 UTC", "30677.0 UTCModJulian"),
        ("2460707.25 JD", "names no time scale"),
        ("27 Jan 03 UTC", "not an epoch"),
        ("2025-366T00:00:00Z", "2025 has no day 366"),
        ("2025-000T00:00:00Z", "2025 has no day 000"),
        ("01 Mai 2025 UTC", "name of a month"),
        ("01 Jan 2025 13:00 PM UTC", "AM or PM"),
        ("01 Jan 2025 12:00 PST", "not a known time scale"),
        ("A.D. 1961-Jan-01 00:00 UT", "only from 1962"),
        ("A.D. 1500-Jan-01 00:00 TDB", "different calendars"),
        ("B.C. 1500-Jan-01 00:00 TDB", "not an epoch"),
        ("2460677.5 = A.D. 2025-Jan-01 00:00:00.0000 TDB", "two dates that differ"),
        ("MJD 61406 JD", "not an epoch"),
        ("", "not an epoch"),
    ],
)
def test_a_doubtful_epoch_is_refused(typed, words):
    with pytest.raises(BadInput, match=words):
        parse_epoch(typed)
