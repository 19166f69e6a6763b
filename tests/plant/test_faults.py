"""What each fault does, against the same flight without it. No law flies, so nothing else differs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rehearsing import at, bench, command, fault, short, tables
from scipy.spatial.transform import Rotation

from sailbench.icd.notes.fault import FAULT_KINDS, Clear, Inject
from sailbench.plant.faults.fault import Condition
from sailbench.plant.faults.schedule import MOST_FAULTS
from sailbench.support.errors import BadInput

from helpers import fly, vectors

TICKS = 40
WINDOW = np.isin(np.arange(TICKS), range(10, 20))


def drift(*faults, commands=()):
    return fly("l1-hold", "fsw.law=none", "fsw.protection.enabled=false", *short(TICKS, faults, commands))


def changes(notes):
    return [(note.state, note.tick) for note in notes if note.topic == "faults"]


@pytest.fixture(scope="module")
def sound():
    return drift()


@pytest.mark.parametrize(("kind", "fresh"), [("sensor-dropout", 14), ("sensor-freeze", 15)])
def test_a_silent_or_frozen_sensor_holds_its_last_sample(sound, kind, fresh):
    flight = drift(fault(kind, 10, target="position", duration=at(10)))
    expected = vectors(sound.navigation)
    expected[WINDOW] = expected[9]
    assert (vectors(flight.navigation) == expected).all()
    assert (flight.navigation["fresh"] == np.where(WINDOW, fresh, 15)).all()
    assert (flight.navigation["vx_km_s"] == sound.navigation["vx_km_s"]).all()
    assert changes(flight.notes) == [("armed", 0), ("started", 10), ("ended", 20)]


def test_a_bias_lasts_and_a_spike_is_one_sample(sound):
    flight = drift(
        fault("sensor-bias", 10, target="position", size="50 km", axis="y", until=at(20)),
        fault("sensor-spike", 5, target="velocity", size="-2 m/s"),
    )
    assert flight.navigation["y_km"] - sound.navigation["y_km"] == pytest.approx(50 * WINDOW)
    spike = flight.navigation["vx_km_s"] - sound.navigation["vx_km_s"]
    assert spike == pytest.approx(-0.002 * (np.arange(TICKS) == 5))


def test_lasting_spikes_come_by_chance_with_either_sign():
    noisy = fault("sensor-spike", 0, target="position", size="500 km", duration="1 yr", chance="30 %")
    flight = fly("l1-hold", "fsw.law=none", *short(2000, [noisy]))
    error_km = flight.navigation["x_km"] - flight.truth["x_km"]
    assert [np.mean(error_km > 400), np.mean(error_km < -400)] == pytest.approx([0.15, 0.15], abs=0.03)


def test_an_attitude_bias_is_a_turn_about_a_body_axis(sound):
    flight = drift(fault("sensor-bias", 10, target="attitude", size="20 deg", axis="z"))
    turned, true = (
        Rotation.from_quat([each.navigation[f"q{index}"][15] for index in (1, 2, 3, 0)])
        for each in (flight, sound)
    )
    assert (true.inv() * turned).as_rotvec(degrees=True) == pytest.approx([0, 0, 20], abs=1e-9)


@pytest.mark.parametrize(
    ("keys", "readback", "delivered"),
    [
        ({"kind": "actuator-stuck"}, 40, 40),
        ({"kind": "actuator-stuck", "counts": -7}, -7, -7),
        ({"kind": "actuator-dead"}, 0, 0),
        ({"kind": "actuator-degraded", "size": "25 %"}, 100, 75),
    ],
)
def test_actuator_faults(keys, readback, delivered):
    drives = [command(tick, "override", channel="lightness", counts=n) for tick, n in ((0, 40), (11, 100))]
    flight = drift({"at": at(10), "duration": at(10), "target": "lightness", **keys}, commands=drives)
    counts = flight.truth["lightness"] / flight.loop.header.actuators[0].step
    assert flight.navigation["lightness_readback"][[9, 15, 25]].tolist() == [40, readback, 100]
    assert counts[[9, 15, 25]] == pytest.approx([40, delivered, 100])


def test_sail_damage_cuts_the_push_and_turns_the_sail(sound):
    flight = drift(fault("sail-damage", 10, size="20 %", duration=at(10)))
    assert flight.truth["push_x_km_s2"] / sound.truth["push_x_km_s2"] == pytest.approx(
        1 - 0.2 * WINDOW, rel=1e-5
    )
    torn = drift(fault("sail-damage", 10, size="0 %", shift="1 mm"))
    push_n = 14 * 1000 * sound.truth["push_x_km_s2"][10]
    inertia_kg_m2 = 3.6 * 86 / 12 + 10.4 * (0.3**2 + 0.2**2) / 12
    spun = (torn.truth["rate_q_rad_s"] - sound.truth["rate_q_rad_s"])[11]
    assert spun == pytest.approx(-push_n * 1e-3 * 600 / inertia_kg_m2, rel=1e-3)


def test_a_condition_starts_a_fault_on_the_tick_after_it_holds(sound):
    flight = drift(
        fault("sensor-dropout", 0, target="rate", when="position_error_km > 1010 km", duration=at(3))
    )
    first = np.argmax(sound.truth["position_error_km"] > 1010)
    assert 0 < first < TICKS - 5
    assert changes(flight.notes) == [("armed", 0), ("started", first + 1), ("ended", first + 4)]


def test_a_frozen_relative_fix_stays_relative():
    frozen = {"kind": "sensor-freeze", "target": "position", "at": "1 h"}
    flight = fly("l4-thrusters", "duration=5 h", tables("fault", frozen))
    relative_km = (vectors(flight.navigation) - vectors(flight.navigation, "leader_{}_km"))[-10:]
    assert np.ptp(relative_km, axis=0).max() < 1e-9


def test_live_faults_start_and_clear_on_the_next_tick():
    loop, _, notes = bench("l1-hold", *short(TICKS))
    loop.advance(5)
    loop.plant.receive(Inject.of("sensor-dropout", target="velocity"))
    loop.plant.receive(Inject.of("link-outage", at="+1 h", duration="10 min"))
    loop.advance(3)
    loop.plant.receive(Clear(tick=0, number=1))
    loop.fly()
    assert changes(notes)[2:] == [("started", 6), ("ended", 9), ("started", 11), ("ended", 12)]


BAD = [
    ({"kind": "sensor-bais"}, 'did you mean "sensor-bias"'),
    ({"kind": "sensor-bias", "target": "position"}, "size: missing"),
    ({"kind": "sensor-bias", "target": "position", "size": "nan km"}, "not a finite number"),
    ({"kind": "sensor-bias", "target": "position", "size": "1e200 km"}, "out of range"),
    ({"kind": "sensor-bias", "target": "velocity", "size": "3 km"}, "wrong unit"),
    ({"kind": "sensor-bias", "target": "position", "size": f"5{' ' * 3000}km"}, "longer than 100"),
    ({"kind": "actuator-dead", "target": "flaps"}, 'no actuator or channel "flaps"'),
    ({"kind": "actuator-stuck", "target": "rcd", "counts": 500}, "-127 to 127"),
    ({"kind": "sail-damage", "size": "120 %"}, "0 % to 100 %"),
    ({"kind": "link-outage", "size": "1 km"}, "means nothing to link-outage"),
    ({"kind": "fsw-reset", "when": "altitude > 3 km"}, 'no signal "altitude"'),
    ({"kind": "fsw-reset", "when": "soon"}, "write a signal"),
]


@pytest.mark.parametrize(("table", "cause"), BAD, ids=[cause for _, cause in BAD])
def test_a_bad_table_names_its_key(table, cause):
    with pytest.raises(BadInput, match=rf"fault\.0\..*{cause.removeprefix('size: ')}"):
        bench("l1-hold", tables("fault", table))


def test_bad_live_faults_are_refused_and_change_nothing():
    loop, _, notes = bench("l1-hold", *short(TICKS))
    for table, _ in BAD:
        loop.plant.receive(Inject.of(**table))
    loop.plant.receive(Clear(tick=0, number=9))
    assert loop.fly()["digest"] == fly("l1-hold", *short(TICKS)).summary["digest"]
    answers = [note for note in notes if note.topic == "faults"]
    for answer, cause in zip(answers, [*(cause for _, cause in BAD), "no fault 9"], strict=True):
        assert answer.state == "refused" and cause in answer.text


def test_a_scenario_with_too_many_faults_is_refused():
    with pytest.raises(BadInput, match="at most 1,000 faults"):
        bench("l1-hold", tables("fault", *[{"kind": "link-outage"}] * (MOST_FAULTS + 1)))


@given(st.floats(-1e9, 1e9), st.sampled_from(["<", "<=", "≤", ">", ">=", "≥"]), st.sampled_from(["", " "]))
def test_a_condition_compares_as_it_reads(sound, limit_m, sign, space):
    layouts = sound.loop.header.layouts
    row = np.zeros(layouts["truth"].width)
    condition = Condition(space.join(["", "error_x_km", sign, f"{limit_m!r} m"]), layouts)
    for excess_km in (-1, 1):
        row[layouts["truth"].index("error_x_km")] = limit_m / 1000 + excess_km
        assert condition.holds({"truth": row}) == ((excess_km > 0) == (sign[0] in ">≥"))


TYPED = {
    "target": ["position", "attitude", "rcd", "torque_n"],
    "at": ["+1 s", "+-1 h", "+1e30 yr", "+", "20 min"],
    "until": ["+2 h", "0 s", "+249 yr", "+250 yr"],
    "duration": ["1 ns", "250 yr", "0 s"],
    "when": ["cone_rad > 0 deg", "command.lightness < 5", "tick > 1", ".<1", "navigation.fresh >= nan"],
    "size": ["5 km", "100 %", "-7 rad", "1e400"],
    "axis": ["x", "z"],
    "chance": ["0 %", "1", "nan"],
    "counts": ["5", "1.5", "9" * 30],
    "shift": ["1 mm", "-100 m"],
    "watchdog": ["25 min", "0 s", "1e9 d", "5 km"],
    "bit": ["0", "63", "64", "-1", "1.5"],
    "ends_on": ["power_cycle"],
}


@st.composite
def fault_tables(draw):
    """Mostly the keys that its kind takes, since any other is refused before the values are read."""
    name, kind = draw(st.sampled_from(sorted(FAULT_KINDS.items())))
    needed = [*(["target"] if kind.target else []), *kind.needs]
    extra = draw(st.lists(st.sampled_from(["at", "until", "duration", "when", *kind.takes]), max_size=2))
    keys = {key: draw(st.sampled_from(TYPED[key])) for key in needed + extra}
    return (
        {"kind": name} | keys | draw(st.dictionaries(st.sampled_from(sorted(TYPED)), st.text(), max_size=1))
    )


@settings(max_examples=20)
@given(st.lists(fault_tables(), min_size=10, max_size=10))
def test_any_live_fault_is_armed_or_refused(faults):
    loop, _, notes = bench("l1-hold", *short(4))
    for table in faults:
        loop.plant.receive(Inject(tick=0, table=table))
    assert loop.fly()["verdict"] != "aborted"
    assert sum(state in ("armed", "refused") for state, _ in changes(notes)) == len(faults)
