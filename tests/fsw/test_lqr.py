"""Against Niccolai, Mengali, Quarta and Caruso; docs/validation.md sets printed beside reproduced values."""

import math
import tomllib

import numpy as np
import pytest
import tomli_w

from sailbench.astrodyn.actuation import POINTING_FRAME
from sailbench.astrodyn.equilibria import find_equilibrium
from sailbench.hil.catalogue import scenario_text
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario

from helpers import fly

MU, AU_KM, DAY_S = 3.0404e-6, 149_597_870.7, 86400
QUIET = ("sensors.position_noise=0 km", "sensors.velocity_noise=0 m/s")


@pytest.fixture(scope="module")
def bench():
    return Runner(load_scenario("l1-hold"))


@pytest.fixture
def ideal(tmp_path):
    """The paper's setting: ideal pointing, and commands that are all but continuous."""
    document = tomllib.loads(scenario_text("l1-hold-reflectivity"))
    document["sail"]["pointing"] = "frame"
    document["actuators"] = {"rcd": {"area": "11 m2", "levels": 10**6}, "pointing": {"step": "1e-6 deg"}}
    document["clock"]["period"] = document["fsw"]["lqr"]["orbit_period"] = "600 s"
    (tmp_path / "ideal.toml").write_text(tomli_w.dumps(document))
    return tmp_path / "ideal.toml"


def test_optical_constants_and_inertia(bench):
    mission = bench.plant.settings
    assert mission.sail.optical_constants() == pytest.approx([0.095050, 0.809900, 0.014957], abs=1e-6)
    assert mission.body.inertia_kg_m2(mission.sail) == pytest.approx([51.64, 25.89, 25.91], abs=0.01)


def test_equilibrium(bench):
    x_km = bench.plant.settings.path.state_km[0]
    natural_km = find_equilibrium(MU, "L1", POINTING_FRAME, np.zeros(5))[0] * AU_KM
    assert x_km / AU_KM + MU == pytest.approx(0.98872005871, abs=1e-10)
    assert natural_km - x_km == pytest.approx(189_840, abs=10)


def test_panel_areas(bench):
    lightness, torque_p, *_ = bench.plant.vehicle.channels
    assert lightness.step * 127 == pytest.approx(0.03, abs=2e-4)
    strips_m2 = 4 * bench.plant.settings.actuators["rcd"].strip_area_m2 * 6.058e-7 / (torque_p.step * 127)
    assert 100 * strips_m2 / 86 == pytest.approx(0.155, abs=0.01)


def test_gains(bench):
    law, to_theta = bench.adapter.law, [1, 1, -1]  # the paper's θ is the negative of the elevation
    assert law.position_gain * to_theta == pytest.approx([22.407, 11774, -12785], rel=1e-3)
    assert law.velocity_gain * to_theta == pytest.approx([7.0125, 3160.4, -3099.4], rel=1e-3)


def poles(law, axes):
    found = np.linalg.eigvals(law.linear.closed_loop(law.position_gain * axes, law.velocity_gain * axes))
    return sorted(found[found.imag >= 0], key=lambda pole: pole.real)


def test_poles(bench):
    expected = [-24.520, -23.550, -5.467, -5.163, -3.232 + 1.589j]
    assert poles(bench.adapter.law, [1, 1, 1]) == pytest.approx(expected, rel=3e-3)


def test_poles_with_lightness_alone(bench):
    expected = [-3.509 + 2.570j, -0.078 + 1.332j, 1.776j]
    assert poles(bench.adapter.law, [1, 0, 0]) == pytest.approx(expected, abs=3e-3)


def test_transient(ideal):
    truth = fly(ideal, *QUIET, "duration=100 d", "fsw.lqr.bias_sigma=0", "fsw.lqr.bias_walk=0").truth
    assert truth["time_s"][truth["position_error_km"] > 50][-1] / DAY_S == pytest.approx(51.5, abs=0.5)
    assert 100 * abs(truth["lightness"]).max() == pytest.approx(2.202, abs=0.01)
    assert math.degrees(abs(truth["azimuth_rad"]).max()) == pytest.approx(6.11, abs=0.05)
    assert math.degrees(abs(truth["elevation_rad"]).max()) == pytest.approx(6.27, abs=0.05)


def test_transient_through_the_attitude_loop():
    still = ("sensors.attitude_noise=0 rad", "sensors.rate_noise=0 rad/s", "fsw.lqr.orbit_period=0 s")
    truth = fly("l1-hold", *QUIET, *still, "duration=100 d", "actuators.rcd.levels=100000").truth
    assert truth["time_s"][truth["position_error_km"] > 50][-1] / DAY_S == pytest.approx(51.5, abs=0.5)
    assert 100 * abs(truth["lightness"]).max() == pytest.approx(2.202, abs=0.01)


def test_vertical_swing():
    flight = fly("l1-hold-reflectivity", *QUIET)
    assert abs(flight.truth["error_z_km"]).max() == pytest.approx(1732, abs=10)
    assert flight.summary["verdict"] == "pass"


@pytest.mark.parametrize(
    "changes",
    [
        (),
        ("truth.lightness_bias=2 %", "truth.pressure_offset.0=0.1 mm"),
        ("truth.lightness_bias=-2 %", "truth.pressure_offset.1=0.1 mm"),
        ("truth.ageing=1 %/yr", "start.rate_error.1=1e-4 rad/s"),
        ("sensors.position_period=6 h", "sensors.velocity_latency=1 h", "plant.command_latency=700 s"),
    ],
    ids=str,
)
def test_holds_within_5_km(changes):
    flight = fly("l1-hold", *changes)
    settled = flight.truth["position_error_km"][flight.truth["time_s"] >= 150 * DAY_S]
    assert flight.summary["checks"][0]["worst"] == pytest.approx(np.sqrt(np.mean(settled**2)))
    assert flight.summary["checks"][0]["worst"] < 5
    assert flight.summary["verdict"] == "pass"


def test_filter_finds_the_bias_and_knows_its_own_error():
    flight = fly("l1-hold", "truth.lightness_bias=-2 %", "duration=90 d")
    assert flight.telemetry["lightness_bias"][1000:].mean() == pytest.approx(-0.02, abs=5e-5)
    for axis in "xyz":
        error_km = flight.telemetry[f"{axis}_km"] - flight.truth[f"{axis}_km"]
        assert 0.5 < np.sqrt(np.mean((error_km / flight.telemetry[f"sigma_{axis}_km"]) ** 2)) < 1.5


def test_each_loop_keeps_its_own_period():
    periods = "clock.period=60 s", "fsw.lqr.orbit_period=1 h", "fsw.lqr.attitude_period=5 min"
    command = fly("l1-hold", "duration=2 d", *periods).command
    for channel, ticks in (("lightness", 60), ("torque_q", 5)):
        assert np.gcd.reduce(np.flatnonzero(np.diff(command[channel])) + 1) == ticks


def test_the_attitude_integral_does_not_wind_up():
    flight = fly(
        "l1-hold",
        "duration=5 d",
        "start.attitude_error.2=40 deg",
        "start.position_error=[0 km, 0 km, 0 km]",
        "start.velocity_error=[0 m/s, 0 m/s, 0 m/s]",
    )
    assert flight.command["torque_q"].min() == -127
    assert math.degrees(flight.truth["normal_y"].min()) > -15
    assert math.degrees(flight.truth["cone_rad"][-1]) < 1


@pytest.mark.parametrize(("hold", "unstable"), [("3.9 d", False), ("4 d", True)])
def test_a_hold_past_3_96_days_is_warned_of(hold, unstable):
    assert (
        bool(Runner(load_scenario("l1-hold", [f"fsw.lqr.orbit_period={hold}"])).adapter.law.warnings)
        == unstable
    )


@pytest.mark.parametrize("name", ["l1-hold", "l1-hold-reflectivity"])
@pytest.mark.parametrize(
    "changes", [["sail.elevation=45 deg", "sail.lightness=0.05"], ["reference.point=L4"]]
)
def test_a_point_that_cannot_be_stabilised_is_not_blamed_on_the_hold(name, changes):
    (warning,) = Runner(load_scenario(name, changes)).adapter.law.warnings
    assert "cannot stabilise this point" in warning and "orbit_period" not in warning
    assert not Runner(load_scenario(name, ["sail.elevation=10 deg"])).adapter.law.warnings
