"""Time-varying LQR on the eight-shaped orbits, flown on the bench."""

import numpy as np
import pytest

from sailbench.ground.report import write_report
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.support.errors import BadInput

from helpers import fly

LAW = "fsw.orbit-lqr"
EIGHTS = ("eight-b", "eight-c", "eight-d", "eight-e")
ON_ORBIT, UNTRIMMED = "start.position_error.0=0 km", f"{LAW}.trim_time=0 d"
INJECTIONS = [
    f"start.{kind}_error.{axis}={sign}{size}"
    for kind, size in (("position", "14960 km"), ("velocity", "29.785 m/s"))
    for axis in range(3)
    for sign in "+-"
]


def settled_rms_km(flight):
    errors_km = flight.truth["position_error_km"]
    return np.sqrt(np.mean(errors_km[len(errors_km) // 2 :] ** 2))


@pytest.mark.parametrize("scenario", EIGHTS)
@pytest.mark.parametrize("bias", [0.0, 0.02, -0.02])
def test_ten_periods_within_30_km(scenario, bias):
    flight = fly(scenario, f"truth.lightness_bias={bias}")
    assert flight.summary["verdict"] == "pass"
    assert flight.summary["cycles"] == pytest.approx(10 * 240, abs=1)
    assert settled_rms_km(flight) < 30
    assert flight.telemetry["lightness_bias"][-1] == pytest.approx(bias, abs=5e-4)


@pytest.mark.parametrize("scenario", EIGHTS)
def test_all_twelve_injection_errors_are_recovered(scenario):
    verdicts = [Runner(load_scenario(scenario, [ON_ORBIT, each])).fly()["verdict"] for each in INJECTIONS]
    assert verdicts == ["pass"] * 12


@pytest.mark.parametrize("scenario", EIGHTS)
def test_with_no_law_the_eight_is_lost(scenario):
    summary = fly(scenario, "fsw.law=none").summary
    assert (summary["verdict"], summary["exit_status"]) == ("fail", 1)
    assert "fail" in [check["status"] for check in summary["checks"]]


@pytest.mark.parametrize(
    ("change", "rms_km"),
    [
        ("seed=1", [11, 11, 9, 12]),
        (f"{LAW}.carry_remainder=false", [211, 264, 463, 180]),
        ("truth.lightness_bias=1 %", [10_366, 12_196, 19_340, 13_602]),
    ],
)
def test_the_recipe_without_trim(change, rms_km):
    for scenario, expected in zip(EIGHTS, rms_km, strict=True):
        assert expected / 2 < settled_rms_km(fly(scenario, ON_ORBIT, UNTRIMMED, change)) < 2 * expected


def test_a_hold_four_times_as_long():
    assert 15 < settled_rms_km(fly("eight-b", ON_ORBIT, UNTRIMMED, "clock.period=4.5656 d")) < 60


@pytest.mark.parametrize(
    ("gains", "tilt_deg"), [("frozen", 0.82), ("periodic", 0.47), ("attitude-only", 2.87)]
)
def test_each_design_flies_b(gains, tilt_deg):
    flight = fly("eight-b", f"{LAW}.gains={gains}")
    assert settled_rms_km(flight) < 100
    assert np.degrees(np.arccos(flight.truth["normal_x"].min())) == pytest.approx(tilt_deg, rel=0.25)
    assert flight.command["lightness"].any() == (gains != "attitude-only")


def test_it_coasts_between_late_and_slow_fixes():
    sensors = [
        f"sensors.{name}_{key}" for name in ("position", "velocity") for key in ("period=2 d", "latency=1 d")
    ]
    flight = fly("eight-c", *sensors, "truth.lightness_bias=2 %", "clock.period=0.5 d")
    assert settled_rms_km(flight) < 100


def test_an_error_beyond_the_panels_is_reported():
    flight = fly("eight-b", "start.velocity_error.0=300 m/s")
    assert flight.summary["verdict"] == "fail"
    assert any(event.code == "demand" and '"lightness"' in event.text for event in flight.events)
    assert all(np.isfinite(column).all() for column in (*flight.truth.values(), *flight.telemetry.values()))


def test_validate_warns_of_a_hold_too_long_for_the_gains():
    law = Runner(load_scenario("eight-b", [f"{LAW}.gains=frozen", "clock.period=30 d"])).adapter.law
    assert "these gains let errors grow" in law.warnings[0]
    assert not any(Runner(load_scenario(scenario)).adapter.law.warnings for scenario in EIGHTS)


@pytest.mark.parametrize(
    ("scenario", "changes", "cause"),
    [
        ("eight-b", ["sail.lightness=0", "reference.state=[1.0005,0,0.0189,0,0.0074,0]"], "no sail"),
        ("eight-e", [f"{LAW}.tilt_limit=20 deg"], "more than the sail's nominal tilt"),
        ("halo-flaps", ["fsw.law=orbit-lqr"], 'needs an actuator with a "lightness" channel'),
        ("l1-hold", ["fsw.law=orbit-lqr"], 'needs reference.kind = "periodic"'),
    ],
)
def test_an_eight_that_cannot_fly_says_why(scenario, changes, cause):
    with pytest.raises(BadInput, match=cause):
        Runner(load_scenario(scenario, changes))


def test_the_report_draws_the_orbit_and_the_coverage(page, tmp_path):
    fly("eight-e", "duration=200 d", folder=tmp_path)
    page.goto(write_report(tmp_path)[0].as_uri())
    page.wait_for_selector("body[data-drawn]")
    assert page.locator("section:has(h2:text-is('Orbit')) canvas").count() >= 1
    coverage = page.locator("section:has(h2:text-is('Polar coverage'))")
    assert "beyond 67.1°" in coverage.inner_text()
    assert coverage.locator(".scatterlayer .trace").count() == 4
