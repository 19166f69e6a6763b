"""A team's own flight software: as a class, and as a process."""

import contextlib
import json
import re
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sailbench
from sailbench import BadInput, BenchFailure, Run, Scenario
from sailbench.hil.adapters.loading import ControllerName

from helpers import ROOT, free_port, sailbench_here, started, summary_of, wait_until
from helpers import sailbench as command

PD = f"{ROOT}/examples/python/pd.py:PD"
SHORT = Scenario("l1-hold", duration="2 h")
FLAWED = """
import ctypes, time

def helper():
    return 1 / 0

class Raises:
    def step(self, navigation):
        print("from Python")
        ctypes.CDLL(None).puts(b"from C")
        return helper() if navigation.tick == 7 else {}

class Hangs:
    def step(self, navigation):
        if navigation.tick == 7:
            time.sleep(1000)
        return {}
"""


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    """Loading a controller adds its folder to the path."""
    monkeypatch.setattr(sys, "path", sys.path[:])


def answering(answer):
    class Answers:
        def step(self, navigation):
            return answer() if navigation.tick == 3 else {}

    return Answers


def test_the_example_class_and_the_example_process_fly_the_same_flight(tmp_path):
    flight, address = ["l1-hold-reflectivity", "--duration=60 d", "--timeout=60"], f"127.0.0.1:{free_port()}"
    example = ROOT / "examples/process/flight_software.py"
    assert not re.search(r"^\s*(import|from) sailbench", example.read_text(), re.MULTILINE)
    with (
        started("plant", *flight, "--listen", address),
        started("ground", "--plant", address, "--timeout=60", "--out", tmp_path / "process") as ground,
    ):
        subprocess.run([sys.executable, "-I", example, address], check=True, timeout=300)
        assert ground.wait(300) == 0
    run = sailbench.run(
        Scenario("l1-hold-reflectivity", duration="60 d"), controller=PD, out=tmp_path / "class"
    )
    assert run.passed and np.ptp(run.read("command")["lightness"]) > 20
    assert run.summary["digest"] == summary_of(tmp_path / "process")["digest"]


@pytest.mark.parametrize("name", ["l1-hold", "halo-pixels", "l4-hybrid"])
def test_a_controller_is_given_physical_units(name, tmp_path):
    seen, sheets = [], []

    class Nudge:
        def __init__(self, spacecraft):
            sheets.append(spacecraft)

        def step(self, navigation):
            seen.append(navigation)
            return [each.nominal + 0.8 * each.step for each in sheets[0].actuators.values()]

    with sailbench.Bench(name, controller=Nudge, out=tmp_path) as bench:
        bench.advance(ticks=5)
        run = bench.finish()
    navigation, truth, commands = run.read("navigation"), run.read("truth"), run.read("command")
    assert [each.time_s for each in seen] == truth["time_s"].tolist()
    assert [each.velocity_km_s[1] for each in seen] == navigation["vy_km_s"].tolist()
    noise_km = sheets[0].sensors["position"].noise
    assert abs(seen[0].position_error_km[0] - truth["error_x_km"][0]) <= 10 * noise_km + 1e-6
    assert {"position", "velocity"} <= seen[0].fresh
    for channel in sheets[0].actuators:
        assert (commands[channel] == 1).all()
        assert seen[0].actuators[channel] == sheets[0].actuators[channel].nominal
    assert sailbench.replay(run, controller=Nudge).same


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda: {"torque_p": float("nan")}, "returned NaN for torque_p"),
        (lambda: [0, 0, 0, -np.inf], "returned -inf for torque_n"),
        (lambda: None, "returned None, which is the wrong shape"),
        (lambda: [0.0, 0.0], "4 numbers in the order lightness, torque_p, torque_q, torque_n"),
        (lambda: np.zeros((4, 1)), r"an array of shape \(4, 1\)"),
        (lambda: {"lightness": np.zeros(3)}, r"shape \(3,\) for lightness"),
        (lambda: {"lightness": "0.01"}, "'0.01' for lightness"),
        (lambda: {"lightnes": 0}, 'did you mean "lightness"'),
        (lambda: sys.exit(4), "raised SystemExit: 4"),
    ],
)
def test_a_command_that_cannot_be_flown_ends_the_run_with_the_tick_and_cause(answer, words, tmp_path):
    with pytest.raises(
        BenchFailure, match=rf"at tick 3 \(30 min\) the controller Answers .*{words}"
    ) as failure:
        sailbench.run(SHORT, controller=answering(answer), out=tmp_path)
    assert __file__ in str(failure.value)
    assert (Run(tmp_path).summary["verdict"], Run(tmp_path).summary["cycles"]) == ("aborted", 3)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("Raises", ["--in-process"], "return 1 / 0"),
        ("Raises", ["--timeout=60"], "return 1 / 0"),
        ("Hangs", ["--in-process", "--timeout=2"], "time.sleep(1000)"),
        ("Hangs", ["--timeout=6"], "time.sleep(1000)"),
    ],
    ids=["raises in one process", "raises in three", "hangs in one process", "hangs in three"],
)
def test_the_command_reports_only_the_controllers_own_traceback(name, options, words, tmp_path):
    (tmp_path / "flawed.py").write_text(FLAWED)
    run = command if name == "Raises" else sailbench_here  # only a process shows where its prints go
    done = run("run", "l1-hold", f"--controller=flawed.py:{name}", "--json", *options, status=3, cwd=tmp_path)
    summary = json.loads(done.stdout)
    assert (summary["verdict"], summary["cycles"]) == ("aborted", 7)
    assert summary["reason"].startswith("at tick 7 ") and words in summary["reason"]
    files = [line for line in done.stderr.splitlines() if line.startswith("  File ")]
    assert files and all("flawed.py" in line for line in files)
    assert name == "Hangs" or ("from Python" in done.stderr and "from C" in done.stderr)


def test_a_spinning_controller_is_stopped_and_no_thread_is_left(tmp_path):
    def spin():
        while True:
            time.monotonic()

    before = set(threading.enumerate())
    with pytest.raises(BenchFailure, match=r"(?s)tick 3 .* hung.*in spin"):
        sailbench.run(SHORT, controller=answering(spin), out=tmp_path, timeout_s=2)
    wait_until(lambda: set(threading.enumerate()) <= before)


def test_a_controller_keeps_one_thread_through_resets_and_it_ends_with_the_run(tmp_path):
    threads = set()

    class Notes:
        def __init__(self, spacecraft):
            threads.add(threading.current_thread())

        def step(self, navigation):
            threads.add(threading.current_thread())
            return {}

    with sailbench.Bench(SHORT, controller=Notes, out=tmp_path) as bench:
        bench.send("reset")
    (thread,) = threads
    wait_until(lambda: not thread.is_alive(), 30)  # though `bench` still holds the controller


@given(st.text("ab./\\: ~C", max_size=10))
def test_a_controllers_name_reads_back_or_is_refused(text):
    with contextlib.suppress(BadInput):
        name = ControllerName.parse(text)
        assert str(name) == text.strip() and name.source and ":" not in name.attribute


@pytest.mark.parametrize(
    ("source", "spec", "words"),
    [
        ("", "mine.py", "names no class"),
        ("", "other.py:PD", "there is no file other.py"),
        ("", "no_such.module:PD", 'there is no module "no_such.module"'),
        ("class Pid:\n  def step(self, n): ...", "mine.py:PID", 'has no class "PID"'),
        ("class PD(:", "mine.py:PD", r"(?s)raised SyntaxError.*mine.py\", line 1"),
        ("import no_such_library", "mine.py:PD", r"(?s)No module named 'no_such_library'.*line 1"),
        ("class PD: ...", "mine.py:PD", "has no step method"),
        ("PD = 3", "mine.py:PD", "must be a class"),
        ("class PD:\n  def __init__(self): ...", "mine.py:PD", "built with one argument"),
        ("class PD:\n  telemetry = ['a']\n  step = print", "mine.py:PD", "maps attributes to their units"),
        ("class PD:\n  telemetry = {'a': 'parsec'}\n  step = print", "mine.py:PD", "not a known unit"),
        ("class PD:\n  remembers = ('gone',)\n  step = print", "mine.py:PD", "remembers is a tuple.*gone"),
        ("class PD:\n  remembers = ('gain')\n  gain = step = abs", "mine.py:PD", "remembers is a tuple"),
        ("class PD:\n  remembers = ('seen',)\n  seen, step = {1}, abs", "mine.py:PD", "plain data.*set"),
    ],
)
def test_a_controller_that_cannot_be_loaded_is_bad_input(source, spec, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(BadInput, match=words) as failure:
        sailbench.run(SHORT, controller=spec, out="run")
    assert "src/sailbench" not in str(failure.value) and not (tmp_path / "run").exists()


def test_a_controller_saved_as_utf16_is_refused_with_the_fix(tmp_path):
    (tmp_path / "mine.py").write_text("class PD: ...", "utf-16")
    with pytest.raises(BadInput, match="saved as UTF-8"):
        sailbench.run(SHORT, controller=f"{tmp_path}/mine.py:PD", out=tmp_path / "run")


def test_three_processes_give_status_2_for_a_controller_that_cannot_be_loaded(tmp_path):
    done = sailbench_here("run", "l1-hold", "--controller=gone.py:PD", "--timeout=60", status=2, cwd=tmp_path)
    assert "there is no file gone.py" in done.stderr


def test_a_file_in_a_package_may_import_its_neighbours(tmp_path):
    package = tmp_path / "their_gnc"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "gains.py").write_text("PUSH = 1")
    law = "from .gains import PUSH\nclass Full:\n  def step(self, _): return {'lightness': PUSH}  # ½"
    (package / "law.py").write_text(law, "utf-8-sig", newline="\r\n")
    for folder, spec in (("by file", f"{package}/law.py:Full"), ("by module", "their_gnc.law:Full")):
        run = sailbench.run(SHORT, controller=spec, out=tmp_path / folder)
        assert (run.read("command")["lightness"] == 127).all()


def test_a_controller_has_telemetry_events_and_parameters(tmp_path):
    class Tunable:
        telemetry = {"push": ""}  # noqa: RUF012

        def __init__(self, spacecraft):
            self.push, self.log = 0.0, spacecraft.log

        def set_parameter(self, name, value):
            self.push = float(value)
            self.log("tuned", f"{name} is {value}", "warning")

        def step(self, navigation):
            return {"lightness": self.push}

    with sailbench.Bench("l1-hold-reflectivity", controller=Tunable, out=tmp_path) as bench:
        bench.send("set_parameter", name="push", value=0.01)
        assert bench.expect_event("tuned").text == "push is 0.01"
        bench.expect("telemetry.push", equals="1 %")
        bench.send("set_parameter", name="push", value="much", until="failed")
        bench.send("reset")
        bench.expect("telemetry.push", equals=0, within="3 h")
    assert sailbench.replay(tmp_path, controller=Tunable).same
