"""Reflectivity panels with optics of their own, a film that darkens, and a Sun that varies."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sailbench.fsw.model import OnboardModel
from sailbench.hil.scenario import load_scenario, read_settings
from sailbench.mission.sails import optical
from sailbench.plant.light import VaryingSun
from sailbench.support.errors import BadInput
from sailbench.support.units import AU_KM, SOLAR_PRESSURE_PA, YEAR_S

from helpers import fly, vectors

STILL = ("fsw.law=none", "check=[]", "duration=2 s", "clock.period=1 s")
# At L1, with a fixed point for its reference, so that no test waits for an orbit.
MIRROR = """
duration = "2 s"
clock.period = "1 s"
environment = { kind = "three-body", mass_ratio = 3.0404e-6 }
sail = { lightness = 0.04, area = "1100 m2", mass = "42.1 kg" }
reference.kind = "equilibrium"
actuators = { rcd.area = "400 m2", pointing = { step = "0.01 deg", limit = "60 deg" } }
fsw.law = "none"
"""


@pytest.fixture
def mirror(tmp_path):
    (path := tmp_path / "mirror.toml").write_text(MIRROR)
    return path


def stuck(**counts):
    faults = (f'{{kind="actuator-stuck", target="{name}", counts={each}}}' for name, each in counts.items())
    return f"fault=[{', '.join(faults)}]"


def push(flight, row=-1):
    return vectors(flight.truth, "push_{}_km_s2")[row]


@pytest.mark.parametrize(
    ("scenario", "off", "b0", "db", "reach"),
    [
        ("eight-d", "absorbing", (0.1, 0.9, 0), (-1, 2, 0), 0.1),
        ("eight-d", "diffuse", (0.0938, 0.8437, 0.0625), (-3, 6, -2), 0.0313),
        ("l1-hold", "absorbing", (0.1354, 0.8489, 0.0157), (-0.9644, 1.9288, 0.0356), 0.0301),
        ("l1-hold", "diffuse", None, None, 0.0061),
    ],
)
def test_the_data_sheet_has_the_panels_optics(scenario, off, b0, db, reach):
    settings = load_scenario(scenario, [f"sail.panels.off={off}"]).settings
    channel, lightness = (
        settings.actuators["rcd"].channels(settings, settings.sail)[0],
        settings.sail.lightness,
    )
    assert channel.step * channel.max_counts == pytest.approx(reach, abs=5.1e-5)
    if b0:
        assert settings.sail.nominal_actuation()[:3] / lightness == pytest.approx(b0, abs=5.1e-5)
        assert np.divide(list(channel.effects.values()), lightness) == pytest.approx(db, abs=5.1e-5)


def test_absorbing_panels_turn_the_push(mirror):
    x, y, _ = push(fly(mirror, "sail.panels.off=absorbing", stuck(azimuth=3096)))
    assert math.degrees(math.atan2(y, x)) == pytest.approx(27.53, abs=0.005)


@pytest.mark.parametrize("counts", [-127, 40, 127])
def test_the_push_is_the_sum_over_the_film_and_each_state(mirror, counts):
    film, on, off = np.array([0.05, 0.9, 0]), np.array([0.1, 0.8, 0.02]), np.array([0.4, 0.2, 0.15])
    optics = "sail.reflectivity=0.9", f"sail.panels.on={on.tolist()}", f"sail.panels.off={off.tolist()}"
    flight = fly(mirror, *optics, stuck(azimuth=4000, lightness=counts))

    def constants_m2(share_on):
        return 700 * film + 400 * (share_on * on + (1 - share_on) * off)

    b1, b2, b3 = constants_m2(0.5 + counts / 254) / constants_m2(0.5).sum()
    cos, sin = math.cos(math.radians(40)), math.sin(math.radians(40))
    wanted = cos * (b1 * np.array([1, 0, 0]) + (b2 * cos + b3) * np.array([cos, sin, 0]))
    sun_km = flight.truth["x_km"][-1] + 3.0404e-6 * AU_KM
    assert push(flight) == pytest.approx(0.04 * 1.32712e11 / sun_km**2 * wanted, rel=1e-4, abs=1e-18)


def test_the_strips_give_the_moment_of_their_forces():
    tilted = 'start.attitude_error=["0 deg", "20 deg", "-30 deg"]'
    lag = "actuators.rcd.lag=0 s"
    flights = [
        fly("l1-hold", *STILL, "sail.panels.off=absorbing", tilted, lag, stuck(torque_p=p, torque_q=q))
        for p, q in ((127, -127), (0, 0))
    ]
    settings, truth = load_scenario("l1-hold").settings, flights[0].truth
    rates = [np.array([each.truth[f"rate_{axis}_rad_s"][1] for axis in "npq"]) for each in flights]
    sun_km = vectors(truth)[0] + [3.0404e-6 * AU_KM, 0, 0]
    turn = Rotation.from_quat([truth[f"q{index}"][0] for index in (1, 2, 3, 0)])
    s = turn.inv().apply(sun_km / np.linalg.norm(sun_km))
    d1, d2, d3 = np.subtract(settings.sail.optical_constants(), (0.5, 0, 0))
    pressure_pa = SOLAR_PRESSURE_PA * (AU_KM / np.linalg.norm(sun_km)) ** 2
    force_n = 2 * pressure_pa * 0.0333 * s[0] * (d1 * s + (d2 * s[0] + d3) * np.array([1, 0, 0]))
    torque_n_m = np.cross(math.sqrt(86) / 2 * np.array([0, 1, 1]), force_n)
    inertia_kg_m2 = settings.body.inertia_kg_m2(settings.sail)
    assert (rates[0] - rates[1]) * inertia_kg_m2 == pytest.approx(torque_n_m, rel=1e-4)


def test_the_flight_software_is_told_the_same_push(mirror):
    flight = fly(mirror, "sail.panels.off=diffuse", stuck(lightness=-90))
    model = OnboardModel(flight.loop.welcome)
    lightness = model.actuation(np.array([-90, 0, 0]))[:3].sum()
    assert push(flight)[0] / push(fly(mirror, "sail.panels.off=diffuse"))[0] == pytest.approx(
        lightness / 0.04
    )


def test_the_true_panels_may_differ_from_the_designed(mirror):
    true = 'truth.sail={lightness=0.04, area="1100 m2", mass="42.1 kg"}', stuck(azimuth=3096)
    for panels in ("truth.sail.panels.off=absorbing", "sail.panels.off=absorbing"):
        x, y, _ = push(fly(mirror, *true, panels))
        assert math.degrees(math.atan2(y, x)) == pytest.approx(27.53, abs=0.005)


def test_a_scenario_with_panels_is_written_and_read_back():
    settings = load_scenario("l1-hold", ["sail.panels.off=diffuse", "sail.panels.on=mirror"]).settings
    assert read_settings(settings.as_typed(), "copy").as_typed() == settings.as_typed()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["sail.panels.off=absorbent"], 'did you mean "absorbing"'),
        (["sail.panels.off=[0.5, 2, 0]"], "at most 1"),
        (["sail.panels.off=mirror"], "must push harder on than off"),
        (["actuators.rcd.off=diffuse"], "write sail.panels.off"),
        (["sail.panels.on=mirror"], "sail.panels.off: missing"),
        (["sail.panels.off=diffuse", "sail.panels.area=3 m2"], "leave that key out"),
        (["sail.panels.off=diffuse", "actuators={}"], r"needs an \[actuators.rcd\] table"),
        (["sail.panels.off=diffuse", "actuators.rcd.area=2000 m2"], "more than the sail's area"),
    ],
)
def test_panels_that_cannot_work_are_refused(mirror, changes, message):
    with pytest.raises(BadInput, match=message):
        fly(mirror, *changes)


def test_a_darkening_film_pushes_as_one_of_lower_reflectivity():
    film = load_scenario("l1-hold").settings.sail
    tilted = 'start.attitude_error=["0 deg", "0 deg", "35 deg"]'
    aged = fly("l1-hold", *STILL, tilted, "truth.optical_ageing=0.2 /s")  # the last row is for 1.5 s
    darker = film.model_copy(update={"reflectivity": 0.91 * math.exp(-0.3)})
    kept = sum(darker.optical_constants()) / sum(film.optical_constants())
    keys = optical.Settings.as_typed(darker) | {"lightness": film.lightness * kept}
    same = fly("l1-hold", *STILL, tilted, *(f"truth.sail.{key}={value}" for key, value in keys.items()))
    assert push(aged) == pytest.approx(push(same), rel=1e-8, abs=1e-18)
    assert aged.truth["lightness_bias"][-1] == pytest.approx(kept - 1)


def test_the_push_follows_the_solar_cycle(mirror):
    cycle = 'truth.irradiance={cycle="10 %", cycle_period="40 s", cycle_phase="90 deg", noise=0}'
    flight = fly(mirror, "duration=40 s", cycle)
    wanted = 1 + 0.1 * np.diff(np.sin(np.arange(41) * math.tau / 40)) * 40 / math.tau
    assert flight.truth["irradiance"] == pytest.approx(wanted, abs=1e-12)
    assert push(flight, slice(None))[:, 0] / push(fly(mirror))[0] == pytest.approx(wanted, rel=1e-6)


def test_the_suns_noise_has_its_size_and_its_correlation_time_at_any_tick(mirror):
    def output(period, ticks, seed):
        changes = ['truth.irradiance={cycle=0, noise="1 %"}', f"clock.period={period}", f"seed={seed}"]
        sun = VaryingSun(load_scenario(str(mirror), [*changes, f"duration={20 * YEAR_S} s"]).settings)
        return np.array([sun.mean_over(tick) for tick in range(ticks)]) - 1

    series = output("6 h", 20_000, 1)
    assert series.std() == pytest.approx(0.01, rel=0.06)
    assert np.corrcoef(series[20:], series[:-20])[0, 1] == pytest.approx(1 / math.e, abs=0.06)
    assert output("1 d", 100, 1) == pytest.approx(series[:400].reshape(-1, 4).mean(axis=1), abs=1e-12)
    assert abs(output("6 h", 100, 2) - series[:100]).max() > 1e-3
