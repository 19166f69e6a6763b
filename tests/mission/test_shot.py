"""References that are shot again in the design model. Expected values were computed by separate code."""

import logging

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from sailbench.hil.scenario import load_scenario
from sailbench.mission.design_model import DesignModel
from sailbench.mission.multiple_shooting import shoot
from sailbench.mission.references.shot import closed_orbit
from sailbench.support import progress
from sailbench.support.errors import BadInput
from sailbench.support.units import DAY_S

from helpers import fly

REAL = "environment.eclipses=true", "sail.panels.off=absorbing"
IDEAL = "truth={}", "start={}", 'actuators.pointing.bias=["0 deg", "0 deg"]'


def settings(name, *changes):
    return load_scenario(name, changes).settings


def moves_km(path):
    time_s = np.arange(0, len(path.rows_km), 4) * path.step_s
    return np.linalg.norm((path.states_km(time_s) - path.guess(time_s))[:, :3], axis=1)


def test_the_design_model_and_its_jacobians_agree_with_scipy():
    mission = settings("eight-e")
    model, mu, lightness = DesignModel(mission), mission.environment.mass_ratio, 0.03

    def end(start, elevation):
        normal = np.array([np.cos(elevation), 0.0, np.sin(elevation)])

        def slope(_, state):
            sun, earth = state[:3] - [-mu, 0, 0], state[:3] - [1 - mu, 0, 0]
            far, near = np.linalg.norm(sun), np.linalg.norm(earth)
            push = lightness * (1 - mu) * (normal @ sun) ** 2 / far**4 * normal
            frame = [state[0] + 2 * state[4], state[1] - 2 * state[3], 0.0]
            return [*state[3:], *(frame - (1 - mu) * sun / far**3 - mu * earth / near**3 + push)]

        return solve_ivp(slope, (0, 0.5), start, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]

    start_km, elevation, step = mission.path.states_km(np.zeros(1)), mission.sail.elevation_rad, 1e-6
    nudge, start = 1e-4 * np.eye(8)[4:5], start_km[0] / model.units
    arc = model.linearise(np.zeros(1), 0.5 * model.radian_s, 1, start_km, model.drive[None], nudge)
    assert arc.ends_km[0, :3] == pytest.approx((end(start, elevation) * model.units)[:3], abs=0.02)
    by_state = [end(start + each, elevation) - end(start - each, elevation) for each in step * np.eye(6)]
    found = arc.by_state[0] * model.units / model.units[:, None]
    assert found == pytest.approx(np.transpose(by_state) / (2 * step), abs=1e-5)
    by_angle = (end(start, elevation + 1e-4) - end(start, elevation - 1e-4)) / 2
    assert arc.by_input[0, :, 0] / model.units == pytest.approx(by_angle, abs=1e-11)


@pytest.mark.parametrize(
    ("orbit", "apex", "moved_km"),
    [
        ("b", (0.99214365, 0.01909778, 0.01201473), 3300),
        ("c", (0.99432077, 0.01137768, 0.01057670), 1000),
        ("d", (0.99650892, 0.00837655, 0.00790306), 5000),
        ("e", (0.99564526, 0.01320281, 0.00642613), 96_000),
    ],
)
def test_the_eights_with_their_shadows_and_absorbing_panels(orbit, apex, moved_km):
    paper, model = settings(f"eight-{orbit}").path, DesignModel(settings(f"eight-{orbit}", *REAL))
    period_s = paper.orbit.period * model.radian_s
    shot = closed_orbit(model, paper.states_km, period_s, 7 * DAY_S)

    def at(time_s):
        return shot.states_km(np.mod(np.atleast_1d(time_s), period_s))

    apex_s = brentq(lambda time_s: at(time_s)[0, 1], -DAY_S, DAY_S)
    assert (at(apex_s)[0] / model.units)[[0, 2, 4]] == pytest.approx(apex, abs=1e-7)
    time_s = np.linspace(0, period_s, 500)
    moves = np.linalg.norm((at(time_s + apex_s) - paper.states_km(time_s))[:, :3], axis=1)
    assert np.sqrt(np.mean(moves**2)) == pytest.approx(moved_km, rel=0.12)


@pytest.mark.parametrize(
    ("name", "rms_km", "most_km"),
    [("l1-hold-real", 251, 315), ("halo-real", 5297, 10_991), ("sunjammer-real", 4924, 5328)],
)
def test_how_far_the_ephemeris_moves_a_reference(name, rms_km, most_km):
    moves = moves_km(settings(name).path)
    assert (np.sqrt(np.mean(moves**2)), moves.max()) == pytest.approx((rms_km, most_km), rel=0.1)


def test_sunjammers_point_follows_its_lightness():
    three_body = settings("sunjammer-three-body", "duration=1 yr")
    shot = three_body.as_typed()["reference"]
    guess = ", ".join(f"{key} = {value!r}" for key, value in shot.items())
    path = settings(
        "sunjammer-three-body", "duration=1 yr", f'reference={{kind = "shot", guess = {{{guess}}}}}'
    ).path
    moved_km = 0.01 ** np.arange(1, 5) @ path.moves_km(np.array([250 * DAY_S]))[0]
    assert moved_km[:2] == pytest.approx((-13_739, 5963), rel=0.02)


@pytest.mark.parametrize(
    ("name", "days", "limit_km"),
    [("halo-real", 60, 0.01), ("earth-moon-halo", 10, 0.5), ("eight-e-real", 60, 0.1)],
)
def test_the_plant_stays_on_a_shot_reference_with_no_control(name, days, limit_km):
    flight = fly(name, *IDEAL, "fsw.law=none", f"duration={days} d", "check=[]")
    assert flight.truth["position_error_km"].max() < limit_km


def test_a_long_shot_says_how_it_is_getting_on_and_a_short_one_is_silent(caplog, monkeypatch):
    mission = settings("eight-e")
    model, nodes_km = (
        DesignModel(settings("eight-e", *REAL)),
        mission.path.states_km(np.arange(4) * 7 * DAY_S),
    )
    for quiet_s, is_said in ((1e9, False), (0.0, True)):
        monkeypatch.setattr(progress, "QUIET_S", quiet_s)
        monkeypatch.setattr(logging.getLogger("sailbench"), "propagate", True)
        with caplog.at_level(logging.INFO, "sailbench"):
            shoot(model, nodes_km, DAY_S, 7, np.tile(model.drive, (3, 1)))
        assert ("shooting the reference: pass 1 over 3 arcs" in caplog.text) == is_said


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("l1-hold-real", "environment.turning_angles=false", "sail.pointing: has angles that are fixed"),
        ("l1-hold-real", 'reference={kind = "equilibrium"}', 'make it the guess of a "shot" reference'),
        ("l1-hold-real", "reference.arc=1 min", "reference.arc: must be from 60 min to"),
        ("l1-hold-real", "reference.span=100 yr", "reference.span: needs"),
        ("l1-hold-real", "environment.epoch=2052-01-01T00:00:00 TDB", "the ephemeris de421.bsp ends"),
        ("eight-e-real", "reference.mass_ratio=3e-6", "reference.mass_ratio: is only for"),
        ("eight-e-real", "reference.guess.state=[0.5, 0, 0, 0, 9, 0]", "reference.guess.state: "),
        ("earth-moon-halo", "environment.leader=pinned", "a formation is flown as it is"),
        ("eight-e", "truth.moves_reference=true", 'truth.moves_reference: needs reference.kind = "shot"'),
    ],
)
def test_what_cannot_be_shot_is_refused(name, change, message):
    with pytest.raises(BadInput, match=message):
        assert settings(name, change).true_path


def test_a_guess_with_no_path_near_it_is_refused():
    changes = "duration=60 d", "reference.span=60 d", "sail.area=15000 m2", "reference.arc=4 d"
    with pytest.raises(BadInput, match=r"reference.guess: .* set reference.steered = true"):
        assert settings("earth-moon-halo", *changes).path
