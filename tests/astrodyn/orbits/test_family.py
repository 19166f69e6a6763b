import numpy as np
import pytest
from papers import AU_KM, EARTH_MOON, EIGHT_DAYS, EIGHT_MU, by_scipy, eight, halo

from sailbench.astrodyn.orbits.correction import correct_orbit
from sailbench.astrodyn.orbits.coverage import Planet, polar_coverage
from sailbench.astrodyn.orbits.family import continue_family
from sailbench.astrodyn.orbits.manifolds import Manifold
from sailbench.support.errors import BadInput

EARTH = Planet(6378.137 / AU_KM, np.radians(23.44), np.radians(27))


def last(*arguments, **options):
    family = continue_family(*arguments, **options)
    assert family.reached, family.ending
    return family.members[-1].orbit


def test_the_family_of_d_passes_its_fold():
    family = continue_family(eight("D"), "lightness", to=0.03, members=45)
    (fold,) = (index for index, member in enumerate(family.members) if member.is_fold)
    turn, beyond = family.members[fold].orbit, family.members[-1].orbit
    assert turn.dynamics.lightness == pytest.approx(0.03683, abs=1e-5)
    assert turn.state[2] == pytest.approx(0.0057, abs=1e-4)
    assert not family.reached and "short of 0.03" in family.ending
    assert beyond.dynamics.lightness > turn.dynamics.lightness and beyond.state[2] < turn.state[2]
    assert by_scipy(beyond.dynamics, beyond.state, 2 * np.pi / 3) == pytest.approx(beyond.state, abs=1e-8)


def test_c_continues_to_e():
    heavier = last(eight("C"), "lightness", to=0.03)
    tilted = last(heavier, "elevation", to=eight("E").dynamics.elevation_rad)
    assert tilted.state == pytest.approx(eight("E").state, abs=1e-11)


def test_least_unstable_orbit_at_z_001():
    start = last(last(eight("C"), "z", to=0.01), "lightness", to=0.0354, hold="z")
    orbits = [each.orbit for each in continue_family(start, "lightness", 0.0372, "z", 200, 0.002).members]
    best = min(orbits, key=lambda orbit: orbit.largest_multiplier)
    assert best.dynamics.lightness == pytest.approx(0.03645, abs=1e-4)
    assert best.state[0] == pytest.approx(0.98668, abs=1e-4)
    assert best.period == pytest.approx(3.929, abs=0.01)
    assert best.largest_multiplier == pytest.approx(36.28, abs=0.05)
    printed = min(orbits, key=lambda orbit: abs(orbit.period - 3.815))
    assert printed.dynamics.lightness == pytest.approx(0.03543, abs=1e-4)
    assert printed.largest_multiplier == pytest.approx(36.66, abs=0.05)


def test_l2_halos_fold_in_z_and_become_near_rectilinear():
    small = correct_orbit(EARTH_MOON, [1.1809, 0, 0.002, 0, -0.1559, 0], 3.4155)
    nrho = correct_orbit(EARTH_MOON, [1.02202, 0, 0.1821, 0, -0.10326, 0], 1.51111)
    assert last(small, "period", to=nrho.period, step=0.2).state == pytest.approx(nrho.state, abs=1e-9)
    by_jacobi = continue_family(nrho, "jacobi", falling=True, members=12, step=0.2)
    (fold,) = (member.orbit for member in by_jacobi.members if member.is_fold)
    assert fold.jacobi == min(member.orbit.jacobi for member in by_jacobi.members)
    assert fold.stability_index == pytest.approx(1, abs=1e-4)  # a pair of multipliers meets at 1 there


def test_a_family_stops_where_the_sail_runs_out():
    family = continue_family(eight("B"), "lightness", to=-0.01, step=0.2)
    assert not family.reached and "lightness would leave" in family.ending
    assert last(eight("B"), "lightness", to=0.0).state == pytest.approx(eight("A").state, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "along", "cause"),
    [("B", "jacobi", "no Jacobi constant"), ("A", "elevation", "no sail"), ("A", "vx", "zero all along")],
)
def test_a_family_that_cannot_be_followed(name, along, cause):
    with pytest.raises(BadInput, match=cause):
        continue_family(eight(name), along)


@pytest.mark.parametrize("stable", [True, False])
def test_manifolds_wind_on_and_off_by_the_multiplier(stable):
    orbit, offset = halo(20), 1e-8
    manifold = Manifold(orbit, stable, offset, span=1.0)
    for phase, side in ((0.0, 1), (0.37, -1)):
        start, on_orbit = manifold.start(phase, side), orbit.track.at(np.array([phase * orbit.period]))[0]
        assert np.linalg.norm((start - on_orbit)[:3]) == pytest.approx(offset, rel=1e-6)
        after = by_scipy(orbit.dynamics, start, -orbit.period if stable else orbit.period)
        assert (after - on_orbit)[:3] == pytest.approx(
            1733.53 * (start - on_orbit)[:3], abs=0.01 * 1733 * offset
        )


def test_a_stable_orbit_has_no_manifolds():
    with pytest.raises(BadInput, match="is stable"):
        Manifold(correct_orbit(EARTH_MOON, [0.9, 0, 0, 0, 0.48, 0], 1.24), True, 1e-6, 1.0)


def test_transfer_to_e():
    manifold = Manifold(eight("E"), True, 200 / AU_KM, 2 * np.pi, furled=True)
    transfers = manifold.transfers((6378.137 + 185) / AU_KM, scan=120)
    for phase, days in ((0.5983, 244.0), (0.9225, 38.4)):
        transfer = min(transfers, key=lambda each: abs(each.phase - phase))
        assert transfer.phase == pytest.approx(phase, abs=1e-4)
        assert -transfer.closest_time * EIGHT_DAYS == pytest.approx(days, abs=0.1)
        perigee = by_scipy(manifold.dynamics, transfer.states[0], transfer.closest_time)
        altitude_km = np.linalg.norm(perigee[:3] - [1 - EIGHT_MU, 0, 0]) * AU_KM - 6378.137
        assert altitude_km == pytest.approx(185, abs=0.5)


@pytest.mark.parametrize(
    ("name", "north_deg", "south_deg"),
    [("A", 74.0, 77.5), ("B", 73.6, 72.4), ("C", 77.1, 76.0), ("D", 72.9, 72.9)],
)
def test_coverage_of_both_poles(name, north_deg, south_deg):
    coverage = polar_coverage(eight(name).track, EIGHT_MU, 3, EARTH)
    worst = np.degrees([coverage.north_rad.max(), coverage.south_rad.max()])
    assert worst == pytest.approx([north_deg, south_deg], abs=0.06)


def test_coverage_of_the_north_from_e():
    coverage = polar_coverage(eight("E").track, EIGHT_MU, 2, EARTH)
    assert np.degrees(coverage.declinations_rad.max(axis=1).min()) == pytest.approx(50.1, abs=0.06)
    assert np.degrees(coverage.north_rad.max()) == pytest.approx(67.1, abs=0.06)
    assert coverage.south_rad.max() > np.pi / 2
