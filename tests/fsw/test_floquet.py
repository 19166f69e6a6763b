"""The Floquet law in closed loop."""

import os
from functools import cache

import numpy as np
import pytest

from sailbench.ground.report import write_report
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.icd.samples import FRESH, POSITION, TICK
from sailbench.support.errors import BadInput

from helpers import fly, sailbench, summary_of, vectors

SCENARIOS = ("sunjammer", "sunjammer-three-body")
EXACT = "actuators.pointing.error=0 deg"
flown = cache(fly)


def manoeuvres(flight):
    return [event for event in flight.events if event.code == "manoeuvre"]


def change_ticks(flight):
    counts = np.column_stack([flight.command["azimuth"], flight.command["elevation"]])
    return np.flatnonzero(np.diff(counts, axis=0, prepend=0).any(axis=1))


def largest_deg(flight, name):
    return np.abs(flight.command[name]).max() * 0.001


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_scenario_holds_for_ten_years_and_is_lost_without_the_law(scenario):
    held, lost = flown(scenario).summary, fly(scenario, "fsw.law=none").summary
    assert (held["verdict"], held["cycles"]) == ("pass", 3653)
    assert (lost["verdict"], lost["checks"][0]["status"]) == ("fail", "fail")


def test_error_free_flight_has_the_expected_figures():
    flight = flown("sunjammer", EXACT)
    assert len(manoeuvres(flight)) == pytest.approx(20, abs=1)
    assert largest_deg(flight, "azimuth") == pytest.approx(0.91, abs=0.02)
    assert largest_deg(flight, "elevation") < 0.1
    assert flight.summary["position_error_km"]["max"] == pytest.approx(29983, rel=0.2)
    assert (
        fly("sunjammer", EXACT, "fsw.floquet.rules=published").summary["digest"] == flight.summary["digest"]
    )


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_manoeuvre_starts_past_the_threshold_and_cancels_the_unstable_mode(scenario):
    flight = flown(scenario, EXACT)
    s1, ticks = np.abs(flight.telemetry["s1"]), change_ticks(flight)
    starts, ends = ticks[: len(ticks) // 2 * 2].reshape(-1, 2).T
    assert (s1[starts] > 5e-5).all() and (s1[starts - 1] <= 5e-5).all()
    assert (ends - starts == flight.telemetry["manoeuvre_left_s"][starts] / 86400).all()
    assert (ends - starts).min() == 8 and (ends - starts).max() <= 100
    assert s1[ends].max() < 5e-6


def test_each_manoeuvre_is_an_event():
    flight = flown("sunjammer")
    assert [event.tick for event in flight.events] == list(change_ticks(flight))
    for event in manoeuvres(flight):
        assert f"azimuth {flight.command['azimuth'][event.tick] * 0.001:+.3f}°" in event.text


def test_the_abort_and_chain_rules_act_when_they_should():
    flight = flown("sunjammer", "actuators.pointing.error=1 deg")
    s1, left_s = np.abs(flight.telemetry["s1"]), flight.telemetry["manoeuvre_left_s"]
    openings = []
    for event, following in zip(flight.events, flight.events[1:], strict=False):
        start, end, opening = event.tick, following.tick, following.text.split()[0]
        if event.code == "manoeuvre":
            openings.append(opening)
            assert end - start >= 8 and (s1[start + 8 : end] <= s1[start]).all()
            if end - start < left_s[start] / 86400:
                assert opening == "Aborted" and s1[end] > s1[start]
            else:
                assert opening == ("Chained" if s1[end] > 5e-5 else "Back")
    assert set(openings) == {"Aborted", "Chained", "Back"}


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ([], "pass"),
        (["fsw.floquet.rules=published"], "fail"),
        (["fsw.floquet.rules=chain"], "fail"),
        (["sensors.position_noise=100 km", "sensors.velocity_noise=0.1 m/s"], "pass"),
        (["fsw.floquet.check_period=7 d"], "pass"),
    ],
)
def test_variants_at_a_pointing_limit_of_one_degree(changes, verdict):
    for seed in range(3):
        flight = fly("sunjammer", "actuators.pointing.error=1 deg", f"seed={seed}", *changes)
        assert flight.summary["verdict"] == verdict


def test_pointing_errors_are_clipped_gaussians_that_change_with_the_command():
    errors_deg = []
    for seed in range(6):
        flight = fly("sunjammer-three-body", "actuators.pointing.error=1 deg", f"seed={seed}")
        for name, nominal_rad in (("azimuth", 0.023954985), ("elevation", 0)):
            error_deg = np.degrees(flight.truth[f"{name}_rad"] - nominal_rad) - flight.command[name] * 0.001
            assert list(np.flatnonzero(np.abs(np.diff(error_deg, prepend=0)) > 1e-9)) == list(
                change_ticks(flight)
            )
            errors_deg += list(error_deg[change_ticks(flight)])
    assert np.std(errors_deg) == pytest.approx(1 / 3, rel=0.06)
    assert np.abs(errors_deg).max() == pytest.approx(1)


@pytest.mark.parametrize(
    "changes",
    [
        ["clock.period=5 h"],
        ["clock.period=3 d"],
        ["sensors.position_period=5 d", "sensors.velocity_period=3 d"],
        ["sensors.position_latency=2 d", "sensors.velocity_latency=1 d", "plant.command_latency=6 h"],
        ["truth.lightness_bias=0.05 %", "actuators.pointing.slew_limit=2 deg/d"],
        [
            "sail.reflectivity=0.9",
            "sail.specular_fraction=0.9",
            "sail.pointing=sun-local",
            "reference.span=1 yr",
        ],
    ],
)
def test_it_holds_with_other_ticks_sensors_and_sails(changes):
    flight = fly("sunjammer", EXACT, "duration=2 yr", *changes)
    assert flight.summary["position_error_km"]["max"] < 60_000
    assert np.abs(vectors(flight.telemetry) - vectors(flight.truth)).max() < 300


@pytest.mark.parametrize("loss", ["bits cleared", "not a number"])
def test_without_navigation_it_reckons_ends_the_manoeuvre_and_plans_nothing(loss):
    whole = flown("sunjammer", EXACT)
    start, end, next_start = change_ticks(whole)[:3]
    loop = Runner(load_scenario("sunjammer", [EXACT, "fsw.protection.enabled=false"]))
    loop.advance(start + 1)
    plant, codes = loop.plant, []
    while plant.tick < next_start + 20:
        navigation = plant.navigation.copy()
        navigation[POSITION:FRESH], navigation[FRESH] = (0, 0) if loss == "bits cleared" else (np.nan, 3)
        answer = loop.adapter.step(navigation, ())
        codes += [(note.tick, note.code) for note in answer.notes if note.code in ("manoeuvre", "coast")]
        assert answer.telemetry[POSITION : POSITION + 3] == pytest.approx(plant.vehicle.state[:3], abs=20)
        plant.step(answer)
    assert codes == [(end, "coast")]
    assert "manoeuvre" in [note.code for note in loop.adapter.step(plant.navigation, ()).notes]


def test_started_late_without_navigation_it_guesses_the_reference():
    loop = Runner(load_scenario("sunjammer"))
    navigation = np.zeros_like(loop.plant.navigation)
    navigation[TICK] = 3000
    answer = loop.adapter.step(navigation, ())
    reference_km = loop.plant.settings.path.states_km(np.array([3000 * 86400.0]))[0]
    assert answer.telemetry[POSITION : POSITION + 6] == pytest.approx(reference_km)
    assert not answer.counts.any()


@pytest.mark.parametrize(
    ("scenario", "changes", "words"),
    [
        ("sunjammer", ["actuators={}"], 'an actuator with a "azimuth" channel'),
        ("sunjammer", ["fsw.floquet.rules=publishd"], 'did you mean "published"'),
        ("sunjammer", ["fsw.floquet.longest=2 d"], "less than shortest"),
        ("sunjammer", ["clock.period=200 d"], "the longest manoeuvre"),
        ("sunjammer", ["fsw.floquet.longest=365 d", "duration=10.4 yr"], "lengthen reference.span"),
        (
            "sunjammer-three-body",
            ["reference.point=L4", "sail.azimuth=0 deg"],
            "not a saddle and two centres",
        ),
        ("sunjammer-three-body", ["sail.lightness=0"], "no push to steer"),
    ],
)
def test_what_it_cannot_fly_is_refused(scenario, changes, words):
    with pytest.raises(BadInput, match=words):
        Runner(load_scenario(scenario, changes))


def test_three_processes_fly_the_same_flight(tmp_path):
    sailbench("run", "sunjammer", "--duration=1 yr", f"--out={tmp_path}", "--timeout=60")
    assert summary_of(tmp_path)["digest"] == fly("sunjammer", "duration=1 yr").summary["digest"]


def test_the_report_shows_the_planes_and_the_angles(tmp_path, page):
    fly("sunjammer", "duration=2 yr", folder=tmp_path)
    page.goto(write_report(tmp_path)[0].as_uri())
    page.wait_for_selector("body[data-drawn]")
    for caption in ("Saddle plane", "in the ecliptic", "vertical", "of the azimuth", "of the elevation"):
        assert (
            page.locator("figure", has=page.locator("figcaption", has_text=caption))
            .locator(".js-line")
            .count()
            > 1
        )
    assert "2027-01-01T00:00:00 TDB" in page.inner_text("main")


def test_only_the_n_body_scenario_needs_the_ephemeris_extra(tmp_path):
    for module in ("jplephem", "skyfield_data", "erfa"):
        (tmp_path / f"{module}.py").write_text("raise ImportError")
    plain = {"PYTHONPATH": os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))}
    sailbench("validate", "sunjammer-three-body", env=plain)
    assert "sailbench[ephemeris]" in sailbench("validate", "sunjammer", env=plain, status=2).stderr
