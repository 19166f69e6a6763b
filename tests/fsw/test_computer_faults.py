"""Flipped bits and a drifting onboard clock."""

import numpy as np
import pytest
from rehearsing import at, bench, command, fault, onboard, short, stages, tables

from sailbench import replay
from sailbench.fsw.core import FlightSoftware
from sailbench.fsw.upsets import state_words
from sailbench.ground.checkpoint import read_checkpoint
from sailbench.ground.report import write_report
from sailbench.hil.adapters.choice import adapter_maker
from sailbench.hil.scenario import load_scenario
from sailbench.icd.exchange import Answer
from sailbench.icd.notes.fault import Inject, Upset
from sailbench.support.errors import BadInput

from helpers import fly, vectors


def upsets(flight):
    return [(note.name, note.word, note.bit) for note in flight.notes if note.topic == "upset"]


def test_a_flipped_sign_shows_from_that_tick_on():
    slow = "fsw.lqr.orbit_period=100 d"  # so that the law does not write it again
    flip = fault("bit-flip", 50, target="law.angles_rad[0]", bit=63)
    sound, struck = (fly("l1-hold", *short(60, faults), slow) for faults in ([], [flip]))
    assert upsets(struck) == [("law.angles_rad", 0, 63)]
    before, after = (each.telemetry["wanted_azimuth_rad"] for each in (sound, struck))
    assert before[50] != 0 and (after[:50] == before[:50]).all() and (after[50:] == -before[50:]).all()


def test_the_seed_picks_the_word_and_the_bit():
    changes = short(40, [fault("bit-flip", 5, target="estimator.covariance", every=at(10))])
    first, again, other = (upsets(fly("l1-hold", *changes, f"seed={seed}")) for seed in (1, 1, 2))
    assert first == again != other and len(set(first)) == 4


@pytest.mark.parametrize(("target", "bit"), [("executive.mode", 40), ("estimator.last_tick", 63)])
def test_state_that_cannot_be_flown_resets_the_computer_and_an_operator_recovers_it(target, bit, tmp_path):
    changes = short(
        80, [fault("bit-flip", 30, target=target, bit=bit)], [command(40, "mode", mode="acquire")]
    )
    flight = fly("l1-hold", *changes, folder=tmp_path, save_at=[29])
    assert [(each.tick, "a fault in its memory" in each.text) for each in onboard(flight, "reset")] == [
        (30, True)
    ]
    assert flight.telemetry["flight_mode"][[29, 30, 79]].tolist() == [2, 3, 2]
    resumed = fly("l1-hold", *changes, resume=read_checkpoint(next(tmp_path.glob("checkpoints/*"))))
    assert resumed.summary["digest"] == flight.summary["digest"] and replay(tmp_path).same


def test_a_damaged_telecommand_is_not_obeyed():
    flip = fault("bit-flip", 10, target="executive.queue.arguments[0]", bit=63)
    flight = fly("l1-hold", *short(40, [flip], [command(2, "mode", execute_tick=20, mode="safe")]))
    assert stages(flight.notes, 1)[-1][0] == "failed" and flight.telemetry["flight_mode"][-1] == 2


@pytest.mark.parametrize(
    "name",
    ["l1-hold", "halo-flaps", "eight-b", "sunjammer-three-body", "l4-hybrid", "eight-e-real", "cruiser"],
)
def test_no_flipped_word_stops_the_flight_software(name):
    flight = fly(name, f"duration={30 * load_scenario(name).settings.period_s} s")
    rows, software = np.column_stack([*flight.navigation.values()][:-1]), FlightSoftware(flight.loop.welcome)
    for row in rows[:25]:
        software.step(row, ())
    saved, chance = software.program.state.copy(), np.random.default_rng(1)
    for field, words in state_words(software.program).items():
        for bit in (63, 62, 61, 54, 30):
            software.program.state[:], software.is_upset = saved, False
            notes = [Upset(tick=25, name=field, word=chance.integers(min(words.size, 6)), bit=bit)]
            for row in rows[25:]:
                answer, notes = software.step(row, notes), ()
                assert (np.abs(answer.counts) <= 2**31).all(), (field, bit)


def test_a_wild_estimate_is_recorded_and_reported(tmp_path):
    flight = fly(
        "l4-hybrid",
        "duration=1 d",
        tables("fault", fault("bit-flip", 5, target="estimator", bit=62, every=at(2))),
        folder=tmp_path,
    )
    assert flight.summary["verdict"] != "aborted"
    write_report(tmp_path)


def test_a_fast_clock_runs_a_time_tag_early_until_it_is_set_right():
    drift = fault("clock-drift", 0, size="1 %", until=at(600))
    orders = command(1, "noop", execute_tick=505), command(2, "noop", execute_tick=700)
    flight = fly("l1-hold", *short(720, [drift], orders))
    assert [note.tick for note in flight.notes if note.topic == "verification"][2:] == [500, 700]


def test_a_controller_reads_the_onboard_time(tmp_path):
    times_s = []

    class Clockwatcher:
        def step(self, navigation):
            times_s.append(navigation.time_s)
            return {}

    fly(
        "l1-hold",
        *short(31, [fault("clock-drift", 10, size="-50 ppm")]),
        make_adapter=adapter_maker(Clockwatcher),
    )
    assert times_s[10] == 6000 and times_s[30] == pytest.approx(18000 - 12000 * 50e-6, abs=1e-9)


def test_a_drifting_clock_leads_the_craft_along_its_orbit(tmp_path):
    """The law steers for the reference at the onboard time, so the error grows to speed times clock error."""
    changes = "duration=2 yr", tables("fault", fault("clock-drift", 0, size="100 ppm"))
    flight = fly("eight-b", *changes, folder=tmp_path, save_at=[20])
    path, time_s = flight.loop.plant.settings.path, flight.truth["time_s"][-1:]
    lead_km = (path.states_km(time_s * 1.0001) - path.states_km(time_s))[0, :3]
    moved_km = vectors(flight.truth)[-1] - vectors(fly("eight-b", changes[0]).truth)[-1]
    assert np.linalg.norm(moved_km - lead_km) < 0.2 * np.linalg.norm(lead_km)
    resumed = fly("eight-b", *changes, resume=read_checkpoint(next(tmp_path.glob("checkpoints/*"))))
    assert resumed.summary["digest"] == flight.summary["digest"]


class Bare:
    name, telemetry = "bare", ()

    def __init__(self, welcome):
        self.step = lambda navigation, notes: Answer(np.zeros(len(welcome.actuators), np.int64))


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        (fault("bit-flip", 1, target="filter"), {}, 'fault.0.target: .* no state "filter"'),
        (fault("bit-flip", 1, target="law.gain"), {}, "it has law.angles_rad"),
        (fault("bit-flip", 1, target="law.counts[3]"), {}, "the words 0 to 2"),
        (fault("bit-flip", 1, target="law", bit=64), {}, "at most 63"),
        (fault("bit-flip", 1, target="law", duration="1 h"), {}, "flips once"),
        (fault("clock-drift", 1, size="2 %"), {}, "within ±0.01"),
        (fault("bit-flip", 1, target="law"), {"make_adapter": Bare}, "no named state"),
        (fault("clock-drift", 1, size="1 ppm"), {"make_adapter": Bare}, "no onboard clock"),
    ],
)
def test_a_fault_that_could_do_nothing_is_refused(table, options, said):
    with pytest.raises(BadInput, match=said):
        fly("l1-hold", *short(5, [table]), **options)


def test_a_live_one_is_checked_too():
    loop, _, notes = bench("l1-hold", *short(5))
    for target in ("nothing", "estimator"):
        loop.plant.receive(Inject.of("bit-flip", target=target))
    loop.fly()
    assert [note.state for note in notes if note.topic == "faults"] == [
        "refused",
        "armed",
        "started",
        "ended",
    ]
