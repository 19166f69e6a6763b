"""Faults that repeat or end on a condition, against the same faults written out one by one."""

import pytest
from rehearsing import at, bench, fault, short, tables

from sailbench.ground.checkpoint import read_checkpoint
from sailbench.icd.notes.fault import Inject
from sailbench.support.errors import BadInput

from helpers import fly

BIAS = {"target": "position", "size": "30 km"}


def starts_and_ends(notes):
    return [note.tick for note in notes if note.topic == "faults" and note.state != "armed"]


def caveats(summary):
    return [each["text"] for each in summary["caveats"] if each["code"].startswith("fault")]


@pytest.mark.parametrize(
    ("kind", "keys"),
    [("sensor-bias", BIAS | {"duration": at(3)}), ("sensor-spike", BIAS), ("fsw-reset", {})],
)
@pytest.mark.parametrize("bound", [{"times": 3}, {"until": at(30)}])
def test_a_series_flies_as_its_single_faults(kind, keys, bound):
    series = fly("l1-hold", *short(50, [fault(kind, 5, every=at(10), **keys, **bound)]))
    singles = fly("l1-hold", *short(50, [fault(kind, tick, **keys) for tick in (5, 15, 25)]))
    assert series.summary["digest"] == singles.summary["digest"]
    assert starts_and_ends(series.notes) == starts_and_ends(singles.notes)
    assert not caveats(series.summary)


def test_a_condition_ends_a_fault_on_the_next_tick():
    flight = fly(
        "l1-hold", *short(40, [fault("sensor-bias", 2, ends_when="position_error_km > 1010 km", **BIAS)])
    )
    first = (flight.truth["position_error_km"] > 1010).argmax()
    assert first > 3 and starts_and_ends(flight.notes) == [2, first + 1]


def test_clearing_ends_the_series():
    series = fault("sensor-bias", 5, every=at(10), duration=at(3), times=4, **BIAS)
    flight = fly("l1-hold", *short(50, [series]), tables("clear", {"at": at(15), "number": 1}))
    assert starts_and_ends(flight.notes) == [5, 8, 15, 16] and not caveats(flight.summary)


def test_a_live_series_is_resumed_and_flown_again(tmp_path):
    loop, _, notes = bench("l1-hold", *short(40), folder=tmp_path, save_at=[12, 16])
    loop.advance(4)
    loop.plant.receive(
        Inject.of(
            "sensor-bias", every=at(10), duration=at(3), times=3, ends_when="tick > 25", **BIAS
        ).model_copy(update={"tick": 4})
    )
    live = loop.fly()
    assert starts_and_ends(notes) == [5, 8, 15, 18, 25, 27]
    saved = [read_checkpoint(path) for path in tmp_path.glob("checkpoints/*")]
    flights = [fly(tmp_path / "scenario.toml"), *(fly("l1-hold", *short(40), resume=each) for each in saved)]
    assert len(flights) == 3
    for again in flights:
        assert all(again.summary[key] == live[key] for key in ("digest", "caveats", "timeline"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"every": at(10), "duration": at(2), "times": 5}, "only 2 of its 5 times"),
        ({"every": at(15), "duration": at(2)}, "never repeats"),
        ({"ends_when": "tick > 99"}, "never ends on its condition"),
        ({"ends_when": "tick > 0"}, "lasts a single tick"),
    ],
)
def test_what_was_asked_for_and_did_not_happen_is_a_caveat(keys, words):
    (text,) = caveats(fly("l1-hold", *short(20, [fault("sensor-bias", 5, **BIAS, **keys)])).summary)
    assert words in text


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"every": at(5)}, "fault.0.every: a fault must end"),
        ({"every": at(5), "duration": at(5)}, "longer than the duration"),
        ({"times": 2}, "fault.0.times"),
        ({"ends_when": "nothing > 1"}, "fault.0.ends_when"),
    ],
)
def test_a_series_that_makes_no_sense_is_refused(keys, words):
    with pytest.raises(BadInput, match=words):
        fly("l1-hold", *short(20, [fault("sensor-bias", 5, **BIAS, **keys)]))


@pytest.mark.parametrize(("ticks", "status"), [(12, "not reached"), (20, "pass")])
def test_a_drill_is_judged_only_once_its_series_is_flown(ticks, status):
    series = fault("sensor-spike", 5, every=at(10), times=2, **BIAS)
    objectives = fly("drill-actuator", *short(ticks, [series])).summary["drill"]["objectives"]
    assert objectives[3]["status"] == status
