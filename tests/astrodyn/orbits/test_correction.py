from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from papers import AU_KM, EARTH_MOON, by_scipy, eight, halo, planar

from sailbench.astrodyn.actuation import POINTINGS
from sailbench.astrodyn.equilibria import rest_gradient, sail_acceleration
from sailbench.astrodyn.orbits.correction import correct_orbit
from sailbench.astrodyn.orbits.flow import Dynamics
from sailbench.astrodyn.orbits.points import equilibrium, small_orbit
from sailbench.mission.orbit_catalogue import read_catalogue
from sailbench.support.errors import BadInput

(JPL,) = read_catalogue(Path(__file__).with_name("jpl-halo.csv"))


@pytest.mark.parametrize(
    ("area_m2", "x", "vy", "period", "multiplier"),
    [
        (0, 0.988836946308, 0.008937236325, 3.0596820442, 1735.38),
        (20, 0.988832217676, 0.008939195806, 3.0608681812, 1733.53),
        (40, 0.988827485206, 0.008941155695, 3.0620549008, 1731.68),
        (70, 0.988820379298, 0.008944096290, 3.0638360724, 1728.91),
    ],
)
def test_halo_orbits(area_m2, x, vy, period, multiplier):
    orbit = halo(area_m2)
    assert orbit.state == pytest.approx([x, 0, 8.021504546722e-4, 0, vy, 0], abs=1e-10)
    assert orbit.period == pytest.approx(period, abs=1e-8)
    assert orbit.largest_multiplier == pytest.approx(multiplier, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "x", "vy", "period"),
    [
        ("Lyapunov 1", 0.9875, 0.0214999677, 3.4768578357),
        ("Lyapunov 2", 0.9851, 0.0306329610, 4.6619642468),
        ("family g 1", 0.9961, -0.0328621019, 3.5839629327),
        ("family g 2", 0.9981, -0.0548624260, 5.9147227762),
    ],
)
def test_planar_orbits(name, x, vy, period):
    assert planar(name).state == pytest.approx([x, 0, 0, 0, vy, 0], abs=1e-10)
    assert planar(name).period == pytest.approx(period, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "x", "z", "vy", "multipliers"),
    [
        ("A", 1.000495218951, 0.018947263933, 0.007396610869, [363.104, 2.732]),
        ("B", 0.992147222063, 0.019127367474, 0.012002408034, [304.452, 9.795]),
        ("C", 0.994318777690, 0.011383355309, 0.010571762288, [138.154, 1.569]),
        ("D", 0.996472714650, 0.008371360052, 0.007925314736, [187.168]),
        ("E", 0.996077110457, 0.013268119857, 0.005493334329, [296.890]),
    ],
)
def test_eight_shaped_orbits(name, x, z, vy, multipliers):
    orbit = eight(name)
    assert orbit.state == pytest.approx([x, 0, z, 0, vy, 0], abs=1e-9)
    assert abs(orbit.multipliers[: len(multipliers)]) == pytest.approx(multipliers, rel=1e-3)
    gap = by_scipy(orbit.dynamics, orbit.state, orbit.period) - orbit.state
    assert np.linalg.norm(gap[:3]) * AU_KM < 0.1


def test_jpl_row_from_five_decimals():
    orbit = correct_orbit(EARTH_MOON, np.round(JPL.state, 5), round(JPL.period, 5))
    # z is held as rounded, 5.9e-7 above the row's, so this is the row's near neighbour.
    assert orbit.state[2] == 0.00099
    assert orbit.period == pytest.approx(JPL.period, abs=1e-8)
    assert orbit.jacobi == pytest.approx(JPL.jacobi, abs=2e-8)
    assert orbit.stability_index == pytest.approx(JPL.stability_index, rel=1e-6)

    guess = np.round(JPL.state, 5)
    guess[2] = JPL.state[2]
    same = correct_orbit(EARTH_MOON, guess, round(JPL.period, 5))
    assert same.state == pytest.approx(JPL.state, abs=1e-12)
    assert (same.period, same.jacobi) == pytest.approx((JPL.period, JPL.jacobi), abs=1e-12)
    assert same.stability_index == pytest.approx(JPL.stability_index, rel=1e-9)


HARD = {  # mass ratio, x, z, vy, period, and whether it is stable
    "distant retrograde": (EARTH_MOON.mass_ratio, 0.9, 0, 0.48013, 1.24, True),
    "retrograde, grazing the larger body": (EARTH_MOON.mass_ratio, 0.0041, 0, 10.81317, 6.28601, None),
    "near-rectilinear": (EARTH_MOON.mass_ratio, 1.02202, -0.18210, -0.10326, 1.51111, False),
    "near-rectilinear, from perilune": (EARTH_MOON.mass_ratio, 0.98791, -0.0018, -3.70066, 2.78241, False),
    "butterfly": (EARTH_MOON.mass_ratio, 1.04061, 0.1735, -0.07708, 2.80744, False),
    "large Lyapunov": (EARTH_MOON.mass_ratio, 0.39771, 0, 1.51331, 7.44937, False),
    "long and out of the plane": (EARTH_MOON.mass_ratio, -0.64032, 0.68684, 1.73271, 12.62119, None),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_orbits_close_under_scipy(name):
    mu, x, z, vy, period, is_stable = HARD[name]
    orbit = correct_orbit(Dynamics(mu), [x, 0, z, 0, vy, 0], period)
    assert orbit.state[2 if z else 0] == (z or x)
    assert orbit.period == pytest.approx(period, rel=0.03)
    calm = orbit.track.states[orbit.calm_knot]
    assert by_scipy(orbit.dynamics, calm, orbit.period) == pytest.approx(calm, abs=1e-7)
    moduli = abs(orbit.multipliers)
    assert moduli * moduli[::-1] == pytest.approx(1, abs=1e-5)  # the flow is Hamiltonian
    if is_stable is not None:
        assert (orbit.stability_index < 1 + 1e-9) == is_stable


def test_arenstorf_orbit():
    """Hairer, Nørsett and Wanner (1993) give this long orbit, with its close passes, to 30 digits."""
    orbit = correct_orbit(Dynamics(0.012277471), [0.994, 0, 0, 0, -2.00159, 0], 17.06522)
    assert orbit.state[4] == pytest.approx(-2.001585106379082, abs=1e-10)
    assert orbit.period == pytest.approx(17.065216560157963, abs=1e-9)


@settings(max_examples=12)
@given(st.tuples(*[st.floats(-1, 1)] * 3), st.sampled_from(["halo", "near-rectilinear"]))
def test_rough_guesses_give_the_same_orbit(noise, name):
    x, z, vy, period = (0.82339, 0.00099, 0.12634, 2.743) if name == "halo" else HARD[name][1:5]
    good = correct_orbit(EARTH_MOON, [x, 0, z, 0, vy, 0], period)
    guess = [x + 3e-4 * noise[0], 0, z, 0, vy + 1e-3 * noise[1], 0]
    rough = correct_orbit(EARTH_MOON, guess, period * (1 + 0.1 * noise[2]))
    assert rough.state == pytest.approx(good.state, abs=1e-10)


def test_sensitivities_match_differences():
    dynamics, state = replace(eight("E").dynamics, azimuth_rad=0.1, shares=(0.1, 0.8, 0.1)), eight("E").state

    def end(change):
        lightness, elevation_rad, azimuth_rad = change[6:] + np.array([0.03, dynamics.elevation_rad, 0.1])
        changed = replace(dynamics, lightness=lightness, elevation_rad=elevation_rad, azimuth_rad=azimuth_rad)
        return changed.fly(state + change[:6], 1.0).states[-1]

    differences = np.column_stack([(end(step) - end(-step)) / 2e-7 for step in 1e-7 * np.eye(9)])
    assert dynamics.fly(state, 1.0, sensitive=True).sensitivities[-1] == pytest.approx(differences, abs=1e-6)


@pytest.mark.parametrize("pointing", ["sun", "frame", "sun-local"])
def test_the_integrators_equations_are_those_that_fly(pointing):
    dynamics = Dynamics(0.01, 0.05, 0.3, -0.2, pointing, (0.1, 0.8, 0.1))
    state = np.array([0.8, 0.1, 0.05, 0, 0, 0])
    at_rest = 0.01, POINTINGS[pointing], dynamics.actuation, state[:3]
    assert dynamics.fly(state, np.zeros(1)).rates[0, 3:] == pytest.approx(
        sail_acceleration(*at_rest), abs=1e-14
    )
    assert dynamics.slopes(state[None])[0, 3:, :3] == pytest.approx(rest_gradient(*at_rest), abs=1e-8)


def test_track_follows_the_orbit_to_a_metre():
    orbit = halo(20)
    for time in (0.3, 1.2345, -0.7):
        gap = orbit.track.at(np.array([time + 5 * orbit.period]))[0] - by_scipy(
            orbit.dynamics, orbit.state, time
        )
        assert np.linalg.norm(gap[:3]) * AU_KM < 1e-3


def test_asymmetric_start_closes_too():
    """JPL lists vertical orbits from where they cross the x axis."""
    orbit = eight("A")
    start = orbit.track.at(np.array([orbit.period / 4]))[0]
    again = correct_orbit(orbit.dynamics, start.round(5), orbit.period, symmetric=None)
    assert not again.is_symmetric
    assert again.jacobi == pytest.approx(orbit.jacobi, abs=1e-12)
    assert again.largest_multiplier == pytest.approx(orbit.largest_multiplier, rel=1e-6)


@pytest.mark.parametrize("mu", [1.6e-8, 3.04e-6, 0.0121506, 0.5])
@pytest.mark.parametrize(("point", "mode"), [("L1", "planar"), ("L2", "vertical")])
def test_small_orbits_at_any_mass_ratio(mu, point, mode):
    guess, hold = small_orbit(Dynamics(mu), point, mode)
    orbit = correct_orbit(guess.dynamics, guess.state, guess.period, hold)
    assert orbit.period == pytest.approx(guess.period, rel=1e-4)
    growth = np.exp(equilibrium(Dynamics(mu), point).growth_rate * orbit.period)
    assert orbit.largest_multiplier == pytest.approx(growth, rel=1e-3)


@pytest.mark.parametrize(("mode", "sign"), [("planar", 1), ("slow", -1)])
def test_l4_orbits_have_the_textbook_periods(mode, sign):
    mu = EARTH_MOON.mass_ratio
    guess, hold = small_orbit(EARTH_MOON, "L4", mode)
    orbit = correct_orbit(EARTH_MOON, guess.state, guess.period, hold, symmetric=None)
    frequency = np.sqrt((1 + sign * np.sqrt(1 - 27 * mu * (1 - mu))) / 2)
    assert orbit.period == pytest.approx(2 * np.pi / frequency, rel=1e-4)
    assert orbit.stability_index == pytest.approx(1, abs=1e-9)


def test_a_sun_facing_sail_keeps_a_jacobi_constant_and_a_tilted_one_does_not():
    orbit = halo(70)
    later = replace(orbit, state=orbit.track.at(np.array([0.9]))[0])
    assert later.jacobi == pytest.approx(orbit.jacobi, abs=1e-13)
    assert eight("B").jacobi is None


@pytest.mark.parametrize(
    ("state", "period", "cause"),
    [
        ([0.5, 0, 0.3, 0, 0.1, 0], 0.3, "does not converge with z held"),
        ([0.9, 0, 0, 0, 0.48013, 0], 2.48, "2 turns of a shorter orbit"),
        ([0.82339, 0, 0.00099, 0, 0.12634, 0], 1e-3, "does not converge"),
        ([0.8369151257723572, 0, 0, 0, 0, 0], 2.69, "at rest"),
        ([1.0, 0, 0.1735, 0, -0.07708, 0], 3.7, "3 turns of a shorter orbit"),
        ([-0.0089, 0, 0.99502, 0, 1.00065, 0], 3.11226, "may turn back before this z; holding period"),
        ([1 - EARTH_MOON.mass_ratio, 0, 0, 0, 1, 0], 3, "centre of a body"),
        ([0.82339, 0.1, 0.00099, 0, 0.12634, 0], 2.743, "y, vx and vz must be 0"),
        ([0.82339, 0, np.nan, 0, 0.12634, 0], 2.743, "six finite numbers"),
        ([0.82339, 0, 0.00099, 0, 0.12634, 0], -1, "must be above 0"),
    ],
)
def test_a_bad_guess_gives_its_cause_and_no_orbit(state, period, cause):
    with pytest.raises(BadInput, match=cause):
        correct_orbit(EARTH_MOON, state, period)
