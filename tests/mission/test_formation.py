import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from sailbench.astrodyn.equilibria import find_equilibrium
from sailbench.astrodyn.three_body import potential_hessian, state_matrix
from sailbench.hil.scenario import load_scenario
from sailbench.mission.references.formation import libration_frequencies
from sailbench.mission.sails.sized import SUN_GRAVITY_KM_S2

MU, RATE_RAD_S, DAY_S = 0.012151, 2.665075637e-6, 86_400.0
L4 = np.array([0.5 - MU, np.sqrt(0.75), 0.0])


def mission(*changes):
    return load_scenario("l4-sail", changes).settings


def test_libration_frequencies_and_periods():
    frequencies = libration_frequencies(MU)
    assert frequencies == pytest.approx((0.298214, 0.954499), abs=1e-6)
    assert 2 * np.pi / RATE_RAD_S / DAY_S / np.array(frequencies) == pytest.approx([91.50, 28.59], abs=0.01)
    assert libration_frequencies(0.012130) == pytest.approx((0.297931, 0.954587), abs=5e-6)  # as printed


def test_collinear_points_of_the_earth_and_moon():
    found = [find_equilibrium(MU, point, 0, np.zeros(11))[0] for point in ("L1", "L2", "L3")]
    assert found == pytest.approx([0.83691, 1.15568, -1.00506], abs=1e-5)


def test_short_period_formation():
    period_s = 2 * np.pi / RATE_RAD_S / libration_frequencies(MU)[1]
    path = mission().path
    assert 1000 * path.states_km(np.array([0, period_s / 4]))[:, 1] == pytest.approx(
        [-2004.811, -3019.546], abs=0.001
    )
    apart_m = 1000 * np.linalg.norm(path.states_km(np.linspace(0, 22 * period_s, 200_000))[:, :3], axis=1)
    assert (apart_m.min(), apart_m.max()) == pytest.approx((2725, 5632), abs=1)


@given(
    st.sampled_from(["short-period", "long-period"]), st.floats(0.01, 50), st.floats(0, 50), st.floats(-3, 3)
)
def test_every_formation_is_a_natural_motion_at_l4(mode, amplitude_km, vertical_km, phase_rad):
    from scipy.linalg import expm

    path = mission(
        f"reference.mode={mode}",
        f"reference.amplitude={amplitude_km} km",
        f"reference.vertical_amplitude={vertical_km} km",
        f"reference.phase={phase_rad} rad",
    ).path
    first, later = path.states_km(np.array([0.0, 5.0 / RATE_RAD_S])) / np.repeat([1, RATE_RAD_S], 3)
    assert first[[0, 2]] == pytest.approx([amplitude_km * np.cos(phase_rad), vertical_km])
    assert later == pytest.approx(expm(5.0 * state_matrix(potential_hessian(MU, L4))) @ first, abs=1e-8)


def test_the_sun_line_turns_on_an_inclined_circle():
    time_s = np.linspace(0, 400 * DAY_S, 50)
    sun_km = mission("environment.sun_phase=40 deg").environment.body_positions_km(time_s)[:, 0]
    year_rad = np.radians(40) + 1.99092e-7 * time_s
    turns = np.column_stack([year_rad, np.full(50, np.radians(5.145)), -RATE_RAD_S * time_s])
    assert sun_km == pytest.approx(Rotation.from_euler("zxz", turns).apply([1.495921e8, 0, 0]), abs=50)


def test_a_sized_sail_pushes_by_its_area_mass_and_optics():
    def push_m_s2(*changes):
        return 1000 * SUN_GRAVITY_KM_S2 * np.array(mission(*changes).sail.lightness_parts())

    assert push_m_s2() == pytest.approx([0, 2.736e-5, 0], abs=1e-15)
    assert push_m_s2("sail.area=600 m2", "sail.mass=100 kg") == pytest.approx(2 * push_m_s2(), abs=1e-15)
    optics = {
        "reflectivity": 0.88,
        "specular_fraction": 0.94,
        "front_emissivity": 0.05,
        "back_emissivity": 0.55,
        "front_non_lambertian": 0.79,
        "back_non_lambertian": 0.55,
    }
    optical = push_m_s2(*(f"sail.{key}={value}" for key, value in optics.items()))
    assert optical / 2.736e-5 == pytest.approx([0.0864, 0.8272, -0.005444], abs=1e-9)


def test_the_sun_distance_is_measured_from_the_formation():
    settings = mission()
    sun_km = settings.environment.body_positions_km(np.zeros(1))[0, 0]
    assert settings.sun_distance_km == pytest.approx(np.linalg.norm(384_400 * L4 - sun_km), abs=6)
