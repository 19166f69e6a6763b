import numpy as np
import pytest
from adapters import sending
from formation_support import DAY_S, FREE, optical
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from helpers import fly, vectors

MU, LENGTH_KM, RATE_RAD_S, SUN_RATE_RAD_S = 0.012151, 384_400.0, 2.665075637e-6, 1.99092e-7
GM_KM3_S2 = np.array([328900.48, 1 - MU, MU]) * RATE_RAD_S**2 * LENGTH_KM**3
SUN_KM = np.cbrt(GM_KM3_S2[0] / SUN_RATE_RAD_S**2)
L4_KM = LENGTH_KM * np.array([0.5 - MU, np.sqrt(0.75), 0.0])
SPIN_RAD_S = np.array([0, 0, RATE_RAD_S])
ADRIFT = "fsw.law=none", "check=[]", "plant.escape_distance=1e7 km"


def thirty_days(*changes):
    """Area +0.1%, pitch +0.01°, yaw 0.02°, and 1e-9 m/s² along x: one 30 µN s pulse a tick."""
    flight = fly(
        "l4-sail",
        *ADRIFT,
        f"duration={30 * DAY_S + 600} s",
        "reference.amplitude=0 m",
        "reference.vertical_amplitude=0 m",
        "start.position_error=[5000 m, 0 m, 1000 m]",
        "actuators.ppt.impulse_bit=30 uN s",
        *changes,
        make_adapter=sending(area=1, elevation=1, azimuth=2, thrust_x=1),
    )
    follower, leader = (
        np.hstack([vectors(channel), vectors(channel, "v{}_km_s")])
        for channel in (flight.truth, flight.truth_leader)
    )
    return leader, follower - leader


def test_thirty_day_case():
    leader, relative = thirty_days(FREE)
    assert leader[-1, :3] - L4_KM == pytest.approx([-12257.675, 46953.998, 619.719], abs=0.002)
    assert 1e3 * relative[-1, :3] == pytest.approx([4953.031, -19462.509, 608.749], abs=0.01)
    assert 1e6 * relative[-1, 3:] == pytest.approx([-61.3493, 32.4119, 0.1889], abs=0.001)


def test_thirty_day_case_with_optical_sails():
    _, relative = thirty_days(FREE, *optical("sail"))
    assert 1e3 * relative[-1, :3] == pytest.approx([2982.364, -20491.177, 621.533], abs=0.01)


def inertial_relative_km(leader, relative, pinned, pitch_deg):
    """The same flight by scipy, in axes that do not turn, written from the definitions."""

    def turn(time_s):
        return Rotation.from_rotvec(SPIN_RAD_S * time_s).as_matrix()

    def acceleration(time_s, position_km, leader_km, area, pitch_rad, yaw_rad):
        year_rad, tilt_rad = SUN_RATE_RAD_S * time_s, np.radians(5.145)
        sun_km = SUN_KM * np.array(
            [np.cos(year_rad), np.sin(year_rad) * np.cos(tilt_rad), np.sin(year_rad) * np.sin(tilt_rad)]
        )
        moon_hat = np.array([np.cos(RATE_RAD_S * time_s), np.sin(RATE_RAD_S * time_s), 0.0])
        away_km = position_km - [sun_km, -MU * LENGTH_KM * moon_hat, (1 - MU) * LENGTH_KM * moon_hat]
        gravity = -(GM_KM3_S2 / np.linalg.norm(away_km, axis=1) ** 3) @ away_km - SUN_RATE_RAD_S**2 * sun_km
        distance_km = np.linalg.norm(leader_km - sun_km)
        s = (leader_km - sun_km) / distance_km
        p = np.array([-s[1], s[0], 0.0]) / np.hypot(s[0], s[1])
        normal = np.cos(pitch_rad) * (np.cos(yaw_rad) * s + np.sin(yaw_rad) * p)
        normal += np.sin(pitch_rad) * np.cross(s, p)
        return gravity + 2.736e-8 * area * (SUN_KM / distance_km * (normal @ s)) ** 2 * normal

    def rates(time_s, state):
        leader_km = state[:3]
        its = acceleration(time_s, leader_km, leader_km, 1.0, np.radians(pitch_deg), 0.0)
        angles_rad = np.radians([pitch_deg + 0.01, 0.02])
        own = acceleration(time_s, leader_km + state[6:9], leader_km, 1.001, *angles_rad)
        circling = -(RATE_RAD_S**2) * leader_km
        return [
            *state[3:6],
            *(circling if pinned else its),
            *state[9:],
            *(own - its + 1e-12 * turn(time_s)[:, 0]),
        ]

    start = [[each[:3], each[3:] + np.cross(SPIN_RAD_S, each[:3])] for each in (leader, relative)]
    end = solve_ivp(rates, (0, 30 * DAY_S), np.ravel(start), "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    return turn(30 * DAY_S).T @ end[6:9]


@pytest.mark.parametrize(("kind", "pitch_deg"), [("pinned", 0), ("free", 60)])
def test_relative_motion_matches_scipy_in_fixed_axes(kind, pitch_deg):
    leader, relative = thirty_days(f"environment.leader={kind}")
    expected_km = inertial_relative_km(leader[0], relative[0], kind == "pinned", pitch_deg)
    assert relative[-1, :3] == pytest.approx(expected_km, abs=1e-6)
    assert (np.ptp(leader, axis=0) == 0).all() == (kind == "pinned")


def from_l4(*changes):
    """Days, and the leader's distance from L4 over the Moon's from the Earth."""
    leader = fly("l4-sail", *ADRIFT, FREE, "clock.period=6 h", *changes).truth_leader
    return leader["time_s"] / DAY_S, np.linalg.norm(vectors(leader) - L4_KM, axis=1) / LENGTH_KM


def test_the_free_leader_stays_a_year_and_then_leaves():
    days, distance = from_l4("duration=625 d")
    assert distance[days <= 365.25].max() == pytest.approx(0.257, abs=0.001)
    assert days[distance > 1][0] == pytest.approx(619, abs=1)


def test_a_sun_facing_leader_is_blown_away():
    at_rest = "environment.leader_offset=[0 m, 0 m, 0 m]", "environment.leader_velocity=[0 m/s, 0 m/s, 0 m/s]"
    for phase_deg in range(0, 360, 90):
        phase = f"environment.sun_phase={phase_deg} deg"
        days, distance = from_l4(*at_rest, phase, "sail.elevation=0 deg", "duration=105 d")
        assert 62 < days[distance > 1][0] < 104


def test_a_formation_can_strike_the_moon():
    offset_km = np.array([(1 - MU) * LENGTH_KM + 5000, 0, 0]) - L4_KM
    flight = fly(
        "l4-sail",
        *ADRIFT,
        FREE,
        f"environment.leader_offset=[{offset_km[0]} km, {offset_km[1]} km, 0 km]",
        "environment.leader_velocity=[0 m/s, 0 m/s, 0 m/s]",
    )
    assert flight.summary["verdict"] == "fail"
    assert "struck the Moon" in flight.summary["reason"]


def test_navigation_is_relative_with_the_stated_noise():
    flight = fly("l4-sail", FREE)
    measured_km = vectors(flight.navigation) - vectors(flight.navigation, "leader_{}_km")
    noise_m = 1000 * (measured_km - vectors(flight.truth) + vectors(flight.truth_leader))
    assert noise_m.std(axis=0) == pytest.approx([0.1] * 3, rel=0.04)
    assert np.abs(noise_m.mean(axis=0)).max() < 0.005
