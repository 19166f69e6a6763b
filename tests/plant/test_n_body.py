"""The N-body environment against jplephem, scipy and an independently computed 90-day flight."""

import numpy as np
import pytest
from jplephem.daf import DAF
from jplephem.excerpter import write_excerpt
from jplephem.spk import SPK

from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.mission.solar_system.ephemeris import default_file
from sailbench.support.errors import BadInput

from helpers import fly, sailbench, sailbench_here, summary_of

EPOCH_JD = 2461406.5
END = np.array([-144452960.616, -28099604.285, 65052.168, 4.981960726, -28.886904222, 0.009948755])


def coast(position_km, velocity_km_s):
    return (
        "start={}",
        "fsw.law=none",
        'reference={kind = "coast"}',
        f"reference.position=[{', '.join(f'{value} km' for value in position_km)}]",
        f"reference.velocity=[{', '.join(f'{value} km/s' for value in velocity_km_s)}]",
    )


NINETY_DAYS = (
    *coast([-25305711, 141714901, 3616], [-29.308797, -5.208620, 0.000264]),
    "duration=90 d",
    "sail.azimuth=0.03 rad",
    "sail.elevation=0.01 rad",
)


def environment(*changes):
    return load_scenario("sunjammer", changes).settings.environment


def earth_state():
    before, now, after = environment().body_positions_km(np.array([-1.0, 0.0, 1.0]))[:, 1]
    return now, (after - before) / 2


def excerpt(path, first_jd, last_jd, without=None):
    with SPK.open(default_file()) as whole, path.open("w+b") as file:
        summaries = [each for each in whole.daf.summaries() if each[1][2] != without]
        write_excerpt(whole, file, first_jd, last_jd, summaries)
    return path


@pytest.mark.parametrize("period", ["1 d", "1 h", "30 d"])
def test_the_90_day_case(period):
    flight = fly("sunjammer", *NINETY_DAYS, f"clock.period={period}")
    reference = flight.loop.plant.settings.path.states_km(np.array([90 * 86400.0]))[0]
    for state in (flight.loop.plant.vehicle.state[:6], reference):
        assert np.linalg.norm(state[:3] - END[:3]) < 1
        assert np.linalg.norm(state[3:] - END[3:]) < 1e-6


def test_taking_utc_for_tdb_misses_by_the_expected_distance():
    flight = fly("sunjammer", *NINETY_DAYS, "environment.epoch=2027-01-01 UTC")
    assert np.linalg.norm(flight.loop.plant.vehicle.state[:3] - END[:3]) == pytest.approx(2155, rel=0.01)


def test_the_earth_at_the_epoch():
    assert earth_state()[0] == pytest.approx([-25511681.970, 144166672.166, 3846.205], abs=1e-3)


def test_every_body_is_where_jplephem_puts_it():
    day = np.concatenate([[0, 4, 32, 9777], np.random.default_rng(1).uniform(0, 9777, 200)])
    world = environment()
    cos, sin = np.cos(np.radians(84381.448 / 3600)), np.sin(np.radians(84381.448 / 3600))
    chains = {"Sun": [10], "Earth": [3, 399], "Moon": [3, 301], "Mercury": [1], "Venus": [2], "Mars": [4]}
    chains |= {"Jupiter": [5], "Saturn": [6], "Uranus": [7], "Neptune": [8]}
    found = dict(
        zip(
            [body.name for body in world.bodies],
            world.body_positions_km(day * 86400).T.swapaxes(0, 1),
            strict=True,
        )
    )
    assert found.keys() == chains.keys()
    with SPK.open(default_file()) as kernel:
        for name, chain in chains.items():
            x, y, z = sum(
                kernel[pair].compute(EPOCH_JD, day) for pair in zip([0, *chain], chain, strict=False)
            )
            assert np.abs(found[name] - [x, y * cos + z * sin, z * cos - y * sin]).max() < 1e-4, name


def test_a_low_orbit_of_the_earth_closes_after_keplers_period():
    earth_km, earth_km_s = earth_state()
    speed_km_s = np.sqrt(398600.43 / 7000)
    period_s = 2 * np.pi * 7000 / speed_km_s
    start = coast(earth_km + np.array([7000, 0, 0]), earth_km_s + np.array([0, speed_km_s, 0]))
    flight = fly(
        "sunjammer", *start, "sail.lightness=0", f"duration={period_s} s", f"clock.period={period_s} s"
    )
    from_earth_km = (
        flight.loop.plant.vehicle.state[:3] - environment().body_positions_km(np.array([period_s]))[0, 1]
    )
    assert from_earth_km == pytest.approx([7000, 0, 0], abs=0.05)


def test_striking_the_moon_ends_the_flight():
    before, moon_km, after = environment().body_positions_km(np.array([-1.0, 0.0, 1.0]))[:, 2]
    start = coast(moon_km + np.array([0, 0, 5000]), (after - before) / 2 + [1, 0, 0])
    dive = "start.velocity_error=[-1 km/s, 0 km/s, -2 km/s]"
    summary = fly("sunjammer", *start, dive, "duration=2 h", "clock.period=600 s").summary
    assert (summary["verdict"], summary["reason"][:34]) == ("fail", "The spacecraft struck the Moon at ")


def test_a_coast_through_a_body_is_refused():
    earth_km, earth_km_s = earth_state()
    with pytest.raises(BadInput, match="too close to a body"):
        fly("sunjammer", *coast(earth_km + np.array([1, 0, 0]), earth_km_s), "duration=10 d")


def test_a_users_own_ephemeris_flies_the_same_flight(tmp_path):
    excerpt(tmp_path / "mine.bsp", EPOCH_JD - 50, EPOCH_JD + 200)
    changes = [f"--set={change}" for change in (*NINETY_DAYS, "environment.file=mine.bsp")]
    sailbench_here("run", "sunjammer", *changes, "--in-process", "--out=run", cwd=tmp_path)
    summary = summary_of(tmp_path / "run")
    assert summary["digest"] == fly("sunjammer", *NINETY_DAYS).summary["digest"]
    assert summary["frame"].endswith("J2000 ecliptic frame, time from 2027-01-01T00:00:00 TDB")


def test_an_ephemeris_in_two_parts_is_joined(tmp_path):
    first = excerpt(tmp_path / "first.bsp", EPOCH_JD - 50, EPOCH_JD + 41)
    rest = excerpt(tmp_path / "rest.bsp", EPOCH_JD + 41, EPOCH_JD + 200)
    with SPK.open(rest) as second, first.open("r+b") as file:
        joined = DAF(file)
        for name, values in second.daf.summaries():
            joined.add_array(name, values, second.daf.read_array(*values[-2:]))
    flight = fly("sunjammer", *NINETY_DAYS, f"environment.file={first}")
    assert flight.summary["digest"] == fly("sunjammer", *NINETY_DAYS).summary["digest"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["environment.epoch=1850-01-01 TT"], "covers 1899-07-29 to 2053-10-09, and not the epoch 1850"),
        (["environment.epoch=2060-01-01 UTC"], "not the epoch 2060-01-01T00:01:09.184 TDB"),
        (["duration=30 yr"], "ends on 2053-10-09, but a flight of 30 yr"),
        (["environment.epoch=2053-01-01 TDB", "duration=30 d"], "this flight's nominal orbit"),
    ],
)
def test_a_flight_outside_the_ephemeris_is_refused(changes, words):
    with pytest.raises(BadInput, match=words):
        Runner(load_scenario("sunjammer", changes))


def test_a_refused_flight_leaves_no_run(tmp_path):
    done = sailbench(
        "run", "sunjammer", "--duration=30 yr", "--out=run", "--timeout=60", status=2, cwd=tmp_path
    )
    assert "2053-10-09" in done.stderr
    assert not (tmp_path / "run").exists()


def test_a_file_that_is_no_planetary_ephemeris_is_refused(tmp_path):
    whole = excerpt(tmp_path / "whole.bsp", EPOCH_JD, EPOCH_JD + 400).read_bytes()
    contents = {"empty": b"", "text": b"<html>Not found</html>", "head": whole[:1500], "half": whole[:-9000]}
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    excerpt(tmp_path / "moonless", EPOCH_JD, EPOCH_JD + 400, without=301)
    expected = dict.fromkeys(contents, "not a whole SPK") | {"moonless": "Moon", "absent": "cannot read"}
    for name, words in expected.items():
        with pytest.raises(BadInput, match=words):
            fly("sunjammer", *NINETY_DAYS, f"environment.file={tmp_path / name}")
