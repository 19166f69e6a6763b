"""What the papers describe beside their main cases."""

import re

import numpy as np
import pytest
from formation_support import rms_m
from papers import planar

from sailbench.astrodyn.orbits.structure import ClosedLoop, unit_gains
from sailbench.astrodyn.three_body import potential_hessian, state_matrix
from sailbench.ground.recording.reader import Recording
from sailbench.ground.report.sections import propellant, warning
from sailbench.ground.report.view import RunView

from helpers import fly, vectors


def section_text(section, folder, scenario, *changes):
    folder.mkdir()
    fly(scenario, *changes, folder=folder)
    return re.sub("<[^>]+>", " ", str(section.render(RunView(Recording(folder / "run.mcap")))))


def test_the_leader_flies_the_short_period_mode():
    """Against the eigenvector of the motion linearised at L4."""
    flight = fly("l4-thrusters", "environment.leader=short-period", "duration=30 d")
    system = flight.loop.plant.settings.environment
    matrix = state_matrix(potential_hessian(system.mass_ratio, system.l4_km / system.length_km))
    values, modes = np.linalg.eig(matrix)
    index = np.argmin(abs(values - 0.954499j))
    turns = np.exp(values[index] * system.moon_rate_rad_s * flight.truth["time_s"])
    wanted_km = (10_000 * np.outer(turns, modes[:3, index] / modes[0, index])).real
    assert vectors(flight.truth_leader) - system.l4_km == pytest.approx(wanted_km, abs=1e-4)
    assert rms_m(flight) < 0.1


def test_panels_steer_the_follower_by_their_own_optics():
    flight = fly("l4-panels")
    assert flight.summary["verdict"] == "pass" and flight.summary["caveats"] == []
    assert flight.truth["least_sunlight"].min() < 0.9 and flight.command["lightness"].any()
    # Pitched, the panels push along another line than the sail does, and a law that is not told errs more.
    pitched = "environment.eclipses=false", "sail.elevation=40 deg", "duration=6 d"
    sail = 'kind="sized", area="150 m2", mass="50 kg", pressure="4.56e-6 Pa", elevation="40 deg"'
    told = fly("l4-panels", *pitched)
    untold = fly("l4-panels", *pitched, f"sail={{{sail}}}", f"truth.sail={{{sail}, panels.off='absorbing'}}")
    assert rms_m(told, 4) < 0.15 and rms_m(untold, 4) > 5 * rms_m(told, 4)


def test_a_held_leaders_impulse_is_no_budget(tmp_path):
    assert "no real budget" in section_text(propellant, tmp_path / "held", "l4-thrusters", "duration=1 h")
    free = section_text(
        propellant, tmp_path / "free", "l4-thrusters", "duration=1 h", "environment.leader=free"
    )
    assert "Impulse spent" in free and "budget" not in free


def test_the_report_gives_the_warning_time(tmp_path):
    assert re.search(
        r"Mean warning time\s+1\.17 h", section_text(warning, tmp_path / "l1", "l1-hold", "duration=1 h")
    )
    assert section_text(warning, tmp_path / "eight", "eight-d", "duration=1 d") == "None"


def test_each_complex_pair_has_its_own_gain():
    """Against the modes of the plane in closed form: u is (1, (λ² - Vxx)/(Vxy + 2λ))."""
    hessian = np.array([[3.0, 1, 0], [1, 2, 0], [0, 0, -3]])
    roots = np.roots([1, 0, 4 - 3 - 2, 0, 3 * 2 - 1])
    for sign in (1, -1):
        wanted = np.zeros((2, 2))
        for root in roots[sign * roots.real > 0]:
            u = np.array([1, (root**2 - 3) / (1 + 2 * root)])
            wanted -= abs(root) ** 2 * np.outer(u, u.conj()).real / np.vdot(u, u).real
        assert unit_gains(hessian, sign)[:2, :2] == pytest.approx(wanted)


def test_the_three_gains_act_each_where_its_modes_are():
    orbit = planar("Lyapunov 2")
    loop = ClosedLoop(orbit.dynamics, orbit.track, (7.0, 0.0))
    is_complex = (np.abs(np.linalg.eigvals(state_matrix(loop.hessians)).real) > 1e-7).sum(axis=1) == 4
    is_complex &= (np.abs(np.linalg.eigvals(state_matrix(loop.hessians)).imag) > 1e-7).all(axis=1)
    assert 0 < is_complex.mean() < 1
    assert loop.gains(30.0)[~is_complex] == pytest.approx(30 * loop.unit_gains[~is_complex])
    assert loop.gains(30.0)[is_complex] == pytest.approx(
        7 * unit_gains(loop.hessians[is_complex], 1), abs=1e-9
    )


@pytest.mark.parametrize(("scenario", "acts"), [("distant-prograde", True), ("halo-flaps", False)])
def test_a_further_gain_changes_the_flight_or_is_a_caveat(scenario, acts):
    short = "duration=120 d", "clock.period=6 h"
    usual, other = fly(scenario, *short), fly(scenario, *short, "fsw.structure-preserving.growing_gain=2")
    assert (usual.summary["digest"] != other.summary["digest"]) == acts
    assert any("growing_gain" in each["text"] for each in other.summary["caveats"]) != acts


@pytest.mark.parametrize(
    ("change", "day"),
    [("truth.lightness_bias=1 %", 196), ("reference.point=L2", 145), ("sail.elevation=5 deg", 397)],
)
def test_where_the_floquet_law_cannot_hold(change, day):
    summary = fly("sunjammer-three-body", change).summary
    assert "escaped" in summary["reason"] and summary["cycles"] == pytest.approx(day, abs=2)


def test_the_polar_observer_is_held_over_the_pole():
    flight = fly("polar-observer")
    earth_km = flight.loop.plant.settings.environment.body_positions_km(np.zeros(1))[0, 1]
    x_km, y_km, z_km = (vectors(flight.truth) - earth_km).T
    assert np.degrees(np.arctan2(z_km, np.hypot(x_km, y_km))) == pytest.approx(90 - 23.44, abs=0.1)
    assert flight.summary["verdict"] == "pass" and flight.summary["caveats"] == []
