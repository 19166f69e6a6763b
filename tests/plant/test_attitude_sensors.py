"""The gyro, the star tracker and the Sun sensors: their statistics, their limits and their faults."""

import math

import numpy as np
import pytest
from adapters import sending
from cruising import ARCSEC, DARK, at_1_au, attitudes, in_body, tilted

from helpers import fly

TRACKER_BIT = 16  # when it is the only further sensor


@pytest.fixture
def coast(tmp_path):
    def coast(parts, *changes):
        return fly(*at_1_au(tmp_path, parts, DARK, *changes), make_adapter=sending())

    return coast


def cells(navigation):
    return np.column_stack([navigation[f"sun_cell_{index}"] for index in range(1, 9)])


@pytest.mark.parametrize(
    ("tick_s", "span_s", "expected"), [(10, 10, 15.81), (1000, 1e3, 1.592), (1000, 1e5, 1.833)]
)
def test_the_gyros_allan_deviation(coast, tick_s, span_s, expected):
    ticks = 4000 if tick_s == span_s else 40_000
    navigation = coast("gyro", f"clock.period={tick_s} s", f"duration={ticks * tick_s} s").navigation
    angle, step = np.cumsum(in_body(navigation, "gyro_{}"), axis=0) * 1e-6, round(span_s / tick_s)
    allan = (
        np.sqrt(np.mean((angle[2 * step :] - 2 * angle[step:-step] + angle[: -2 * step]) ** 2) / 2) / span_s
    )
    assert allan / 1e-7 == pytest.approx(expected, rel=0.15)


def test_a_slow_late_gyro_loses_nothing_of_the_turn(coast):
    quiet = [
        f"sensors.gyro.{each}"
        for each in ("angle_walk=0 rad", "bias_walk=0 rad/s", "period=30 s", "latency=20 s")
    ]
    flight = coast(
        "gyro", "duration=1000 s", "start.rate_error=['0 rad/s', '0 rad/s', '1.234e-5 rad/s']", *quiet
    )
    truth, fresh = flight.truth, flight.navigation["fresh"].astype(int) & 16 > 0
    assert np.flatnonzero(fresh).tolist() == list(range(0, 100, 3))
    turned = (
        flight.navigation["gyro_q"][fresh].sum() * 1e-6 - fresh.sum() * 30 * truth["gyro_bias_q_rad_s"][0]
    )
    assert turned == pytest.approx(truth["rate_q_rad_s"][0] * 970, abs=0.5e-6)


def test_each_seed_has_its_own_gyro_bias_and_cell_gains(coast):
    flights = [
        coast("gyro sun", "duration=10 s", "sensors.sun.noise_counts=0", f"seed={seed}") for seed in range(25)
    ]
    biases = [in_body(each.truth, "gyro_bias_{}_rad_s")[0] for each in flights]
    gains = np.array([cells(each.navigation)[0, :4] for each in flights]) * math.sqrt(3) / 4000
    assert np.std(biases) == pytest.approx(5e-6, rel=0.25)
    assert (gains.mean(), gains.std()) == (pytest.approx(1, abs=0.004), pytest.approx(0.01, rel=0.25))


@pytest.mark.parametrize(("boresight", "roll"), [([1, 0, 0], 0), ([0, 0, 2], 2)])
def test_the_trackers_noise_is_largest_about_its_boresight(coast, boresight, roll):
    flight = coast("tracker", "duration=8 h", f"sensors.tracker.boresight={boresight}")
    errors = (attitudes(flight.truth).inv() * attitudes(flight.navigation, "tracker_")).as_rotvec()
    assert np.degrees(errors.std(axis=0)) == pytest.approx(
        np.where(np.arange(3) == roll, 0.0125, 0.00186), rel=0.05
    )


def test_the_tracker_is_blind_within_45_degrees_of_the_sun(coast):
    flight = coast(
        "tracker", "clock.period=1 s", "duration=1 h", "start.rate_error=['0 deg/s', '0 deg/s', '0.1 deg/s']"
    )
    sees = flight.navigation["fresh"].astype(int) & TRACKER_BIT > 0
    assert np.array_equal(sees, np.degrees(flight.truth["cone_rad"]) <= 135)
    assert (~sees).sum() == pytest.approx(900, abs=1)


@pytest.mark.parametrize(("rate", "sees"), [(0.499, True), (0.501, False)])
def test_the_tracker_is_blind_above_half_a_degree_a_second(coast, rate, sees):
    spin = [f"{rate * share} deg/s" for share in (0.6, 0.8, 0)]
    fresh = coast("tracker", "duration=30 s", f"start.rate_error={spin}").navigation["fresh"]
    assert (fresh.astype(int) & TRACKER_BIT > 0).tolist() == [sees] * 3


def test_sun_sensors_give_the_sun_line_and_go_dark_in_a_shadow(coast):
    perfect = "sensors.sun.noise_counts=0", "sensors.sun.gain_sigma=0", "duration=10 s", tilted(50, 30)
    corners = np.array([[n, p, q] for n in (-1, 1) for p in (-1, 1) for q in (-1, 1)]) / math.sqrt(3)
    cone, clock = math.radians(50), math.radians(30)
    light = np.array([math.cos(cone), math.sin(cone) * math.cos(clock), -math.sin(cone) * math.sin(clock)])
    assert cells(coast("sun", *perfect).navigation)[0] == pytest.approx(
        4000 * np.maximum(-corners @ light, 0), abs=0.5
    )
    behind = (
        "reference.point=L2",
        "start.position_error=['-700000 km', '0 km', '0 km']",
        "environment.eclipses=true",
    )
    dark = cells(coast("sun", "duration=1 h", *behind).navigation)
    assert dark.min() == 0
    assert dark.mean() == pytest.approx(8 / math.sqrt(2 * math.pi), rel=0.1)


def test_each_sensor_takes_a_bias_in_its_own_unit(coast):
    biases = {"gyro": "0.001 deg/h", "tracker": "20 arcsec", "sun": "100", "tachometer": "-7"}
    faults = ", ".join(
        f"{{kind='sensor-bias', target='{name}', axis='y', size='{size}'}}" for name, size in biases.items()
    )
    parts, hour = "gyro tracker sun wheel tachometer", "duration=1 h"
    sound, biased = coast(parts, hour).navigation, coast(parts, hour, f"fault=[{faults}]").navigation
    assert (biased["gyro_p"] - sound["gyro_p"]).sum() == round(
        math.radians(0.001) / 1e-6
    )  # 0.05 of a count a sample
    turn = (attitudes(sound, "tracker_").inv() * attitudes(biased, "tracker_")).as_rotvec() / ARCSEC
    assert np.abs(turn - [0, 20, 0]).max() < 0.001
    assert set(biased["sun_cell_2"] - sound["sun_cell_2"]) == {100}
    assert set(biased["tachometer_wheel_2"]) == {-7}
