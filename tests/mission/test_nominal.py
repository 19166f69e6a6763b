"""Sunjammer's equilibrium, nominal orbit and Floquet frames (Farrés and Jorba)."""

import numpy as np
import pytest

from sailbench.astrodyn.actuation import AZIMUTH
from sailbench.astrodyn.equilibria import rest_gradient, sail_acceleration
from sailbench.astrodyn.three_body import state_matrix
from sailbench.fsw.laws.floquet.design import equilibrium_frame
from sailbench.hil.scenario import load_scenario
from sailbench.mission.references import substitute
from sailbench.mission.solar_system.nominal import carried_point_km
from sailbench.support.cache import cache_folder
from sailbench.support.errors import BadInput

from helpers import fly

MU, YEAR_S = 3.00348060100486e-6, 365.25 * 86400
P0 = np.array([0.98334680272, 0.00146862441, 0])


def mission(*changes, scenario="sunjammer"):
    return load_scenario(scenario, changes).settings


def farthest_km(settings):
    path = settings.path
    time_s = path.step_s * np.arange(len(path.rows_km))
    point_km = carried_point_km(settings.environment.ephemeris.gravity, P0 + np.array([MU, 0, 0]), time_s)
    return np.linalg.norm((path.rows_km - point_km)[:, :3], axis=1).max()


def test_the_equilibrium():
    position = mission(scenario="sunjammer-three-body").path.state_km[:3] / 149597870.691
    assert position == pytest.approx(P0, abs=1e-10)
    assert np.degrees(np.arctan2(position[1], 1 - MU - position[0])) == pytest.approx(5.0407, abs=1e-3)


def test_the_three_body_modes():
    settings = mission(scenario="sunjammer-three-body")
    frame, actuation = equilibrium_frame(settings, settings.path), settings.sail.nominal_actuation()
    projection = frame.projections[0, 0] * settings.environment.state_units
    assert frame.multipliers[0, 0] == pytest.approx(2198.235, abs=0.02)
    assert projection[0] == pytest.approx([2.190019, -0.451133, 0, 0.651726, 0.695905, 0], abs=1e-5)

    expected = np.diag([1.22476258, -1.22534619, 0.00029181, 0.00029181, 0, 0])
    expected[[2, 3, 4, 5], [3, 2, 5, 4]] = 1.35893854, -1.35893854, 1.28609205, -1.28609205
    jacobian = state_matrix(rest_gradient(MU, 0, actuation, P0))
    assert projection @ jacobian @ np.linalg.inv(projection) == pytest.approx(expected, abs=1e-6)

    turn = 1e-4 * np.eye(len(actuation))[AZIMUTH]
    push = (
        sail_acceleration(MU, 0, actuation + turn, P0) - sail_acceleration(MU, 0, actuation - turn, P0)
    ) / 2e-4
    assert projection[0, 3:] @ push == pytest.approx(0.025947, abs=1e-5)


@pytest.mark.parametrize(("span", "expected_km"), [("10 yr", 14468), ("11 yr", 12911)])
def test_the_nominal_orbits_distance_from_the_equilibrium(span, expected_km):
    assert farthest_km(mission(f"reference.span={span}", "duration=1 yr")) == pytest.approx(
        expected_km, abs=2
    )


def test_the_yearly_multipliers():
    multipliers = mission().path.frames.multipliers
    assert multipliers.shape == (11, 4)
    assert (multipliers[:, 0].real.min(), multipliers[:, 0].real.max()) == pytest.approx((2248, 2267), abs=2)
    assert np.abs(multipliers[:, 2:]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("epoch", ["1905-03-17 TT", "1999-08-11T11:03:00 UTC", "2051-06-30 TDB"])
def test_the_plant_follows_the_nominal_orbit_from_any_epoch(epoch):
    changes = f"environment.epoch={epoch}", "reference.span=2 yr", "duration=200 d", "clock.period=17 h"
    flight = fly("sunjammer", *changes, "start={}", "fsw.law=none")
    assert flight.summary["position_error_km"]["max"] < 2
    assert farthest_km(flight.loop.plant.settings) < 30_000


def test_a_resonant_span_frees_the_ends():
    assert farthest_km(mission("reference.span=6 yr", "duration=1 yr")) < 10_000


def test_the_orbit_fits_the_flight_and_the_ephemeris():
    def years(*changes):
        path = mission(*changes).path
        return (len(path.rows_km) - 1) * path.step_s / YEAR_S

    assert mission("duration=3 d", "seed=9").path is mission().path
    assert years("reference.span=1 yr", "duration=1.2 yr") == pytest.approx(2)
    assert years("environment.epoch=2051-06-30 TDB", "duration=1 yr") == pytest.approx(2)


@pytest.mark.parametrize("scenario", ["sunjammer", "sunjammer-three-body"])
def test_in_a_coast_each_mode_keeps_to_itself(scenario):
    quiet = "sensors={}", "fsw.floquet.threshold=1", "duration=360 d"
    start = "start.position_error=[0.5 km, 1 km, 500 km]", "start.velocity_error=[0 m/s, 0 m/s, 0 m/s]"
    flight = fly(scenario, *quiet, *start, "plant.longest_step=3 h")
    told = flight.telemetry
    growth = np.log(told["s1"][-1] / told["s1"][100]) / (told["time_s"][-1] - told["time_s"][100])
    assert np.exp(growth * YEAR_S) == pytest.approx(2264 if scenario == "sunjammer" else 2198, rel=0.02)
    vertical = np.hypot(told["s5"], told["s6"])
    assert vertical == pytest.approx(vertical[0], rel=0.01)
    turned = np.unwrap(np.arctan2(told["s6"], told["s5"]))
    assert abs(turned[-1] - turned[0]) / 359 * 58.132354 == pytest.approx(1.286, abs=0.005)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["sail.pointing=frame"], "angles from the Sun line"),
        (['reference={kind = "equilibrium"}'], "three-body"),
        (["sail.azimuth=40 deg"], "lower the lightness or the angle"),
        (["reference.mass_ratio=1e-4", "reference.span=1 yr", "duration=1 d"], "found no orbit"),
    ],
)
def test_a_reference_that_does_not_exist_is_refused(changes, words):
    with pytest.raises(BadInput, match=words):
        fly("sunjammer", *changes)


def test_a_cached_orbit_flies_the_same_and_a_damaged_one_is_replaced(tmp_path, monkeypatch):
    def digest_from_the_disk():
        monkeypatch.setattr(substitute, "_substitute", substitute.Substitute)  # past this process's memory
        return fly("sunjammer", "reference.span=1 yr", "duration=180 d").summary["digest"]

    (tmp_path / "kernels").symlink_to(cache_folder("kernels"))
    monkeypatch.setenv("SAILBENCH_CACHE", str(tmp_path))
    digest = digest_from_the_disk()
    (orbit,), (frames,) = (list(tmp_path.glob(f"{topic}/*.npz")) for topic in ("nominal", "floquet"))
    written_ns = orbit.stat().st_mtime_ns
    frames.write_bytes(frames.read_bytes()[:1000])
    assert digest_from_the_disk() == digest
    assert orbit.stat().st_mtime_ns == written_ns
    assert frames.stat().st_size > 1000
