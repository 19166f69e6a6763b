"""The structure-preserving law, flown on the bench."""

import numpy as np
import pytest

from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.support.errors import BadInput

from helpers import fly, sailbench, sailbench_here, summary_of

LAW = "fsw.structure-preserving"
SCENARIOS = ("halo-flaps", "halo-pixels", "planar-lyapunov", "distant-prograde")


def last_period_rms_km(flight):
    errors_km = flight.truth["position_error_km"]
    return np.sqrt(np.mean(errors_km[-len(errors_km) // 9 :] ** 2))


def warnings(scenario, *changes):
    return Runner(load_scenario(scenario, changes)).adapter.law.warnings


@pytest.mark.parametrize(
    ("scenario", "mirror_m2", "angles_deg"),
    [("halo-flaps", [6.24, 10.05], [3.45, 0.97]), ("halo-pixels", [1.62, 9.20], [5.28, 2.30])],
)
def test_nine_periods_on_the_halo(scenario, mirror_m2, angles_deg):
    flight = fly(scenario)
    assert flight.summary["verdict"] == "pass" and not flight.events
    assert flight.summary["sim_seconds"] / 86_400 == pytest.approx(9 * 3.0608681812 * 58.1324, abs=0.1)
    assert last_period_rms_km(flight) < 2 * 0.037
    assert flight.summary["position_error_km"]["max"] < 5.001
    shown_m2 = flight.truth["flaps_m2"] if scenario == "halo-flaps" else flight.truth["cells"] * 10.9 / 256
    assert [shown_m2.min(), shown_m2.max()] == pytest.approx(mirror_m2, abs=0.2)
    peaks_deg = [np.degrees(abs(flight.truth[f"{angle}_rad"]).max()) for angle in ("azimuth", "elevation")]
    assert peaks_deg == pytest.approx(angles_deg, rel=0.1)


@pytest.mark.parametrize("scenario", SCENARIOS[2:])
def test_planar_orbits_are_held(scenario):
    flight = fly(scenario)
    assert flight.summary["verdict"] == "pass"
    assert last_period_rms_km(flight) < 0.15


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_with_no_law_the_orbit_is_lost(scenario):
    summary = fly(scenario, "fsw.law=none").summary
    assert (summary["verdict"], summary["exit_status"]) == ("fail", 1)
    assert "fail" in [check["status"] for check in summary["checks"]]


@pytest.mark.parametrize(
    ("scenario", "changes", "rms_km"),
    [
        ("halo-flaps", ["clock.period=6 h"], 0.124),
        ("halo-pixels", ["clock.period=24 h"], 0.223),
        ("halo-flaps", [f"{LAW}.damping=0"], 3.657),
        ("halo-pixels", ["truth.lightness_bias=1 %"], 2.220),
        ("halo-flaps", ["start.position_error.0=-20 km"], 0.052),
        ("halo-pixels", ["actuators.pixels.cells=16"], 0.905),
        ("halo-flaps", [f"{LAW}.sampling=plain"], 5.557),
    ],
)
def test_sampled_cases(scenario, changes, rms_km):
    assert rms_km / 2 < last_period_rms_km(fly(scenario, *changes)) < 2 * rms_km


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        ("halo-flaps", ["start.position_error.0=-40 km"]),
        ("halo-pixels", ["start.position_error.0=-40 km"]),
        ("halo-flaps", [f"{LAW}.sampling=plain", "clock.period=6 h"]),
        ("halo-flaps", [f"{LAW}.gain=900", "clock.period=20 d", "plant.escape_distance=1 au"]),
    ],
)
def test_a_demand_beyond_the_actuator_is_reported(scenario, changes):
    flight = fly(scenario, *changes)
    assert flight.summary["verdict"] == "fail" and flight.summary["position_error_km"]["max"] > 10_000
    assert any(event.code == "demand" and "than the highest" in event.text for event in flight.events)
    assert all(np.isfinite(column).all() for column in (*flight.truth.values(), *flight.telemetry.values()))
    assert flight.truth["flaps_m2" if scenario == "halo-flaps" else "cells"].min() >= 0


@pytest.mark.parametrize(
    "changes",
    [
        ["sensors.position_period=1 d", "sensors.position_latency=12 h", "plant.command_latency=6 h"],
        [
            'actuators.pixels.stuck=[{cell=120, count=2, state="dark", at="200 d"}]',
            "actuators.pixels.cells=1024",
        ],
        ["actuators.pointing.error=0.1 deg", "reference.phase=0.3"],
    ],
)
def test_an_imperfect_vehicle_still_holds(changes):
    assert last_period_rms_km(fly("halo-pixels", "clock.period=6 h", *changes)) < 1


def test_validate_warns_of_an_unstable_gain():
    done = sailbench_here("validate", "halo-flaps", "--set", f"{LAW}.gain=12.5")
    assert "12.5 is in an unstable band" in done.stderr and "nearest stable gain is 12.1" in done.stderr
    assert not any(warnings(scenario) for scenario in SCENARIOS)
    assert "vertical mode, which grows 1.63" in warnings("planar-lyapunov", f"{LAW}.damping=0.1")[0]


@pytest.mark.parametrize(
    ("scenario", "change", "cause"),
    [
        ("halo-flaps", "clock.period=30 d", "clock.period: on this orbit the law needs a tick under"),
        ("halo-flaps", "sail.pointing=frame", 'sail.pointing: this law needs "sun"'),
        ("halo-flaps", "reference.period=0.5", "reference.state: the guess does not converge"),
        ("halo-flaps", "reference.id=3", "reference.file names none"),
        ("distant-prograde", "environment.radii=[695700 km, 700000 km]", "from the centre of Earth"),
        ("eight-b", "fsw.law=structure-preserving", "needs flaps or pixels"),
    ],
)
def test_a_scenario_that_cannot_fly_says_why(scenario, change, cause):
    with pytest.raises(BadInput, match=cause):
        Runner(load_scenario(scenario, [change]))


def test_three_processes_give_the_digest_of_one(tmp_path):
    sailbench("run", "halo-pixels", "--duration", "20 d", "--out", tmp_path)
    assert summary_of(tmp_path)["digest"] == fly("halo-pixels", "duration=20 d").summary["digest"]
    assert "The orbit in 3-D" in (tmp_path / "report.html").read_text(encoding="utf-8")
