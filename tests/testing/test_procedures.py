"""Procedures: on a scripted bench, and attached to a live one from Python and from the shell."""

import importlib
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from console_support import LiveBench, View, live_bench
from rehearsing import bench as stepped_bench

import sailbench
from sailbench import BadInput, Bench, ExpectationFailed, Scenario
from sailbench.ground.console import arrivals
from sailbench.hil.catalogue import built_in

from helpers import fly, sailbench_here, started, summary_of

DRILLS = [name for name in built_in() if name.startswith("drill-")]


@pytest.fixture(autouse=True)
def consoles_apart(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.delenv("SAILBENCH_CONSOLE", raising=False)


@pytest.mark.parametrize("drill", DRILLS)
def test_each_drills_script_earns_full_marks(drill, tmp_path):
    script = importlib.import_module(f"sailbench.procedures.{drill.replace('-', '_')}")
    with Bench(drill, out=tmp_path / "run") as bench:
        script.procedure(bench)
        bench.advance()
        summary = bench.finish().summary
    assert (summary["verdict"], summary["drill"]["score"], summary["caveats"]) == ("pass", 1, [])


def test_a_script_as_it_is_shipped_flies_a_live_drill(tmp_path):
    (tmp_path / "mine.py").write_text(sailbench_here("show", "drill-actuator", "--procedure").stdout)
    assert "not a built-in drill" in sailbench_here("show", "l1-hold", "--procedure", status=2).stderr
    # The drill allows four days to answer the alarm, which here is 11 s.
    options = ("--console", "--paused", "--speed=30000", "--timeout=60", "--out", tmp_path / "run")
    changes = ("--duration=30 d", "--set=fault.0.at=1 h")
    with started("run", "drill-actuator", *changes, *options) as bench:
        instructor = LiveBench(bench, tmp_path / "run", {}).instructor
        script = subprocess.run([sys.executable, tmp_path / "mine.py"], capture_output=True, text=True)
        assert script.stdout == "The procedure is complete.\n", script.stderr
        instructor.ask("pace", {"action": "speed"})
        assert bench.wait(240) == 0
    assert summary_of(tmp_path / "run")["drill"]["score"] == 1


def test_an_operator_has_only_what_has_arrived_and_every_wait_is_in_simulated_time(tmp_path):
    changes = ("--set=link.window=2 h", "--set=link.every=5 h", "--duration=1 d")  # 12 ticks in every 30
    fault = "--set=fault=[{kind='fsw-reset', at='7.5 h'}]"  # at tick 45, out of contact
    flight = fly("l1-hold", "duration=2 h")
    with (
        live_bench(tmp_path, "l1-hold", *changes, fault, "--speed=1e9") as bench,
        ThreadPoolExecutor() as pool,
    ):
        operator, reader = sailbench.connect(bench.folder), sailbench.connect(bench.instructor.address)

        def during(ticks, call, *arguments, **keys):
            """The bench leaps ahead in one stride, once the call has begun to wait."""
            waiting, ask = threading.Event(), operator._client.ask

            def watched(path, *body):
                if path.startswith("arrived") and not path.endswith("after=-1"):
                    waiting.set()
                return ask(path, *body)

            operator._client.ask = watched
            future = pool.submit(call, *arguments, **keys)
            future.add_done_callback(lambda _: waiting.set())
            assert waiting.wait(120)
            if call == operator.send:
                bench.operator.state_when(
                    lambda state: state["commands"] and state["commands"][0]["stage"] in ("queued", "sent")
                )
            bench.step(ticks) if ticks else bench.pace("resume")
            operator._client.ask = ask
            return future.result(120)

        with pytest.raises(BadInput, match="has reached the ground yet"):
            operator.value("off_reference_km")
        for hidden in ("truth.x_km", "position_error_km"):
            with pytest.raises(BadInput, match="no truth"):
                reader.value(hidden)
        assert bench.instructor.request("/api/arrived?signal=truth.x_km")[0] == 400

        # It comes within the stride, and after the time allowed.
        with pytest.raises(ExpectationFailed, match=r"within 30 min, but it was 2 at 20 min \(tick 2\)"):
            during(20, operator.expect, "telemetry.tick", above=5, within="30 min")
        assert operator.tick == 20
        assert operator.value("off_reference_km", "m") == pytest.approx(
            1e3 * flight.telemetry["off_reference_km"][10]
        )
        shown = sailbench_here("value", "flight_mode")
        assert (shown.stdout, shown.stderr) == ("hold\n", "sampled at 100 min, 100 min ago\n")

        with pytest.raises(
            ExpectationFailed, match=r"noop to be completed within 1 h, but it was still queued"
        ):
            during(15, operator.send, "noop", within="1 h")
        operator.expect_command(1)
        with pytest.raises(ExpectationFailed, match=r'ended as "(rejected|failed)".*not overridden'):
            during(5, operator.send, "release", channel="lightness")

        # Silence is no evidence: what broke the limit out of contact comes down at tick 60.
        with pytest.raises(ExpectationFailed, match=r"throughout 2 h, but it was safe at .*tick 45"):
            during(25, operator.expect, "flight_mode", below="hold", throughout="2 h")
        assert operator.expect_event("safe_mode", text="reset").tick == 45
        with pytest.raises(ExpectationFailed, match="had not come"):
            operator.expect_event("safe_mode")

        assert "Safe mode is raised" in sailbench_here("expect", "--alarm=Safe mode").stdout
        operator.acknowledge("Safe mode")
        assert "was not waiting" in sailbench_here("expect", "--alarm=Safe mode", status=1).stderr
        assert sailbench_here("expect", "flight_mode", "--equals=safe").stdout == "safe\n"
        assert "but it was safe" in sailbench_here("expect", "flight_mode", "--equals=hold", status=1).stderr
        assert "give below" in sailbench_here("expect", "flight_mode", status=2).stderr
        assert "Safe mode" in sailbench_here("expect", "--alarm=Save mode", status=2).stderr
        assert during(30, operator.expect, "flight_mode", equals="safe", throughout="3 h") == 3

        with pytest.raises(ExpectationFailed, match=r"nothing arrived after .*tick 130.*The flight ended"):
            during(None, operator.expect, "flight_mode", equals="safe", throughout="8 h")


def test_samples_that_are_no_longer_kept_are_said_to_be_missing(monkeypatch):
    monkeypatch.setattr(arrivals, "KEPT_ROWS", 20)
    loop, state, _ = stepped_bench("l1-hold")
    loop.observers.append((log := arrivals.ArrivalLog(loop.header, state)).take)
    for _ in range(5):
        loop.advance(10)
    assert not log.news("telemetry.tick", 19, 0, 0)["whole"]
    news = log.news("telemetry.tick", 20, 0, 0)
    assert news["whole"] and news["samples"] == [[tick + 1, tick, tick] for tick in range(20, 50)]


def test_with_no_bench_to_attach_to_the_fix_is_named():
    with pytest.raises(BadInput, match="--console"):
        sailbench.connect(wait_s=0.2)


@pytest.mark.parametrize("processes", [1, 3])
def test_a_paced_bench_keeps_to_the_clock_however_it_is_stepped(processes, tmp_path):
    scenario = Scenario("l1-hold", duration="1 d")
    with Bench(scenario, speed=600 / 0.05, processes=processes, out=tmp_path / "run", timeout_s=60) as bench:
        started_s = time.monotonic()
        bench.advance(ticks=5)
        bench.expect("truth.tick", equals=20, within="1 d")
        assert time.monotonic() - started_s > 0.05 * 19.5
        run = bench.finish()
    assert run.summary["timing"]["speed"] == 12000
    assert run.summary["digest"] == fly("l1-hold", f"duration={21 * 600} s").summary["digest"]


@pytest.mark.parametrize("processes", [1, 3])
def test_a_scripted_bench_serves_the_console_and_obeys_it(processes, tmp_path):
    with (
        Bench("l1-hold", console=True, processes=processes, out=tmp_path / "run", timeout_s=60) as bench,
        ThreadPoolExecutor() as pool,
    ):
        operator, instructor = (View(bench.console[view]) for view in ("operator", "instructor"))
        bench.advance(ticks=10)
        assert sailbench.connect().value("off_reference_km") == bench.value("off_reference_km")
        assert operator.ask("command", {"name": "mode", "arguments": {"mode": "safe"}})["id"] == 1
        assert bench.send("noop") == 2
        bench.expect_alarm("Safe mode", within="1 h")
        assert instructor.request("/api/pace", {"action": "speed", "speed": 5})[0] == 409

        tick = bench.tick
        instructor.ask("pace", {"action": "step", "ticks": 3})
        flying = pool.submit(bench.advance, "10 d")
        assert instructor.state_when(lambda state: state["paused"])["tick"] == tick + 3
        instructor.ask("pace", {"action": "finish"})
        with pytest.raises(ExpectationFailed, match=f"The flight ended at .*tick {tick + 3}"):
            flying.result(120)
    with pytest.raises(BadInput, match="no bench of yours"):
        sailbench.connect()
    assert fly(tmp_path / "run/scenario.toml").summary["digest"] == summary_of(tmp_path / "run")["digest"]


def test_a_bad_speed_or_address_leaves_nothing_behind(tmp_path):
    for options in ({"speed": 0}, {"console": "nowhere"}):
        with pytest.raises(BadInput):
            Bench("l1-hold", out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
