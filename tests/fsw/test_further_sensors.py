"""Screening follows from the data sheets, for sensors that no built-in vehicle has."""

import numpy as np
import pytest
from rehearsing import short

from sailbench.fsw.core import FlightSoftware
from sailbench.hil.adapters.choice import adapter_maker
from sailbench.icd.layout import columns
from sailbench.icd.notes.telecommand import Uplink
from sailbench.icd.samples import FRESH
from sailbench.icd.vehicle import SensorSheet
from sailbench.support.errors import BadInput

from helpers import fly

TICKS, BIT, FIRST = 150, 16, FRESH + 1


@pytest.fixture(scope="module")
def sound():
    return fly("l1-hold-reflectivity", *short(TICKS), "clock.period=600 s")


def watch(sound, values, heard=lambda tick: True, commands=None, make=FlightSoftware, **sheet):
    """Replay the flight with a further sensor. Gives the software, its events, and its commands."""
    welcome, names = sound.loop.welcome, [f"probe_{index}" for index in range(values.shape[1])]
    sheet = SensorSheet(noise=1.0, period_ticks=1, latency_ticks=0, bit=4, columns=names, **sheet)
    standard = welcome.navigation.columns
    wider = (*standard[:FRESH], *columns(" ".join(names), "", ""), *standard[FRESH:])
    layout = type(welcome.navigation)(name="navigation", columns=wider)
    software = make(
        welcome.model_copy(update={"sensors": {"probe": sheet} | welcome.sensors, "navigation": layout})
    )
    events, counts = [], []
    for tick, row in enumerate(
        np.column_stack([sound.navigation[name] for name in welcome.navigation.names])
    ):
        row = np.insert(row, FIRST, values[tick])
        row[FRESH] += BIT * heard(tick)
        name, arguments = (commands or {}).get(tick, (None, None))
        answer = software.step(row, [Uplink(tick=tick, id=1, name=name, arguments=arguments)] if name else ())
        events += [(tick, note.code, note.text) for note in answer.notes if note.topic == "events"]
        counts.append(answer.counts[0])
    return software, events, counts


def noise(width):
    return np.random.default_rng(1).normal(size=(TICKS, width))


@pytest.mark.parametrize("width", [1, 8])
def test_a_sound_one_changes_nothing(sound, width):
    software, events, counts = watch(sound, noise(width), fastest_per_s=0.0)
    assert (software.mode, events, counts) == ("hold", [], sound.command["lightness"].tolist())


@pytest.mark.parametrize(
    ("bad", "sheet", "trouble"),
    [
        (np.nan, {}, "is not finite"),
        (1e6, {}, None),
        (500, {"fastest_per_s": 1.0}, None),
        (700, {"fastest_per_s": 1.0}, "jumped"),
    ],
)
def test_what_is_rejected_follows_the_sheet(sound, bad, sheet, trouble):
    values = noise(8)
    values[50, 7] = bad
    told = [(tick, text) for tick, code, text in watch(sound, values, **sheet)[1] if code == "outlier"]
    assert told == ([(50, f"Sample rejected: the probe sensor {trouble}")] if trouble else [])


def test_a_second_position_sensor_is_judged_as_the_first(sound):
    values = np.column_stack([sound.truth[f"{axis}_km"] for axis in "xyz"]) + noise(3)
    values[50, 1] += 500
    assert [event[:2] for event in watch(sound, values, measures="position")[1]] == [
        (50, "outlier"),
        (51, "recovered"),
    ]


def test_a_frozen_one_is_switched_off_and_a_power_cycle_brings_it_back(sound):
    values = noise(2)
    values[50:70] = values[49]
    commands = {80: ("power_cycle", {"unit": "probe"}), 100: ("sensor", {"name": "probe", "use": "off"})}
    software, events, _ = watch(sound, values, commands=commands)
    events = [event for event in events if "probe" in event[2]]  # replayed readbacks do not follow safe mode
    assert [event[:2] for event in events] == [(50, "outlier"), (54, "safe_mode"), (80, "recovered")]
    assert "the probe sensor is frozen" in events[1][2]
    assert (software.program.executive.screened[FIRST : FIRST + 2] == values[99]).all()
    assert not int(software.program.executive.screened[FRESH]) & BIT


def test_gaps_are_normal_only_for_an_intermittent_one(sound, monkeypatch):
    software, events, _ = watch(sound, noise(2), lambda tick: tick == 120)
    assert [code for _, code, _ in events][:2] == ["sensor_gap", "safe_mode"]
    slow, fly_slowly = [], FlightSoftware._fly
    monkeypatch.setattr(
        FlightSoftware, "_fly", lambda self, *a: (slow.append(self.tick), fly_slowly(self, *a))
    )
    software, events, _ = watch(sound, noise(2), lambda tick: tick == 120, intermittent=True)
    assert (software.mode, events) == ("hold", []) and max(slow) < 12


def test_a_controller_gets_its_readings(sound):
    seen, values = [], noise(2)

    class Watcher:
        def step(self, navigation):
            seen.append(navigation)
            return {}

    watch(sound, values, lambda tick: tick != 5, make=adapter_maker(Watcher))
    assert (seen[4].fresh, seen[5].fresh) == ({"position", "velocity", "probe"}, {"position", "velocity"})
    assert (seen[4].readings["probe"] == values[4]).all()
    assert (seen[4].readings["position"] == seen[4].position_km).all()


def test_nine_columns_are_refused(sound):
    with pytest.raises(BadInput, match="the most is 8"):
        watch(sound, noise(9))
