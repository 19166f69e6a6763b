import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from helpers import fly, vectors


def noise_of(flight):
    """Each sensor's error, over the standard deviation that l1-hold gives it."""
    truth, navigation = flight.truth, flight.navigation
    true, measured = (
        Rotation.from_quat(np.column_stack([channel[name] for name in ("q1", "q2", "q3", "q0")]))
        for channel in (truth, navigation)
    )
    return {
        "position": vectors(navigation) - vectors(truth),
        "velocity": (vectors(navigation, "v{}_km_s") - vectors(truth, "v{}_km_s")) / 1e-5,
        "attitude": (true.inv() * measured).as_rotvec() / 5e-5,
        "rate": np.column_stack(
            [navigation[f"rate_{axis}_rad_s"] - truth[f"rate_{axis}_rad_s"] for axis in "npq"]
        )
        / 1e-7,
    }


def test_noise_is_white_gaussian_and_independent():
    noise = np.hstack(list(noise_of(fly("l1-hold", "duration=30 d")).values()))
    assert stats.kstest(noise.ravel(), "norm").pvalue > 0.01
    with_lagged = np.hstack([noise[1024:], noise[1023:-1], noise[:-1024]])
    assert np.abs(np.corrcoef(with_lagged.T) - np.eye(36)).max() < 0.08


def test_another_seed_changes_every_noisy_channel():
    one, other = (noise_of(fly("l1-hold", "duration=1 d", f"seed={seed}")) for seed in (1, 2))
    for sensor in one:
        assert (np.abs(one[sensor] - other[sensor]).mean(axis=0) > 0.5).all()


def test_silencing_one_source_shifts_no_other():
    noisy = noise_of(fly("l1-hold", "duration=1 d"))
    quiet = noise_of(fly("l1-hold", "duration=1 d", "sensors.position_noise=0 km"))
    assert not quiet["position"].any()
    assert quiet["velocity"] == pytest.approx(noisy["velocity"], abs=1e-6)


def test_bias_period_and_latency():
    position = "noise=0 km", "bias=[1 km, 2 km, 3 km]", "period=30 min", "latency=20 min"
    flight = fly("l1-hold", "duration=1 d", *(f"sensors.position_{change}" for change in position))
    ticks = np.arange(3, 144)
    assert vectors(flight.navigation)[ticks] == pytest.approx(
        vectors(flight.truth)[ticks // 3 * 3 - 2] + [1, 2, 3], abs=1e-7
    )
    assert (flight.navigation["fresh"][ticks] == np.where(ticks % 3, 14, 15)).all()
