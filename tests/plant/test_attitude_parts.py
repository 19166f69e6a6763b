"""Wheels, translator, shape, modes and gravity gradient: against Shen and Caverly (2026) and theory."""

import math

import numpy as np
import pytest
from adapters import sending
from cruising import DARK, INERTIA, WHEEL_AXES, at_1_au, attitudes, in_body, tilted
from scipy.integrate import quad
from scipy.optimize import curve_fit
from scipy.spatial.transform import Rotation

from helpers import fly, sailbench_here, vectors

RATE = "rate_{}_rad_s"
BRIEF = "clock.period=0.01 s", "duration=0.02 s"


@pytest.fixture
def coast(tmp_path):
    def coast(parts, *changes, **counts):
        return fly(*at_1_au(tmp_path, parts, *changes), make_adapter=sending(**counts))

    return coast


def first_torque_n_m(flight):
    rates = in_body(flight.truth, RATE)
    return INERTIA * (rates[-1] - rates[-2]) / np.diff(flight.truth["time_s"])[-1]


def first_force_n(flight):
    return attitudes(flight.truth)[0].inv().apply(vectors(flight.truth, "push_{}_km_s2")[0]) * 111_000


def stored(truth):
    return np.column_stack([truth[f"wheel_{index}_momentum_n_m_s"] for index in (1, 2, 3, 4)])


def test_force_and_shape_torque_are_those_of_table_2(coast):
    flight = coast("shape", *BRIEF, tilted(17, 10), "body.standoff=0 m")
    settings = flight.loop.plant.settings
    assert first_force_n(flight) == pytest.approx(np.array([133.03, 3.13, -0.56]) * 1e-4, rel=0.02)
    assert first_torque_n_m(flight) == pytest.approx(np.array([-6.91, 208.78, -1493.80]) * 1e-6, rel=0.02)
    assert settings.sail.optical_constants() == pytest.approx((0.0723, 0.8554, -0.003015), rel=1e-3)
    assert flight.summary["caveats"] == []


def test_the_inertia_is_that_of_table_1(coast):
    settings = coast("", *BRIEF).loop.plant.settings
    assert settings.body.inertia_kg_m2(settings.sail) == pytest.approx(INERTIA, abs=0.06)


def test_the_shape_fit_gives_a_caveat_beyond_its_data(coast):
    (caveat,) = coast("shape", *BRIEF, tilted(19, 10)).summary["caveats"]
    assert caveat["code"] == "part_not_valid"


def test_the_translator_runs_at_its_speed_and_gives_half_of_r_cross_f(coast):
    changes = "clock.period=1 s", "duration=4 s", tilted(17, 45)
    moving = coast("translator", *changes, translator_p=20_000, translator_q=-10_000)
    assert moving.navigation["translator_p_readback"].tolist() == [0, 50, 100, 150]
    there = coast(
        "translator", *changes, "actuators.translator.speed=1 m/s", translator_p=20_000, translator_q=-10_000
    )
    expected = np.cross([0.47, 0.2, -0.1], first_force_n(there)) / 2
    assert first_torque_n_m(there) == pytest.approx(expected, rel=1e-3)


def test_roll_panels_give_the_torque_of_equation_8_and_no_saturation_event(coast):
    flight = coast("roll", *BRIEF, tilted(17, 10), roll=-1)
    assert first_torque_n_m(flight)[0] == pytest.approx(-6.525e-5, rel=1e-3)
    assert not flight.events


def test_light_driven_torques_stop_in_a_shadow(tmp_path):
    path, *_ = at_1_au(tmp_path, "roll shape translator")
    behind = "reference.point=L2", "start.position_error=['-700000 km', '0 km', '0 km']", tilted(10, 45)
    counts = sending(roll=1, translator_p=100)
    lit, dark = (
        fly(path, *BRIEF, *behind, f"environment.eclipses={each}", make_adapter=counts)
        for each in ("false", "true")
    )
    assert np.abs(first_torque_n_m(lit)).min() > 1e-5
    assert np.abs(first_torque_n_m(dark)).max() < 1e-9


def test_a_dark_tumble_keeps_its_angular_momentum(coast):
    truth = coast(
        "wheel modes",
        DARK,
        "duration=1 d",
        "start.rate_error=['1e-4 rad/s', '3e-4 rad/s', '-2e-4 rad/s']",
        "actuators.wheel.start=['0.9 N m s', '-0.3 N m s', '0.1 N m s', '0.5 N m s']",
        "effects.modes.start=['1e-4 rad', '-2e-4 rad', '1e-4 rad']",
        wheel_1=-30,
        wheel_3=45,
    ).truth
    inertia = 55.5 * 1740.5 / np.array([6, 12, 12]) + 27.75 * 0.47**2 * np.array([0, 1, 1])
    inertia += 55.5 / 12 * np.array([2 * 0.8101**2, 0.8101**2 + 0.4594**2, 0.8101**2 + 0.4594**2])
    in_axes = (
        inertia * (0.5 * in_body(truth, RATE) + in_body(truth, "modes_" + RATE)) + stored(truth) @ WHEEL_AXES
    )
    frame = Rotation.from_rotvec(np.outer(truth["time_s"] / (58.1324 * 86400), [0, 0, 1]))
    inertial = (frame * attitudes(truth)).apply(in_axes)
    assert np.abs(inertial - inertial[0]).max() < 1e-8 * np.linalg.norm(inertial[0])
    assert np.ptp(stored(truth), axis=0).min() > 0.09


def test_a_wheel_coasts_down_as_its_friction_says(coast):
    start = "actuators.wheel.start=['1 N m s', '0 N m s', '0 N m s', '0 N m s']"
    truth = coast("wheel", "duration=3000 s", start).truth
    took_s = np.interp(-0.1, -stored(truth)[:, 0], truth["time_s"])
    assert took_s == pytest.approx(
        quad(lambda h: 1 / (2e-4 * math.tanh(h / 0.01) + 3e-4 * h), 0.1, 1)[0], abs=0.1
    )
    assert took_s == pytest.approx(2588.4, abs=1)


@pytest.mark.parametrize("period", ["1 s", "10 s", "600 s"])
def test_a_wheel_fills_to_its_capacity_and_no_further(coast, period):
    flight = coast("wheel tachometer", f"clock.period={period}", "duration=1 h", wheel_2=-9999)
    assert stored(flight.truth)[-1] == pytest.approx([0, 1, 0, 0], abs=1e-9)
    assert flight.truth["wheel_momentum_share"].max() <= 1 + 1e-12
    assert flight.truth["wheel_2_n_m"][0] == pytest.approx(-0.02047)
    assert np.array_equal(flight.navigation["tachometer_wheel_2"], np.rint(6000 * stored(flight.truth)[:, 1]))


def test_a_free_mode_rings_at_its_frequency_and_damping_at_a_long_tick(coast):
    truth = coast(
        "modes", DARK, "duration=1000 s", "effects.modes.start=['0 rad', '1e-4 rad', '0 rad']"
    ).truth

    def ringing(time_s, hz, damping, phase):
        return np.exp(-damping * 2 * np.pi * hz * time_s) * np.cos(2 * np.pi * hz * time_s + phase)

    (hz, damping, _), _ = curve_fit(
        ringing, truth["time_s"], truth["modes_angle_p_rad"] / 1e-4, (0.0424, 0.01, 0)
    )
    assert hz == pytest.approx(0.03 / math.sqrt(0.5), rel=1e-3)
    assert damping == pytest.approx(0.01 / math.sqrt(0.5), rel=0.01)


def test_left_alone_the_sail_swings_about_p_and_falls_over_about_q(coast):
    start = "start.attitude_error=['0 rad', '1e-4 rad', '1e-7 rad']"
    truth = coast("pointing shape", "duration=9000 s", start).truth
    time_s, (_, about_p, about_q) = truth["time_s"], in_body(truth, "pointing_error_{}_rad").T
    (period_s,), _ = curve_fit(lambda t, period: np.cos(2 * np.pi * t / period), time_s, about_p / 1e-4, 8000)
    assert period_s == pytest.approx(8336.5, rel=0.005)
    assert time_s[-1] / np.arccosh(about_q[-1] / 1e-7) == pytest.approx(1249.6, rel=0.005)


@pytest.mark.parametrize("scenario", ["cruiser", "sunjammer", "l4-sail"])
def test_gravity_gradient_torque_is_that_of_a_cloud_of_point_masses(scenario):
    body = "{attitude_dynamics=true, film_mass='20 kg', bus_size=['1 m', '2 m', '3 m']}"
    changes = f"body={body}", "effects={gradient={kind='gravity-gradient'}}", "check=[]", tilted(40, 30)
    flight = fly(scenario, *changes, "clock.period=600 s", "duration=3 d", make_adapter=sending())
    settings, truth, row = flight.loop.plant.settings, flight.truth, 300
    gms = {"Sun": 1.3271244e11, "Earth": 398600.4 + 4902.8 * (scenario == "cruiser"), "Moon": 4902.8}
    inertia, expected = settings.body.inertia_kg_m2(settings.sail), np.zeros(3)
    arms_km = 500 * np.vstack([np.eye(3), -np.eye(3)])  # a pair of masses on each axis gives the same inertia
    masses = np.tile(inertia.sum() / 2 - inertia, 2) / (2 * 500**2)
    places_km = settings.environment.body_positions_km(truth["time_s"][[row]])[0]
    for each, place_km in zip(settings.environment.bodies, places_km, strict=True):
        to_km = attitudes(truth)[row].inv().apply(place_km - vectors(truth)[row]) - arms_km
        pulls = (
            gms.get(each.name, 0)
            * masses[:, None]
            * to_km
            / np.linalg.norm(to_km, axis=1, keepdims=True) ** 3
        )
        expected += np.cross(arms_km, pulls).sum(axis=0)
    found = in_body(truth, "gradient_{}_n_m")[row]
    assert np.abs(found - expected).max() < 0.01 * np.abs(expected).max()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("body.attitude_dynamics=false", "reaction wheels need a rigid body; set body.attitude_dynamics"),
        ("sail.pointing=body", "must say what the angles count from"),
        ("actuators.wheel.axes=[[0, 0, 0]]", "actuators.wheel.axes.0: has no direction"),
        (f"actuators.wheel.axes={[[1, 0, 0]] * 9}", "at most 8"),
        ("actuators.wheel.start=['1 N m s']", "a momentum for each of the 4 wheels"),
        (f"actuators.wheel.start={['2 N m s'] * 4}", "beyond the capacity"),
        ("actuators.wheel.step=1 N m", "at least one step"),
        ("actuators.wheel.stiction=1e-9 N m s", "steps of under 1 ms"),
        ("actuators.translator.step=1 m", "larger than the travel"),
        ("effects.more.kind=flexible-modes", "leave the hub no inertia"),
        ("actuators.more.kind=wheels", 'need one actuator of the kind "wheels", not 2'),
        ("sensors.tracker.boresight=[0, 0, 0]", "has no direction"),
    ],
)
def test_a_vehicle_that_cannot_be_is_refused(change, words):
    assert words in sailbench_here("validate", "cruiser", "--set", change, status=2).stderr
