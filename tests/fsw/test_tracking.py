"""The law `tracking` and the estimator `ekf`."""

import re
import runpy

import numpy as np
import pytest
from rehearsing import tables
from scipy.linalg import solve_discrete_are

import sailbench
from sailbench.fsw.laws.tracking.design import riccati_gains
from sailbench.support.errors import BadInput
from sailbench.support.progress import Progress

from helpers import ROOT, fly, vectors

WHITE = 'sensors={position_noise = "1 km", velocity_noise = "1 cm/s"}'
BARE = 'sail={lightness = 0.03, area = "1100 m2", mass = "56 kg", pointing = "frame", elevation = "31 deg"}'
YEAR = "duration=1 yr", "check=[]"


def sigmas(flight):
    """The estimate's errors over its own standard deviations, through the second half."""
    found = (vectors(flight.telemetry) - vectors(flight.truth)) / vectors(flight.telemetry, "sigma_{}_km")
    return found[len(found) // 2 :]


def last_km(flight):
    return np.sqrt(np.mean(np.array_split(flight.truth["position_error_km"], 5)[-1] ** 2))


@pytest.mark.parametrize(
    ("name", "expected_km"),
    [
        ("l1-hold-real", 1.4),
        ("halo-real", 0.33),
        ("eight-d-real", 3.0),
        ("eight-e-real", 2.8),
        ("sunjammer-real", 372),
        ("earth-moon-halo", 0.36),
    ],
)
def test_the_real_scenarios_hold_and_the_filter_knows_its_errors(name, expected_km):
    flight = fly(name)
    assert (flight.summary["verdict"], flight.summary["caveats"]) == ("pass", [])
    assert expected_km / 2 < flight.summary["checks"][0]["worst"] < 2 * expected_km
    assert 0.4 < np.mean(sigmas(flight) ** 2) < 1.6 and np.abs(sigmas(flight)).max() < 5
    estimate, truth = flight.telemetry, flight.truth
    assert (
        abs(estimate["lightness_bias"][-1] - truth["lightness_bias"][-1])
        < 4 * estimate["sigma_lightness_bias"][-1]
    )
    bias_deg = np.degrees([estimate[f"{angle}_bias_rad"][-1] for angle in ("azimuth", "elevation")])
    assert bias_deg == pytest.approx(
        np.degrees(flight.loop.plant.settings.actuators["pointing"].bias_rad), abs=0.02
    )
    assert not estimate["filter_reopenings"][-1] and estimate["flight_mode"][-1] == 2


def test_the_gains_settle_on_scipys():
    chance = np.random.default_rng(1)
    flow, steer = np.eye(6) + 0.1 * chance.normal(size=(6, 6)), chance.normal(size=(6, 2))
    cost = solve_discrete_are(flow, steer, np.eye(6), np.eye(2))
    expected = np.linalg.solve(np.eye(2) + steer.T @ cost @ steer, steer.T @ cost @ flow)
    assert riccati_gains(flow[None], steer[None], np.eye(6), 2000, Progress(""))[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "changes",
    [
        ["sensors.ground.latency=30 d"],  # more ticks than the log has legs
        [WHITE, "sensors.position_latency=3 d", "sensors.velocity_period=2 d"],
        [WHITE, "sensors.velocity_latency=4 d", "plant.command_latency=5 h"],
        [WHITE, "fsw.ekf.period=3 d", "fsw.tracking.period=3 d", "actuators.rcd.lag=1 h"],
        [tables("fault", {"kind": "sensor-dropout", "target": "position", "at": "170 d", "until": "230 d"})],
    ],
    ids=["month-old", "unlike", "late-commands", "slow", "long-gap"],
)
def test_old_unlike_and_missing_fixes(changes):
    flight = fly("eight-e-real", *YEAR, "start={}", *changes)
    assert last_km(flight) < 150 and np.mean(sigmas(flight) ** 2) < 2 and np.abs(sigmas(flight)).max() < 5


def test_short_ticks_do_their_orbit_work_once_an_hour():
    flight = fly("eight-e-real", "clock.period=5 min", "duration=20 d", "check=[]", "start={}")
    changed = np.flatnonzero(np.diff(flight.command["azimuth"])) + 1
    assert len(changed) > 100 and not (changed % 12).any() and np.abs(sigmas(flight)).max() < 4


def test_the_filter_reopens_when_the_sail_is_torn():
    torn = tables("fault", {"kind": "sail-damage", "at": "80 d", "size": "5 %"})
    flight, stubborn = (
        fly("eight-e-real", *YEAR, torn, f"fsw.ekf.divergence_gate={gate}") for gate in (25, 1e30)
    )
    assert flight.telemetry["filter_reopenings"][-1] >= 1 and last_km(flight) < 8 < 100 < last_km(stubborn)


def test_it_starts_again_after_a_reset_and_holds_an_offset():
    reset = tables("fault", {"kind": "fsw-reset", "at": "50 d"})
    offset = tables(
        "telecommand", {"at": "100 d", "name": "offset", "arguments": {"x": "500 km", "z": "-800 km"}}
    )
    flight = fly("eight-e-real", *YEAR, reset, offset, "fsw.protection.after_reset=acquire")
    assert vectors(flight.truth, "error_{}_km")[-60:].mean(axis=0) == pytest.approx([500, 0, -800], abs=15)
    assert np.abs(sigmas(flight)).max() < 5


def test_it_can_be_retuned_in_flight():
    orders = [
        {"at": f"{day} d", "name": "set_parameter", "arguments": {"name": name, "value": value}}
        for day, name, value in ((100, "ekf.period", "2 d"), (120, "bandwidth", "6"))
    ]
    flight = fly("eight-e-real", *YEAR, tables("telecommand", *orders))
    assert [each.stage for each in flight.notes if each.topic == "verification"].count("completed") == 2
    assert last_km(flight) < 20 and np.abs(sigmas(flight)).max() < 5  # from 14,960 km


def test_an_eclipse_fits_the_chips_watchdog(tmp_path):
    run = sailbench.run(sailbench.Scenario("eight-d-real", {"check": []}, duration="35 d"), out=tmp_path)
    assert run.read("truth")["least_sunlight"].min() < 0.5  # its first eclipse is a deep partial one
    assert sailbench.replay(run, board="qemu-fast", tolerances={"command": 1}, ignore=["telemetry"]).same


def test_a_controller_is_given_the_estimate_of_the_present(tmp_path):
    seen_km = []

    class Swaying:
        def __init__(self, spacecraft):
            pass

        def step(self, navigation):
            seen_km.append(np.array(navigation.position_km))
            return {"azimuth": 0.01 * np.sin(navigation.tick)}

    scenario = sailbench.Scenario("eight-e-real", {"fsw.navigation": "ekf", "check": []}, duration="20 d")
    truth = sailbench.run(scenario, controller=Swaying, out=tmp_path).read("truth")
    assert (
        np.abs(seen_km - vectors(truth))[8:].max() < 10
    )  # the craft has moved 10,000 km since a fix's epoch


def test_a_papers_law_flies_on_it():
    old = 'sensors={ground = {accuracy = "fine", period = "1 d", latency = "3 d"}}'
    flight = fly("eight-e", "fsw.navigation=ekf", "truth.lightness_bias=2 %", old)
    assert flight.summary["verdict"] == "pass" and np.abs(sigmas(flight)).max() < 5


def test_a_reference_that_is_beyond_the_actuators_is_refused_or_warned_of():
    flight = fly("eight-d", "environment.eclipses=true", 'fsw={law = "tracking"}', *YEAR, "start={}")
    assert any("more than the actuators can give" in each.text for each in flight.events)
    with pytest.raises(BadInput, match=r"more than the actuators can give for \d+% of the flight"):
        fly("l4-sail", 'fsw={law = "tracking"}', "reference.amplitude=10000 km", "actuators.area.limit=1 %")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["actuators={}", BARE], "no actuator of this vehicle can move its orbit"),
        (
            ["fsw.tracking.period=20 d"],
            "fsw.tracking.period: here the law must command at least every 14.53 d",
        ),
        (["clock.period=1 s", "fsw.tracking.period=1 s"], "the limit is 500,000; write at least"),
        (
            ["fsw.ekf.period=1 h", "sensors.ground.latency=30 d", "duration=40 d"],
            "fsw.ekf.period: the filter logs 22 steps",
        ),
        (["fsw.ekf.period=20 d"], "fsw.ekf.period: must be at most 14.53 d"),
        (
            ["actuators={pointing = {}}", BARE, "fsw.tracking.lightness_error=cancel"],
            "all axes",
        ),
        (
            ['reference={kind = "equilibrium"}', "fsw.tracking.lightness_error=move"],
            'only a reference of kind "shot"',
        ),
    ],
)
def test_what_it_cannot_fly_is_refused(changes, message):
    with pytest.raises(BadInput, match=message):
        fly("eight-e-real", "duration=10 d", "reference.span=10 d", *changes)


@pytest.mark.parametrize(
    "combination",
    [
        ("three-body", "equilibrium", "Panels"),
        ("three-body", "periodic", "Thrusters"),
        ("n-body", "coast", "Pixels, angles"),
        ("earth-moon", "shot halo", "Angles"),
        ("earth-moon", "coast", "Rigid body"),
        ("earth-moon, with a leader", "formation", "Area, angles"),
    ],
    ids=" ".join,
)
def test_the_table_of_combinations_is_current(combination):
    table, page = (
        runpy.run_path(ROOT / "benchmarks/combinations.py"),
        (ROOT / "docs/combinations.md").read_text("utf-8"),
    )
    world, reference, vehicle = combination
    cells = re.search(rf"^\| {world} \| {reference} \| (.*) \|$", page, re.MULTILINE)[1].split(" | ")
    cell, reasons = cells[list(table["VEHICLES"]).index(vehicle)], {}
    kind, found = table["cell"](combination, reasons)
    if kind == "refused":
        assert f"\n{cell.strip('()')}. `{next(iter(reasons))}`" in page
    else:
        assert kind == "held" and float(found) == pytest.approx(float(cell), abs=0.05)
