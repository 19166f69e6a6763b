"""Reading OEMs: against the `oem` package, astropy's time scales, ERFA's frame bias and DE421."""

from pathlib import Path

import erfa
import numpy as np
import oem
import pytest
import skyfield_data
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from hypothesis import given, settings
from hypothesis import strategies as st
from jplephem.spk import SPK

from sailbench.cli.export import export
from sailbench.hil.scenario import load_scenario
from sailbench.mission.oem.segments import TO_ICRF, parse_oem
from sailbench.support.errors import BadInput

from helpers import fly, vectors

pytestmark = pytest.mark.filterwarnings("ignore:ERFA function")
iers.conf.auto_download = False

START = Time("2016-12-30T00:00:00", scale="tdb")  # two days before a leap second
TO_ECLIPTIC = erfa.rx(np.radians(84381.448 / 3600), np.eye(3))
FROM_BARYCENTRE = {"EARTH": [(0, 3), (3, 399)], "MOON": [(0, 3), (3, 301)], "SUN": [(0, 10)], "EMB": [(0, 3)]}
SCENARIO = """
duration = "3 d"
clock.period = "1 h"
environment = { kind = "n-body", epoch = "2016-12-30T00:00:00 TDB" }
sail = { lightness = 0.01, area = "86 m2", mass = "14 kg" }
reference = { kind = "oem", file = "path.oem" }
fsw.law = "none"
"""
COVARIANCE = ["COVARIANCE_START", "EPOCH = {epoch}", "COV_REF_FRAME = RTN"]
COVARIANCE += [*(" ".join(["1.0e-06"] * count) for count in range(1, 7)), "COVARIANCE_STOP"]


def circling_km(time_s):
    """A tilted circle, once in twelve days."""
    angle, axes = 6e-6 * time_s[:, None], np.array([[3e5, 0, 1e5], [0, 2e5, -2e5]])
    turning = np.hstack([-np.sin(angle), np.cos(angle)])
    return np.hstack([np.hstack([np.cos(angle), np.sin(angle)]) @ axes, 6e-6 * turning @ axes])


def segment(first_h=0, last_h=96, scale="TDB", ordinal=False, number="{:.15e}", extra="", **metadata):
    time_s = 3600.0 * np.arange(first_h, last_h + 1, 6)
    moments = START + TimeDelta(time_s, format="sec")
    moments = moments.tai - TimeDelta(19, format="sec") if scale == "GPS" else getattr(moments, scale.lower())
    moments.precision = 6
    epochs = [f"{day[:4]}-{day[5:8]}T{day[9:]}" for day in moments.yday] if ordinal else moments.isot
    keys = {"OBJECT_NAME": "SAIL", "OBJECT_ID": "2016-001A", "CENTER_NAME": "EARTH", "REF_FRAME": "ICRF"}
    keys |= {"TIME_SYSTEM": scale, "START_TIME": epochs[0], "STOP_TIME": epochs[-1]} | metadata
    rows = [" ".join(map(number.format, state)) for state in circling_km(time_s)]
    return [
        "META_START",
        *(f"{key:<20} = {value}" for key, value in keys.items() if value is not None),
        "META_STOP",
        "",
        *(f"{epoch}  {row}{extra}" for epoch, row in zip(epochs, rows, strict=True)),
    ]


def message(*blocks, version="2.0"):
    header = [f"CCSDS_OEM_VERS = {version}", "CREATION_DATE  = 2016-12-01T00:00:00", "ORIGINATOR     = TEST"]
    return "\n".join(line for block in (header, *blocks) for line in (*block, ""))


LAGRANGE = {"INTERPOLATION": "LAGRANGE", "INTERPOLATION_DEGREE": 7}
HERMITE = {"INTERPOLATION": "HERMITE", "INTERPOLATION_DEGREE": 5}


def styles():
    """The habits of three writers. GMAT starts a segment at each manoeuvre."""
    gmat = {"scale": "UTC", "CENTER_NAME": "Earth", "REF_FRAME": "EME2000", **LAGRANGE}
    stk = segment(scale="UTC", ordinal=True, extra=" 1.0e-07 -2.0e-07 3.0e-07", **LAGRANGE)
    orekit = segment(scale="TAI", number="{:.9f}", REF_FRAME="GCRF", **HERMITE)
    orekit[1:1], orekit[13:13] = ["COMMENT about = the segment"], ["COMMENT about the states"]
    covariance = [line.format(epoch=orekit[-1].split()[0]) for line in COVARIANCE]
    return {
        "gmat": message(segment(0, 48, **gmat), segment(48, 96, **gmat), version="1.0"),
        "stk": message(stk),
        "orekit": message(orekit, covariance),
    }


def reference(folder, text, *changes):
    (folder / "path.oem").write_bytes(text if isinstance(text, bytes) else text.encode())
    (folder / "flight.toml").write_text(SCENARIO)
    return load_scenario(str(folder / "flight.toml"), changes).settings.path


def expected_km(time_s, centre="EARTH", to_icrf=TO_ICRF["ICRF"]):
    states_km = circling_km(time_s).reshape(-1, 2, 3) @ to_icrf.T
    with SPK.open(Path(skyfield_data.__file__).parent / "data" / "de421.bsp") as de421:
        for pair in FROM_BARYCENTRE.get(centre, ()):
            position_km, daily_km = de421[pair].compute_and_differentiate(START.jd, time_s / 86400)
            states_km += np.stack([position_km.T, daily_km.T / 86400], axis=1)
    return (states_km @ TO_ECLIPTIC.T).reshape(-1, 6)


TIMES_S = np.linspace(0, 3 * 86400, 41)


def assert_near(states_km, wanted_km):
    assert abs(states_km - wanted_km)[:, :3].max() < 1e-3 and abs(states_km - wanted_km)[:, 3:].max() < 1e-7


@pytest.mark.parametrize("notation", ["kvn", "xml"])
@pytest.mark.parametrize("style", ["gmat", "stk", "orekit"])
def test_states_and_interpolation_agree_with_the_oem_package(tmp_path, style, notation):
    (path := tmp_path / "path.oem").write_text(styles()[style])
    theirs = oem.OrbitEphemerisMessage.open(path)
    if notation == "xml":
        theirs.save_as(path, file_format="xml")
    ours = parse_oem(path.read_text())
    for own, other in zip(ours, theirs.segments, strict=True):
        bias = erfa.bp00(2451545.0, 0.0)[0] if other.metadata["REF_FRAME"] == "EME2000" else np.eye(3)
        for states in (
            list(other.states),
            [other(each.epoch + TimeDelta(5000, format="sec")) for each in list(other.states)[:-1]],
        ):
            time_s = np.array(
                [(each.epoch.tdb - Time(2451545.0, format="jd", scale="tdb")).sec for each in states]
            )
            wanted_km = np.array([[*each.position @ bias, *each.velocity @ bias] for each in states])
            assert abs(own.at(time_s) - wanted_km).max() < 5e-6


@pytest.mark.parametrize("style", ["gmat", "stk", "orekit"])
def test_each_writers_file_is_the_same_path(tmp_path, style):
    bias = erfa.bp00(2451545.0, 0.0)[0].T if style == "gmat" else np.eye(3)
    text = "\ufeff" + styles()[style].replace("\n", "\r\n").replace("  ", "\t")
    assert_near(reference(tmp_path, text).states_km(TIMES_S), expected_km(TIMES_S, to_icrf=bias))


@pytest.mark.parametrize(
    ("keys", "centre"),
    [
        ({"scale": "TT", "CENTER_NAME": "Luna"}, "MOON"),
        ({"scale": "GPS", "CENTER_NAME": "Sun"}, "SUN"),
        ({"CENTER_NAME": "EARTH-MOON BARYCENTER", "REF_FRAME": "ICRF3"}, "EMB"),
        ({"CENTER_NAME": "SolarSystemBarycenter", "REF_FRAME": "J2000"}, None),
    ],
)
def test_centres_and_time_systems(tmp_path, keys, centre):
    assert_near(
        reference(tmp_path, message(segment(**keys))).states_km(TIMES_S), expected_km(TIMES_S, centre)
    )


def test_ecliptic_axes_and_a_change_of_centre(tmp_path):
    text = message(segment(0, 48, REF_FRAME="ECLIPJ2000"), segment(48, 96, CENTER_NAME="MOON"))
    states_km, is_later = reference(tmp_path, text).states_km(TIMES_S), TIMES_S >= 48 * 3600
    assert_near(states_km[~is_later], expected_km(TIMES_S[~is_later], to_icrf=TO_ECLIPTIC.T))
    assert_near(states_km[is_later], expected_km(TIMES_S[is_later], "MOON"))


def test_a_segment_holds_only_while_it_is_useable(tmp_path):
    middle = "2016-12-31T00:00:00"
    first = segment(0, 48, USEABLE_STOP_TIME=middle)
    path = reference(tmp_path, message(first, segment(0, 96, CENTER_NAME="SUN", USEABLE_START_TIME=middle)))
    for time_s, centre in ((np.array([86399.0]), "EARTH"), (np.array([86401.0]), "SUN")):
        assert_near(path.states_km(time_s), expected_km(time_s, centre))
    assert path.end_s == pytest.approx(96 * 3600)


def test_one_of_several_objects_is_followed(tmp_path):
    text = message(segment(CENTER_NAME="SUN")) + message(segment(OBJECT_NAME="Other"))
    assert_near(reference(tmp_path, text, "reference.object=OTHER").states_km(TIMES_S), expected_km(TIMES_S))
    with pytest.raises(BadInput, match="object: missing; the file has SAIL, Other"):
        reference(tmp_path, text)


@pytest.mark.parametrize("scenario", ["sunjammer", "eight-d"])
def test_a_flights_export_is_flown_again_as_a_reference(tmp_path, scenario):
    coasting = "fsw.law=none", "check=[]", "clock.period=6 h"
    flown = fly(scenario, *coasting, "duration=20 d", folder=tmp_path)
    export(tmp_path, "oem")
    (path,) = tmp_path.rglob("*.oem")
    again = fly(
        scenario,
        *coasting,
        "duration=19 d",
        "start={}",
        "clock.period=5 h",
        f"reference={{kind='oem', file='{path}'}}",
    )
    assert vectors(again.truth)[0] == pytest.approx(vectors(flown.truth)[0], abs=1e-5)
    assert again.truth["position_error_km"].max() < 0.01


def test_the_tracking_law_follows_a_steered_path_from_a_file(tmp_path):
    """The file's craft is turned by a degree, which the follower has to work out."""
    turned = (
        "fault=[{kind='actuator-stuck', target='azimuth', counts=1000}]",
        "actuators.pointing.error=0 deg",
    )
    fly(
        "sunjammer",
        "fsw.law=none",
        "check=[]",
        "start={}",
        *turned,
        "duration=1 yr",
        "plant.escape_distance=1 au",
        folder=tmp_path,
    )
    export(tmp_path, "oem")
    (path,) = tmp_path.rglob("*.oem")
    changes = (
        f"reference={{kind='oem', file='{path}'}}",
        "fsw={law='tracking'}",
        "actuators.area={}",
        turned[1],
    )
    flight = fly("sunjammer", *changes, "duration=200 d")
    assert flight.truth["position_error_km"][0] > 800 and flight.truth["position_error_km"][-20:].max() < 10
    assert flight.command["azimuth"][-20:].mean() == pytest.approx(1000, abs=10)


def changed(old, new):
    text = message(segment())
    assert old in text
    return text.replace(old, new, 1)


@pytest.mark.parametrize(
    ("make", "problem"),
    [
        (
            lambda: message(segment(REF_FRAME="ITRF2000")),
            'REF_FRAME "ITRF2000" is not known here; export it in',
        ),
        (lambda: message(segment(REF_FRAME="TOD")), 'REF_FRAME "TOD" is not known'),
        (
            lambda: message(segment(CENTER_NAME="JUPITER")),
            'CENTER_NAME "JUPITER" is not known.*JUPITER BARYCENTER',
        ),
        (lambda: message(segment(TIME_SYSTEM="UT1")), 'TIME_SYSTEM "UT1" is not known'),
        (lambda: message(segment(TIME_SYSTEM=None)), "line 5: the segment has no TIME_SYSTEM"),
        (lambda: message(segment(INTERPOLATION="PROPAGATE")), "INTERPOLATION"),
        (lambda: message(segment(INTERPOLATION_DEGREE=99)), "it must be 1 to 31"),
        (lambda: message(segment(6, 96)), 'set environment.epoch = "2016-12-30T06:00:00 TDB"'),
        (lambda: message(segment(0, 48)), "ends at 2017-01-01T00:00:00 TDB, 2 d into a flight of 3 d"),
        (lambda: message(segment(0, 24), segment(30, 96)), "has a gap from 2016-12-31"),
        (lambda: message(segment()[:-3]), "its last state is at .*; copy the whole file again"),
        (lambda: message(segment())[:-60], "line 31: a state has 6 or 9 numbers"),
        (lambda: message(segment()[:4]), "ends before META_STOP"),
        (lambda: message(segment(), COVARIANCE[:4]), "ends before COVARIANCE_STOP"),
        (lambda: message(segment()[:10]), "has no states"),
        (lambda: message(), "no segment"),
        (lambda: message(segment(), version="4.0"), "version"),
        (lambda: changed("3.000000000000000e+05", "nan"), 'line 15: "nan" is not a number'),
        (lambda: changed("2016-12-30T12", "2016-12-30T05"), "line 17: this state is not later"),
        (lambda: changed("2016-12-30T12", "2016-12-32T12"), "line 17: .* is not a date"),
        (lambda: changed("_OEM_", "_OPM_"), "it is a CCSDS OPM, not an OEM"),
        (lambda: "stk.v.12.0\nBEGIN Ephemeris\n", "export it from STK as a CCSDS ephemeris"),
        (lambda: '<!DOCTYPE oem [<!ENTITY a "b">]><oem/>', "DOCTYPE"),
        (lambda: '<oem version="2.0"><body>', "not well-formed"),
        (lambda: "", "does not start with CCSDS_OEM_VERS"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, make, problem):
    with pytest.raises(BadInput, match=f"reference.file: .*path.oem: .*{problem}"):
        reference(tmp_path, make())


def test_a_dated_file_needs_the_ephemeris(tmp_path):
    with pytest.raises(BadInput, match=r'set environment\.kind = "n-body" and environment\.epoch'):
        reference(tmp_path, message(segment()), "environment={kind='three-body', mass_ratio=3e-6}")


@pytest.fixture(scope="module")
def whole():
    return styles()["orekit"]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(0, 2600), st.integers(0, 200), st.text("=-.:eT09 \nMETA_SOP²٣", max_size=4))
def test_a_damaged_file_is_read_or_refused(whole, start, length, filler):
    try:
        segments = parse_oem(whole[:start] + filler + whole[start + length :])
    except BadInput:
        return
    assert all(np.isfinite(each.at(each.times_s)).all() for each in segments)
