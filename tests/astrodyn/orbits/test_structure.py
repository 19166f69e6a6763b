import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from papers import AU_KM, HALO_MU, LIGHTNESS_PER_M2, closed_loop, halo, planar

from sailbench.astrodyn.orbits.inversion import Surface, invert_mirror, invert_surface
from sailbench.astrodyn.orbits.regulator import held_multiplier
from sailbench.astrodyn.orbits.sizing import Sizing
from sailbench.astrodyn.orbits.structure import hessians, unit_gains, unstable_bands
from sailbench.astrodyn.three_body import state_matrix
from sailbench.support.errors import BadInput

FLAPS, PIXELS = Surface(1.752, 20.148, 11.2, 0.0), Surface(1.752, 31.048, 10.9, 1.0)


def sizing(orbit, gain, error_km):
    nominal_m2 = orbit.dynamics.lightness / LIGHTNESS_PER_M2
    return Sizing(closed_loop(orbit), gain, np.array([error_km / AU_KM, 0, 0, 0, 0, 0]), 9, nominal_m2)


def test_gain_for_a_real_pair():
    gain = unit_gains(hessians(halo(20).dynamics, halo(20).state[:3]))
    assert [*np.diag(gain), gain[0, 2]] == pytest.approx([-6.6891, -2.6442, -0.0232, 0.3941], abs=1e-4)


def test_gain_for_a_complex_quartet():
    gain = unit_gains(np.array([[3.0, 1, 0], [1, 2, 0], [0, 0, -3]]))
    assert gain == pytest.approx(np.array([[-4, 0.9443, 0], [0.9443, -4.9443, 0], [0, 0, 0]]), abs=1e-4)


def test_inversions():
    from_sun = halo(20).state[None, :3] + [HALO_MU, 0, 0]
    distance = np.linalg.norm(from_sun)
    sun_hat = from_sun / distance
    wanted = 20 * sun_hat + np.array([2e-6, -1e-6, 0.5e-6]) * distance**2 / LIGHTNESS_PER_M2 / (1 - HALO_MU)
    for demands, expected in (
        (invert_mirror(wanted, sun_hat), [21.3144, -1.7203, 0.8572]),
        (invert_surface(FLAPS, wanted, sun_hat), [9.5410, -3.2587, 1.6226]),
        (invert_surface(PIXELS, wanted, sun_hat), [8.2189, -3.6961, 1.8400]),
    ):
        assert [demands.area_m2[0], *np.degrees(demands[1:3]).ravel()] == pytest.approx(expected, abs=1e-4)


@given(
    st.sampled_from([FLAPS, PIXELS, Surface(0.0, 0.0, 9.0, 0.0)]),
    st.tuples(*[st.floats(-1, 1)] * 3),
    st.sampled_from([0, 1, 30, 1e9]),
)
def test_an_inversion_gives_the_push_or_says_why_not(surface, change, scale):
    sun_hat = np.array([0.96, 0.168, 0.224])
    wanted = surface.facing_push(surface.most_mirror / 2) * sun_hat + scale * np.array(change)
    mirror, azimuth, elevation, limits = (
        part[0] for part in invert_surface(surface, wanted[None], sun_hat[None])
    )
    assert 0 <= mirror <= surface.most_mirror
    longitude, latitude = np.arctan2(0.168, 0.96) + azimuth, np.arcsin(0.224) + elevation
    normal = np.array(
        [np.cos(longitude) * np.cos(latitude), np.sin(longitude) * np.cos(latitude), np.sin(latitude)]
    )
    cosine = normal @ sun_hat
    assert cosine >= np.cos(np.radians(30)) - 1e-12
    if scale <= 1 or not limits:
        absorber = surface.absorber - surface.hides * mirror
        push = (surface.fixed_mirror + mirror) * cosine**2 * normal + absorber * cosine * sun_hat / 2
        assert limits or push == pytest.approx(wanted, abs=1e-3 if scale <= 1 else 0.5)
    if scale == 1e9 and np.linalg.norm(change) > 1e-6:
        assert limits


def test_gain_10_is_stable_on_the_halo():
    loop = closed_loop(halo(20))
    assert loop.stability(10).largest == pytest.approx(1, abs=1e-5)
    assert loop.stability(0).largest == pytest.approx(halo(20).largest_multiplier, rel=1e-5)


def test_unstable_bands():
    loop = closed_loop(halo(20))
    bands = unstable_bands([loop.stability(step / 50) for step in range(1601)])
    assert [band for band in bands if band[0] > 2.1] == [
        *[(2.96, 2.96), (3.40, 3.42), (3.52, 5.64), (5.82, 5.94), (7.48, 7.5), (9.0, 9.0), (11.46, 11.50)],
        *[(12.28, 13.00), (13.12, 13.30), (22.24, 22.24), (23.32, 23.42), (23.50, 23.62)],
    ]
    assert sum(high - low for low, high in bands if high <= 2.1) > 0.8 * 2.1


@pytest.mark.parametrize(
    ("name", "in_plane", "vertical"),
    [
        ("Lyapunov 1", [717.6, 1, 3.111, 1], 1.63),
        ("Lyapunov 2", [228.6, 3.748, 1, 3.714], 1),
        ("family g 1", [495.9, 1, 1, 1], 1),
        ("family g 2", [2632, 63.33, 1, 1.980], 5.92),
    ],
)
def test_planar_multipliers(name, in_plane, vertical):
    points = [closed_loop(planar(name)).stability(gain) for gain in (0, 6, 30, 31)]
    assert [point.largest for point in points] == pytest.approx(in_plane, rel=0.005)
    assert [point.vertical for point in points] == pytest.approx([vertical] * 4, rel=0.005)


@pytest.mark.parametrize(("hold_h", "multiplier"), [(1, 1.047), (6, 1.330), (24, 3.482)])
def test_a_plain_hold_adds_energy(hold_h, multiplier):
    orbit = halo(20)

    def loop(times):
        hessian = hessians(orbit.dynamics, orbit.track.at(times)[:, :3])
        a = np.tile(state_matrix(np.zeros((3, 3))), (len(times), 1, 1))
        a[:, 3:, :3] = hessian
        gain = np.pad(-10 * unit_gains(hessian), ((0, 0), (0, 0), (0, 3)))
        return a, np.tile(np.eye(6, 3, -3), (len(times), 1, 1)), gain

    holds = round(orbit.period * 58.1324 * 24 / hold_h)
    assert held_multiplier(orbit.period, holds, loop) == pytest.approx(multiplier, rel=0.005)


@pytest.mark.parametrize(
    ("nominal_m2", "error_km", "areas", "less_first", "angles_deg"),
    [
        (20, -5, [17.10, 22.97], [15.67, 21.54], [2.32, 0.606]),
        (35, -40, [11.84, 58.74], [0.42, 47.33], [10.67, 2.765]),
        (40, -40, [16.84, 63.74], [5.43, 52.32], [9.35, 2.418]),
        (70, -40, [46.88, 93.69], [35.50, 82.30], [5.40, 1.378]),
    ],
)
def test_table_1(nominal_m2, error_km, areas, less_first, angles_deg):
    sized = sizing(halo(nominal_m2), 10, error_km)
    need = sized.linearised()
    assert not need.causes
    assert need[:2] == pytest.approx(areas, abs=0.02)
    assert need[:2] - (sized.radial_m2[0] - nominal_m2) == pytest.approx(less_first, abs=0.02)
    assert np.degrees(need[2:4]) == pytest.approx(angles_deg, rel=0.005)


def test_least_areas_at_40_km():
    short, enough = sizing(halo(20), 10, -40), sizing(halo(30), 10, -40)
    for need in (short.linearised(), short.ideal_mirror()):
        assert need.causes == ("light cannot pull: the nominal area is 3.18 m² too small",)
        assert need.least_m2 == 0
    assert enough.linearised().least_m2 == pytest.approx(6.83, abs=0.02)
    assert enough.linearised().least_m2 - (enough.radial_m2[0] - 30) == pytest.approx(-4.59, abs=0.02)


def test_largest_flap():
    sized = sizing(halo(20), 10, -5)
    assert sized.adjustable(FLAPS).most_m2 / 2 == pytest.approx(5.57, abs=0.02)
    assert 1 < sized.most_share(FLAPS) < 1.05
    printed = FLAPS._replace(most_mirror=2 * 4.7934)
    assert sized.adjustable(printed).causes == ("it cannot push more than 21.41 m² of mirror facing the Sun",)
    assert np.ptp(sizing(halo(20), 10, 0).radial_m2) < 1e-12  # with no error, no command


@pytest.mark.parametrize(
    ("name", "error_km", "at_6", "least_at_31"),
    [("Lyapunov 1", -1, [2.31, 6.97], -12.97), ("family g 1", -0.5, [1.35, 7.73], -10.06)],
)
def test_planar_areas(name, error_km, at_6, least_at_31):
    assert sizing(planar(name), 6, error_km).linearised()[:2] == pytest.approx(at_6, abs=0.02)
    assert sizing(planar(name), 31, error_km).radial_m2.min() == pytest.approx(least_at_31, abs=0.02)


def test_no_area_holds_an_unstable_loop():
    with pytest.raises(BadInput, match="no area holds it"):
        sizing(halo(20), 0.1, -5)
