import numpy as np
import pytest
from adapters import sending
from formation_support import codes, rms_m
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sailbench.plant.actuators.ppt import _binomial
from sailbench.support.errors import BadInput

from helpers import fly

BIT_N_S, PULSE_G = 40e-6, 40e-3 / (600 * 9.80665)


def fire(*changes, ticks=2000, period_s=600, **counts):
    """A flight under one command, with the impulse bits that each tick delivered along x."""
    flight = fly(
        "l4-thrusters",
        "actuators.ppt.scatter=0",
        "actuators.ppt.misfire=0",
        "plant.escape_distance=1e7 km",
        f"clock.period={period_s} s",
        f"duration={ticks * period_s} s",
        *(f"actuators.ppt.{change}" for change in changes),
        make_adapter=sending(**counts),
    )
    return flight, flight.truth["thrust_x_un"] * 1e-6 * period_s / BIT_N_S


def test_a_count_is_a_pulse_and_the_rate_is_limited():
    (idle, _), (flight, bits) = fire(ticks=3), fire(ticks=3, thrust_x=-7, thrust_z=100_000)
    assert bits == pytest.approx([-7] * 3)
    pushes_m_s2 = [
        1000 * (flight.truth[key][0] - idle.truth[key][0]) for key in ("push_x_km_s2", "push_z_km_s2")
    ]
    assert pushes_m_s2 == pytest.approx([-7 * BIT_N_S / 50 / 600, 8e-7], rel=1e-9)
    assert flight.truth["impulse_n_s"][-1] == pytest.approx(3 * 607 * BIT_N_S)
    assert flight.truth["propellant_g"][-1] == pytest.approx(20 - 3 * 607 * PULSE_G, abs=PULSE_G)
    assert "saturated" in codes(flight)


@pytest.mark.parametrize(("period_s", "counts"), [(0.25, 600), (0.25, -77), (7, 31), (1800, 1800)])
def test_pulses_are_whole_and_spaced_at_any_tick(period_s, counts):
    _, bits = fire(ticks=400, period_s=period_s, thrust_x=counts)
    assert bits == pytest.approx(np.round(bits), abs=1e-9)
    assert bits.sum() == pytest.approx(np.trunc(counts * 400 * period_s / max(period_s, 600)))
    assert np.diff(np.flatnonzero(np.round(bits))).min() * period_s >= 1


def test_scatter_is_shot_to_shot():
    for pulses in (1, 100):
        flight, bits = fire("scatter=5 %", thrust_x=pulses)
        assert stats.kstest(bits, stats.norm(pulses, 0.05 * np.sqrt(pulses)).cdf).pvalue > 0.001
        assert flight.truth["impulse_n_s"][-1] == pytest.approx(bits.sum() * BIT_N_S)


def test_misfires_lose_whole_pulses_but_not_the_readback():
    flight, bits = fire("misfire=20 %", thrust_x=10)
    assert bits == pytest.approx(np.round(bits), abs=1e-9)
    assert (bits.mean(), bits.var()) == pytest.approx((8, 1.6), abs=0.15)
    assert flight.truth["misfires"][-1] == 20_000 - flight.truth["pulses"][-1] == round(20_000 - bits.sum())
    assert (flight.navigation["thrust_x_readback"][1:] == 10).all()


@given(st.integers(0, 100_000), st.sampled_from([0, 1e-4, 0.005, 0.2, 0.5, 0.93, 1]), st.floats(-3, 3))
def test_misfires_are_binomial(trials, chance, normal):
    quantile = stats.norm.cdf(normal if chance <= 0.5 else -normal)
    expected = stats.binom.ppf(quantile, trials, chance) if 0 < chance < 1 else trials * chance
    exact = trials * min(chance, 1 - chance) <= 200 and chance != 0.5  # a half can tie at the median
    assert _binomial(float(trials), float(chance), normal) == pytest.approx(expected, abs=0 if exact else 2)


def test_the_tank_runs_out():
    flight, bits = fire(f"propellant={1000.5 * PULSE_G} g", ticks=50, thrust_x=20, thrust_y=-10)
    assert flight.truth["pulses"][-1] == 1000
    assert flight.truth["impulse_n_s"][-1] == pytest.approx(1000 * BIT_N_S)
    assert flight.truth["propellant_g"][33:].max() == 0
    assert bits[32:36] == pytest.approx([20, 10, 0, 0])
    told = [(event.tick, event.severity, event.code) for event in flight.events]
    assert told == [(29, "warning", "propellant-low"), (33, "critical", "tank-empty")]


@pytest.mark.parametrize(
    ("fault", "delivered", "pulses"),
    [
        ("kind=actuator-dead", 0, 0),
        ("kind=actuator-stuck counts=3", 3, 3),
        ("kind=actuator-degraded size=0.25", 6, 8),
    ],
)
def test_faults_reach_the_pulses(fault, delivered, pulses):
    changes = [f"fault.0.{key}" for key in (*fault.split(), "target=thrust_x")]
    steady = "actuators.ppt.scatter=0", "actuators.ppt.misfire=0"
    truth = fly("l4-thrusters", "duration=100 min", *steady, *changes, make_adapter=sending(thrust_x=8)).truth
    assert truth["thrust_x_un"] * 600e-6 / BIT_N_S == pytest.approx([delivered] * 10)
    assert truth["impulse_n_s"][-1] == pytest.approx(10 * delivered * BIT_N_S)
    assert truth["pulses"][-1] == 10 * pulses


def test_misfires_do_not_look_like_a_stuck_thruster():
    flight = fly("l4-thrusters", "actuators.ppt.misfire=20 %", "duration=10 d")
    assert rms_m(flight, after_d=5) < 0.15  # with a fifth less thrust, it takes over three days to arrive
    assert set(codes(flight)) == {"saturated"}


def test_each_actuator_has_its_own_tank():
    spare = "actuators.spare.kind=ppt", "actuators.spare.axes=[z]", "actuators.spare.propellant=0 g"
    flight = fly("l4-thrusters", "duration=1 d", "actuators.ppt.axes=[x, y]", *spare)
    assert flight.truth["impulse_n_s"][-1] > flight.truth["impulse_z_n_s"][-1] == 0
    assert codes(flight).count("tank-empty") == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("axes=[x, x]", "twice"),
        ("lag=1 s", "command_latency"),
        ("rate_limit=1e-4 Hz", "0.06 pulses in a window"),
        ("propellant=60 kg", "less than sail.mass"),
        ("impulse_bit=40 uN", "wrong unit"),
    ],
)
def test_thrusters_that_cannot_work_are_refused(change, words):
    with pytest.raises(BadInput, match=f"actuators.ppt.{change.partition('=')[0]}: .*{words}"):
        fire(change)
