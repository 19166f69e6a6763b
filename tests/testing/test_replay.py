"""`replay` and `diff`."""

import json
import runpy
import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sailbench
from sailbench import BadInput, BenchFailure, Run, Scenario
from sailbench.ground.comparison.logs import Comparer
from sailbench.hil.catalogue import built_in
from sailbench.icd.exchange import Batch
from sailbench.icd.layout import Layout, columns

from helpers import ROOT, fly, sailbench_here

PID = """
import time

class PID:
    remembers = ("integral", "last", "gain")

    def __init__(self, spacecraft):
        self.period_s, self.step_size = spacecraft.period_s, spacecraft.actuators["lightness"].step
        self.integral = self.last = 0.0
        self.gain = 1.2e-5

    def step(self, navigation):
        error, rate = navigation.position_error_km[0], navigation.velocity_error_km_s[0]
        if "position" in navigation.fresh:
            self.integral += error * self.period_s
        wanted = -self.gain * error - 14.0 * rate - 1e-12 * self.integral
        wanted = max(wanted, -0.014)
        late, self.last = self.last, wanted
        return {"lightness": wanted}
"""
BUGS = {
    "a flipped sign": ("- 14.0", "+ 14.0"),
    "a gain off by 1%": ("1.2e-5", "1.212e-5"),
    "an integral gain off by 1%": ("1e-12", "1.01e-12"),
    "a one-tick delay": ('"lightness": wanted', '"lightness": late'),
    "m/s for km/s": ("14.0 * rate", "14.0 * rate * 1e3"),
    "hours for seconds": ("error * self.period_s", "error * self.period_s / 3600"),
    "the wrong axis": ("position_error_km[0]", "position_error_km[1]"),
    "a limit mistyped": ("-0.014", "-0.0145"),
    "truncating for rounding": (
        '"lightness": wanted',
        '"lightness": wanted // self.step_size * self.step_size',
    ),
    "a stale sample used": ('"position" in navigation.fresh', "True"),
    "an integral that is not kept": ("integral += error", "integral = error"),
    "a counter that wraps": (
        "        late,",
        "        self.integral *= navigation.tick % 1024 < 1023\n        late,",
    ),
}
DROPOUT = {"fault": [{"kind": "sensor-dropout", "target": "position", "at": "20 d", "duration": "5 d"}]}
FLIGHT = Scenario("l1-hold-reflectivity", DROPOUT, duration="45 d")


def controller(folder, right="", wrong=""):
    assert right in PID
    (folder / "planted.py").write_text(PID.replace(right, wrong))
    return f"{folder}/planted.py:PID"


def record(folder, *changes, scenario="l1-hold"):
    folder.mkdir()
    fly(scenario, "duration=10 d", *changes, folder=folder)
    return folder


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    return sailbench.run(FLIGHT, controller=controller(folder), out=folder / "run")


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return record(tmp_path_factory.mktemp("base") / "base")


@pytest.mark.parametrize("bug", BUGS)
def test_replay_finds_a_planted_bug_at_the_first_tick_that_it_changes(bug, sound, tmp_path):
    flawed = controller(tmp_path, *BUGS[bug])
    # In closed loop the inputs are the same until a command changes, so that flight shows the true tick.
    right = sound.read("command")["lightness"]
    wrong = sailbench.run(FLIGHT, controller=flawed, out=tmp_path / "run").read("command")["lightness"]
    tick = np.flatnonzero(right[: len(wrong)] != wrong)[0]
    for first in (
        sailbench.replay(sound, controller=flawed).first,
        sailbench.diff(sound, tmp_path / "run").first,
    ):
        assert (first.signal, first.tick) == ("command.lightness", tick)
        assert (first.expected, first.actual) == (right[tick], wrong[tick])


def test_the_benchmarks_bugs_still_fit_the_flight_software():
    bugs = runpy.run_path(ROOT / "benchmarks/planted_bugs.py")["BUGS"]
    for name, (file, right, _) in bugs.items():
        assert right in (ROOT / "src/sailbench" / file).read_text("utf-8"), f'bring "{name}" up to date'


@pytest.mark.parametrize("name", built_in())
def test_every_scenario_replays_the_same_with_its_telecommands_and_resets(name, tmp_path):
    with sailbench.Bench(name, out=tmp_path) as bench:
        bench.advance(ticks=20)
        bench.send("offset", x="1 m", until="queued")
        bench.advance(ticks=20)
        bench.inject("fsw-reset")
        bench.advance(ticks=20)
    comparison = sailbench.replay(tmp_path)
    assert comparison.same and comparison.ticks == 60 and Run(tmp_path).notes("reset")
    assert sailbench.diff(tmp_path, tmp_path).same
    counts = np.array(list(Run(tmp_path).read("command").values())[2:])
    nothing = {"fsw.law": "none", "fsw.pointing.enabled": False}
    idle = sailbench.replay(tmp_path, changes=nothing, ignore=["telemetry"])
    assert [each.tick for each in idle.differences[:1]] == np.flatnonzero(counts.any(axis=0))[:1].tolist()


def test_the_commands_exit_with_0_for_the_same_and_1_for_different(base, tmp_path, page):
    assert sailbench_here("replay", base).stdout.startswith("SAME")
    changed = json.loads(
        sailbench_here("replay", base, "--set=fsw.lqr.angle_weight=131", "--json", status=1).stdout
    )
    assert (changed["same"], changed["first"]["tick"]) == (False, 0)
    other = record(tmp_path / "<b>other", "seed=2")
    text = sailbench_here("diff", base, other, status=1).stdout
    assert "first at tick 0 (0 s), in navigation.x_km" in text and "seed changed from 1 to 2" in text
    page.goto((other / "diff.html").as_uri())
    page.wait_for_selector(".scatterlayer .trace")
    assert page.locator("figure").first.locator(".scatterlayer .trace").count() == 2
    assert "<b>other" in page.inner_text("h1")
    sailbench_here("diff", base, other, "--ignore=*", "--tolerance=position_error_km=20 km")
    assert "is not a run" in sailbench_here("diff", base, tmp_path / "nothing", status=2).stderr


def test_a_tolerance_is_a_bound_on_the_gap_of_each_signal(base, tmp_path):
    other = record(tmp_path / "other", "seed=2")
    gaps_km = np.abs(Run(base).read("truth")["x_km"] - Run(other).read("truth")["x_km"])

    def within(size):
        return sailbench.diff(base, other, tolerances={"truth.x_km": size}, ignore=["*"])

    assert within(gaps_km.max()).same
    (found,) = within(f"{gaps_km.max() * 500} m").differences
    outside = np.flatnonzero(gaps_km > gaps_km.max() / 2)
    assert (found.tick, found.ticks, found.largest) == (outside[0], len(outside), gaps_km.max())
    with pytest.raises(TypeError, match=r"use its \.same"):
        bool(within(1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tolerances": {"truth.xkm": 1}}, 'did you mean "truth.x_km"'),
        ({"tolerances": {"truth.x_km": "1 s"}}, "wrong unit"),
        ({"tolerances": {"truth": -1}}, "negative"),
        ({"tolerances": {"truth": float("nan")}}, "not a finite number"),
        ({"ignore": ["telemetri"]}, 'did you mean "telemetry"'),
        ({"ignore": ["*"]}, "nothing to compare"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(options, words, base):
    with pytest.raises(BadInput, match=words):
        sailbench.diff(base, base, **options)


def test_runs_of_other_shapes_differ(base, tmp_path):
    shorter = record(tmp_path / "shorter", "duration=8 d")
    first = sailbench.diff(base, shorter).first
    assert (first.tick, first.actual) == (1152, None)
    assert sailbench.diff(base, shorter, overlap=True).same
    quicker = record(tmp_path / "quicker", "clock.period=300 s")
    assert sailbench.diff(base, quicker).first.signal == "clock.period"
    other = record(tmp_path / "other", "clock.period=600 s", scenario="l1-hold-reflectivity")
    assert "command.torque_p" in [each.signal for each in sailbench.diff(base, other).differences]


def test_a_recording_cut_anywhere_replays_the_same_and_says_that_it_is_cut(tmp_path):
    with sailbench.Bench("l1-hold", out=tmp_path / "whole") as bench:
        for mode in ("standby", "hold") * 2:
            bench.send("mode", mode=mode, until="queued")
            bench.advance(ticks=50)
    data, cut, ticks = (tmp_path / "whole/run.mcap").read_bytes(), tmp_path / "cut.mcap", set()
    for share in np.linspace(0.35, 0.7, 8):
        cut.write_bytes(data[: int(share * len(data))])
        comparison = sailbench.replay(cut)
        assert comparison.same and "incomplete" in str(comparison)
        assert sailbench.diff(tmp_path / "whole", cut, overlap=True).same
        ticks.add(comparison.ticks)
    assert len(ticks) > 2


def test_a_resumed_run_replays_from_its_checkpoint(tmp_path):
    flight = [
        "l1-hold-reflectivity",
        "--duration=20 d",
        "--in-process",
        f"--controller={controller(tmp_path)}",
    ]
    sailbench_here("run", *flight, "--save-at=10 d", "--out=whole", cwd=tmp_path)
    sailbench_here(
        "run", *flight, "--resume=whole/checkpoints/tick-240.checkpoint", "--out=rest", cwd=tmp_path
    )
    comparison = sailbench.replay(tmp_path / "rest", controller=controller(tmp_path))
    assert comparison.same and comparison.ticks == 240
    assert sailbench.diff(tmp_path / "whole", tmp_path / "rest", overlap=True).same
    assert Run(tmp_path / "rest").summary["digest"] == Run(tmp_path / "whole").summary["digest"]
    with pytest.raises(BadInput, match="resumed at tick 240"):
        sailbench.replay(tmp_path / "rest")


def test_a_free_run_replays_the_ticks_that_were_answered(tmp_path, monkeypatch):
    slow = controller(
        tmp_path, "        late,", "        time.sleep(0.05 * (navigation.tick % 20 < 3))\n        late,"
    )
    pace = ["--speed=360000", "--free-run", "--timeout=60", "--duration=10 d"]
    sailbench_here("run", "l1-hold-reflectivity", *pace, "--controller", slow, "--out", tmp_path / "run")
    answered = len(Run(tmp_path / "run").read("telemetry")["tick"])
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    comparison = sailbench.replay(tmp_path / "run", controller=slow)
    assert comparison.same and comparison.ticks == answered < 240
    assert not sailbench.replay(tmp_path / "run", controller=controller(tmp_path, "- 14.0", "+ 14.0")).same


def test_a_board_replays_the_python_law_within_a_count(base):
    comparison = sailbench.replay(base, board="host", tolerances={"command": 1}, ignore=["*"], timeout_s=60)
    assert comparison.same and comparison.ticks == 1440
    changes = {"fsw.lqr.angle_weight": 200}
    assert not sailbench.replay(base, board="host", changes=changes, ignore=["telemetry"], timeout_s=60).same


def test_other_flight_software_is_named_and_a_crash_does_not_hide_a_difference(sound, tmp_path):
    assert "name it with --controller" in str(sailbench.replay(sound))
    with pytest.raises(BenchFailure, match=r"at tick 9 .* ZeroDivisionError"):
        sailbench.replay(
            sound, controller=controller(tmp_path, "  late,", "  1 / (navigation.tick - 9); late,")
        )
    both = controller(tmp_path, "- 14.0", "+ 1 / (navigation.tick - 9)")
    comparison = sailbench.replay(sound, controller=both)
    assert comparison.first.tick == 0 and "at tick 9" in str(comparison)
    with pytest.raises(BadInput, match="only keys under fsw"):
        sailbench.replay(sound, changes={"seed": 2})
    with pytest.raises(BadInput, match="timeout_s is a number of seconds"):
        sailbench.replay(sound, timeout_s=-1)


@given(st.data())
def test_the_result_does_not_depend_on_how_the_logs_are_batched(data):
    rows = st.dictionaries(st.integers(0, 30), st.sampled_from([0.0, 1.0, np.nan, np.inf]), min_size=1)
    sides = [data.draw(rows), data.draw(rows)]
    comparer = Comparer([{"log": Layout(name="log", columns=columns("x", "", ""))}] * 2, 1)
    left = [sorted(side.items()) for side in sides]
    while any(left):
        side, count = (
            data.draw(st.sampled_from([side for side in (0, 1) if left[side]])),
            data.draw(st.integers(1, 9)),
        )
        comparer.add(side, Batch({"log": np.array(left[side][:count])}))
        del left[side][:count]
    differing = [tick for tick in range(31) if str(sides[0].get(tick)) != str(sides[1].get(tick))]
    found = comparer.finish(("a", "b"), []).differences
    assert sum(each.ticks for each in found) == len(differing)
    assert [each.tick for each in found[:1]] == differing[:1]


def test_memory_does_not_grow_with_the_run(tmp_path):
    def peak_bytes(days):
        folder = record(tmp_path / str(days), f"duration={days} d", scenario="l1-hold-reflectivity")
        tracemalloc.start()
        assert sailbench.diff(folder, folder).same and sailbench.replay(folder).same
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(3500) < 1.5 * peak_bytes(700)  # both long enough to be recorded in the larger batches


def test_a_change_that_cannot_reach_the_flight_software_is_remarked_on(tmp_path):
    fly("l1-hold", "duration=2 h", folder=tmp_path)
    idle = sailbench.replay(tmp_path, changes={"fsw.tracking.bandwidth": 5})
    assert idle.same and [each.split(":")[0] for each in idle.remarks] == [
        "fsw.tracking.bandwidth cannot affect this flight"
    ]
    assert not sailbench.replay(tmp_path, changes={"fsw.lqr.angle_weight": 131}).remarks
