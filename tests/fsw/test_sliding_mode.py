import itertools

import numpy as np
import pytest
from formation_support import FREE, codes, error_m, optical, rms_m, settled_d, yearly_n_s
from scipy.linalg import solve_discrete_are

from sailbench.fsw.core import FlightSoftware
from sailbench.fsw.laws.sliding_mode.allocation import THRUSTERS
from sailbench.icd.samples import FRESH, POSITION, TICK
from sailbench.support.errors import BadInput

from helpers import fly, vectors

LAW = "fsw.sliding-mode"
NO_FUZZY = f"{LAW}.adaptation=0 /s2"
SCENARIOS = "l4-thrusters", "l4-hybrid", "l4-sail"
PEAKS = {  # of the first 40 days: the change of area, and the angle in degrees
    ("l4-hybrid", "pinned"): (0, 2.3),
    ("l4-sail", "pinned"): (0.044, 2.2),
    ("l4-hybrid", "free"): (0, 21.9),
    ("l4-sail", "free"): (0.2, 9.5),
}


@pytest.mark.parametrize(
    ("scenario", "leader", "under_d", "held_m", "impulse_n_s", "handed_over"),
    [
        ("l4-thrusters", "pinned", 2.08, 0.063, 1.8, 1),
        ("l4-hybrid", "pinned", 2.03, 0.062, 1.1, 0.21),
        ("l4-sail", "pinned", 2.06, 0.070, 0, 0),
        ("l4-thrusters", "free", 2.08, 0.067, 31.1, 1),
        ("l4-hybrid", "free", 2.04, 0.065, 22.2, 0.29),
        ("l4-sail", "free", 2.11, 0.065, 0, 0),
    ],
)
def test_each_mode_takes_and_holds_its_place(scenario, leader, under_d, held_m, impulse_n_s, handed_over):
    flight = fly(
        scenario, f"environment.leader={leader}", f"duration={'1 yr' if leader == 'free' else '40 d'}"
    )
    assert flight.summary["verdict"] == "pass"
    assert error_m(flight)[0] == pytest.approx(1000)
    assert error_m(flight, 3).max() < 1
    assert rms_m(flight, 3) < 0.15
    assert settled_d(flight) == pytest.approx(under_d, abs=0.03)
    assert rms_m(flight) == pytest.approx(held_m, rel=0.1)
    assert yearly_n_s(flight) == pytest.approx(impulse_n_s, abs=0.1)
    assert np.mean(flight.telemetry["allocation"] == THRUSTERS) == pytest.approx(handed_over, abs=0.01)
    if (scenario, leader) in PEAKS:
        area, angle_deg = PEAKS[scenario, leader]
        counts = {name: np.abs(column[: 40 * 144]).max() for name, column in flight.command.items()}
        assert 0.001 * counts.get("area", 0) == pytest.approx(area, abs=0.0015)
        assert 0.01 * max(counts["azimuth"], counts["elevation"]) == pytest.approx(angle_deg, abs=0.1)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_no_law_fails(scenario):
    summary = fly(scenario, "fsw.law=none").summary
    assert [check["status"] for check in summary["checks"][:3]] == ["fail"] * 3


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_long_period_formation_is_held(scenario):
    flight = fly(scenario, "reference.mode=long-period", "reference.amplitude=2 km", "duration=92 d")
    assert flight.summary["verdict"] == "pass"
    x_km = (vectors(flight.truth) - vectors(flight.truth_leader))[:, 0]
    assert (x_km.min(), x_km.argmin() / 144) == pytest.approx((-2, 91.5 / 2), rel=0.01)


def test_the_fuzzy_term_learns_a_larger_sail():
    larger = "truth.lightness_bias=5 %"
    learning, fixed = fly("l4-sail", larger), fly("l4-sail", larger, NO_FUZZY)
    assert rms_m(learning, 3) < min(1, rms_m(fixed, 3) / 10)
    assert (rms_m(learning), rms_m(fixed)) == pytest.approx((0.56, 12.8), rel=0.02)


@pytest.mark.parametrize(
    ("changes", "under_d", "held_m"),
    [
        ([NO_FUZZY], 2.23, 0.066),
        (optical("truth.sail"), 3.01, 0.062),
        (["sensors.position_noise=1 m", f"{LAW}.fix_noise=0.1 m"], None, 0.63),
        (["clock.period=1800 s"], None, 0.13),
        ([FREE, "start.position_error=[3000 m, -3000 m, 2645.75 m]"], 5.67, 0.065),
    ],
)
def test_variations_of_the_sail_mode(changes, under_d, held_m):
    flight = fly("l4-sail", *changes)
    assert rms_m(flight) == pytest.approx(held_m, rel=0.12)
    assert under_d is None or settled_d(flight) == pytest.approx(under_d, abs=0.1)
    assert not flight.loop.adapter.law.warnings


def test_thrusters_pay_for_a_larger_sail():
    steady = "actuators.ppt.scatter=0", "actuators.ppt.misfire=0"
    flight = fly("l4-thrusters", "truth.lightness_bias=1 %", *steady)
    assert (rms_m(flight), yearly_n_s(flight)) == pytest.approx((0.13, 565), rel=0.05)


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        ("l4-thrusters", ["truth.lightness_bias=5 %"]),
        ("l4-hybrid", ["truth.lightness_bias=5 %"]),
        ("l4-hybrid", [f"{LAW}.handover=0"]),
        ("l4-sail", ["clock.period=3600 s"]),
        ("l4-sail", [FREE, "start.position_error=[3 km, -3 km, 2.646 km]", f"{LAW}.error_limit=1000 km"]),
    ],
)
def test_what_cannot_be_held_saturates_and_diverges(scenario, changes):
    flight = fly(scenario, *changes)
    assert error_m(flight)[-1] > 10_000
    assert "saturated" in codes(flight)
    assert ("settings" in codes(flight)) == ("clock.period=3600 s" in changes)


def test_the_hybrid_uses_one_thruster_axis_between_handovers():
    flight = fly("l4-hybrid")
    handed = flight.telemetry["allocation"] == THRUSTERS
    assert not any(flight.command[name][~handed].any() for name in ("thrust_y", "thrust_z"))
    assert not any(flight.command[name][handed].any() for name in ("azimuth", "elevation"))
    sun_km = flight.loop.plant.settings.environment.body_positions_km(flight.truth["time_s"] + 300)[:, 0]
    away_km = vectors(flight.truth_leader) - sun_km
    assert np.array_equal(handed, np.abs(away_km[:, 0]) < 0.3 * np.linalg.norm(away_km, axis=1))
    told = [event.tick for event in flight.events if event.code == "handover"]
    assert told == list(np.flatnonzero(np.diff(handed)) + 1)


def test_the_law_reports_its_own_elevation_limit():
    flight = fly("l4-sail", FREE, f"{LAW}.largest_elevation=60.2 deg", "duration=2 d")
    assert np.degrees(flight.truth["elevation_rad"].max()) == pytest.approx(60.2)
    assert any("largest_elevation" in event.text for event in flight.events if event.code == "saturated")


@pytest.mark.parametrize("period_s", [600, 60, 1800])
def test_the_observer_settles_to_the_steady_kalman_gain(period_s):
    adapter = fly("l4-sail", f"clock.period={period_s} s", "duration=3 d").loop.adapter
    gain = adapter.law.estimate.covariance[0] / 1e-8
    walk = np.array([[1 / 20, 1 / 8, 1 / 6], [1 / 8, 1 / 3, 1 / 2], [1 / 6, 1 / 2, 1]])  # time in ticks
    transition = np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, 1]])
    prior = solve_discrete_are(transition.T, np.eye(3, 1), walk * 1e-23 * period_s**5 / 0.01, 1)
    assert gain == pytest.approx(prior[0] / (prior[0, 0] + 1) / period_s ** np.arange(3.0), rel=1e-5)
    assert period_s != 600 or gain == pytest.approx([0.1225, 1.333e-5, 7.256e-10], rel=5e-4)


def test_the_observer_knows_its_own_error():
    flight = fly("l4-sail", FREE)
    sigmas = (vectors(flight.telemetry) - vectors(flight.truth)) / vectors(flight.telemetry, "sigma_{}_km")
    assert 0.8 < sigmas.std() < 1.1


def test_the_fuzzy_term_is_the_sum_of_27_gaussian_rules():
    state = fly("l4-sail", "truth.lightness_bias=5 %", "duration=6 h").loop.adapter.law.state[0]
    centres = np.array(list(itertools.product([-1, 0, 1], repeat=3)))
    grades = np.exp(-np.sum((state["surface_km_s2"] / 2e-10 - centres) ** 2, axis=1))
    assert state["fuzzy_km_s3"].all()
    assert state["fuzzy_km_s3"] == pytest.approx(grades @ state["weights_km_s3"] / grades.sum(), 1e-9, 0)


class Blinded(FlightSoftware):
    """Gets no fix for the first hour, nor for six hours on day 5, and rubbish in place of it."""

    def step(self, navigation, notes):
        if navigation[TICK] < 6 or 720 <= navigation[TICK] < 756:
            navigation = navigation.copy()
            navigation[FRESH], navigation[POSITION : POSITION + 3] = 0, np.nan
        return super().step(navigation, notes)


class Skipping(FlightSoftware):
    """Misses every third tick, and six hours on day 5."""

    def step(self, navigation, notes):
        missed = navigation[TICK] % 3 == 2 or 720 <= navigation[TICK] < 756
        return None if missed else super().step(navigation, notes)


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize(("adapter", "worst_m"), [(Blinded, 2), (Skipping, 20)])
def test_the_law_rides_out_gaps(scenario, adapter, worst_m):
    flight = fly(scenario, FREE, "duration=12 d", make_adapter=adapter)
    assert error_m(flight, 3).max() < worst_m
    assert rms_m(flight, 8) < 0.15


@pytest.mark.parametrize(
    "change",
    [
        "clock.period=20 s",
        "sensors.position_period=30 min",
        "sensors.position_latency=20 min",
        "sensors.position_noise=0 m",
        "plant.command_latency=60 s",
        "start.velocity_error=[2 mm/s, 0 mm/s, -2 mm/s]",
    ],
)
def test_other_clocks_and_sensors_hold_too(change):
    assert fly("l4-hybrid", FREE, "duration=6 d", change).summary["verdict"] == "pass"


@pytest.mark.parametrize(
    ("scenario", "changes", "words"),
    [
        ("l1-hold", ["fsw.law=sliding-mode"], 'needs environment.kind = "earth-moon"'),
        ("l4-sail", ["fsw.law=lqr"], 'needs environment.kind = "three-body"'),
        ("l4-thrusters", [f"{LAW}.allocation=sail"], r"lacks \(area, azimuth, elevation\)"),
        ("l4-hybrid", ["actuators.ppt.axes=[x]"], r"lacks \(thrust_y, thrust_z\)"),
        ("l4-sail", ["sail.pressure=0 Pa"], "no push to steer"),
        ("l4-sail", ["sail.elevation=75 deg"], "must be more than sail.elevation"),
        ("l4-sail", ["sail.pointing=frame"], "must follow the Sun"),
        ("l4-sail", ["sail.area=1 km2"], "beyond the Sun's gravity"),
        ("l4-sail", ["environment.mass_ratio=0.1"], "no periodic modes"),
        ("l4-sail", ["actuators.area.step=30 %"], "larger than the limit"),
        ("l4-sail", ["clock.period=2 d"], "at most"),
    ],
)
def test_what_cannot_fly_is_refused(scenario, changes, words):
    with pytest.raises(BadInput, match=words):
        fly(scenario, *changes)
