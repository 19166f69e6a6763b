"""The bench as real processes: launched, wired by hand, paced, killed and frozen."""

import os
import pty
import resource
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import msgpack
import numpy as np
import psutil
import pytest
import zmq

from sailbench import Run
from sailbench.ground.recording.reader import Recording

from helpers import COMMAND, fly, flying, free_port, is_gone, sailbench, started, summary_of, wait_until

SHORT = ("l1-hold", "--duration", "3 d")
PATIENT = "--timeout=60"


@pytest.fixture(scope="module")
def digest():
    return fly("l1-hold", "duration=3 d").summary["digest"]


def recorded(folder, channel="truth"):
    recording = Recording(folder / "run.mcap")
    rows = np.concatenate([batch.rows[channel] for batch in recording.batches() if channel in batch.rows])
    return dict(zip(recording.header.layouts[channel].names, rows.T, strict=True))


def alive(processes):
    return [each for each in processes if not is_gone(each)]


def test_one_seed_gives_one_digest(tmp_path, digest):
    sailbench("run", *SHORT, PATIENT, "--out", tmp_path / "three", env={"PYTHONHASHSEED": "1"})
    again = tmp_path / "three/scenario.toml"
    sailbench("run", again, "--in-process", "--out", tmp_path / "one", env={"PYTHONHASHSEED": "2"})
    three, one = summary_of(tmp_path / "three"), summary_of(tmp_path / "one")
    assert three["digest"] == digest != fly("l1-hold", "duration=3 d", "seed=2").summary["digest"]
    assert three | {"wall_seconds": 0} == one | {"wall_seconds": 0}
    assert three["messages"]["lost"] == 0
    assert {path.name for path in (tmp_path / "three").iterdir()} == {
        "scenario.toml",
        "run.mcap",
        "summary.json",
        "report.html",
    }
    assert "already holds a run" in sailbench("run", *SHORT, "--out", tmp_path / "one", status=2).stderr
    assert summary_of(tmp_path / "one") == one


def test_with_no_law_the_sail_is_lost(tmp_path):
    done = sailbench(
        "run",
        "l1-hold",
        "--set",
        "fsw.law=none",
        "--set",
        "clock.period=6 h",
        PATIENT,
        status=1,
        cwd=tmp_path,
    )
    assert "escaped" in done.stdout
    assert (tmp_path / done.stdout.rpartition("report: ")[2].strip()).is_file()


@pytest.mark.parametrize(
    "order", [("ground", "fsw", "plant"), ("fsw", "plant", "ground"), ("plant", "ground", "fsw")]
)
def test_started_by_hand_in_any_order(tmp_path, digest, order):
    address = f"127.0.0.1:{free_port()}"
    arguments = {
        "plant": (*SHORT, "--listen", address),
        "fsw": ("--plant", address),
        "ground": ("--plant", address, "--out", tmp_path),
    }
    with ExitStack() as stack:
        processes = []
        for role in order:
            processes.append(stack.enter_context(started(role, *arguments[role], PATIENT)))
            assert any("waiting" in line or "listening" in line for line in processes[-1].stderr)
            time.sleep(0.5)
        assert [process.wait() for process in processes] == [0, 0, 0]
    assert recorded(tmp_path)["tick"].tolist() == list(range(432))
    assert summary_of(tmp_path)["digest"] == digest


def test_two_benches_run_side_by_side_and_pacing_changes_no_result(tmp_path, digest):
    with (
        started("run", *SHORT, PATIENT, "--speed=100000", cwd=tmp_path) as one,
        started("run", *SHORT, PATIENT, "--speed=100000", cwd=tmp_path) as other,
    ):
        assert (one.wait(), other.wait()) == (0, 0)
    folders = list((tmp_path / "runs").iterdir())
    assert [summary_of(folder)["digest"] for folder in folders] == [digest, digest]
    timing, summary = recorded(folders[0], "timing"), summary_of(folders[0])
    assert summary["wall_seconds"] >= 431 * 600 / 100000
    assert len(timing["tick"]) == 432
    assert summary["timing"]["deadline_misses"] == timing["missed"].sum()
    assert summary["timing"]["lateness_us"]["max"] == pytest.approx(timing["lateness_us"].max(), abs=0.1)
    assert "Lateness of each tick" in (folders[0] / "report.html").read_text()


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    with started(
        "run",
        *SHORT,
        "--in-process",
        "--speed=200000",
        cwd=tmp_path,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    ) as run:
        os.close(theirs)
        seen = b""
        while b"of 432 ticks" not in seen:
            seen += os.read(ours, 4096)
        assert run.stdout.readline().startswith("PASS")
    os.close(ours)


@pytest.mark.parametrize("mode", [PATIENT, "--in-process"])
def test_ctrl_c_leaves_an_aborted_run_and_no_process(tmp_path, mode):
    with started("run", "l1-hold", "--speed=50000", mode, "--out", tmp_path, start_new_session=True) as run:
        roles = flying(run, tmp_path)
        os.killpg(run.pid, signal.SIGINT)
        assert run.wait() == 130
        assert "Traceback" not in run.stderr.read()
    summary = summary_of(tmp_path)
    assert (summary["verdict"], summary["messages"]["lost"], alive(roles.values())) == ("aborted", 0, [])
    assert recorded(tmp_path)["tick"].tolist() == list(range(summary["cycles"]))
    assert "ABORTED" in (tmp_path / "report.html").read_text()


def test_ctrl_c_before_the_first_tick(tmp_path):
    with started("run", "l1-hold", PATIENT, "--speed=1", "--out", tmp_path) as run:
        wait_until(psutil.Process(run.pid).children)
        run.send_signal(signal.SIGINT)
        assert run.wait() == 130
    assert summary_of(tmp_path)["verdict"] == "aborted"
    assert "ABORTED" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
@pytest.mark.parametrize("role", ["plant", "fsw", "ground"])
def test_a_dead_process_is_named(tmp_path, role, blow):
    with started("run", "l1-hold", "--speed=50000", "--out", tmp_path) as run:
        roles = flying(run, tmp_path)
        roles[role].send_signal(blow)
        assert run.wait(60) == 3
        assert role in run.stderr.read().rpartition("error:")[2]
    summary = summary_of(tmp_path)
    assert (summary["verdict"], alive(roles.values())) == ("aborted", [])
    assert role in summary["reason"]
    assert role == "plant" or summary["wall_seconds"] > 0
    assert recorded(tmp_path)["tick"].tolist() == list(range(summary["cycles"]))


def test_killing_the_launcher_leaves_no_process(tmp_path):
    with started("run", "l1-hold", PATIENT, "--speed=50000", "--out", tmp_path) as run:
        roles = flying(run, tmp_path)
        run.kill()
        run.wait()
    wait_until(lambda: not alive(roles.values()), 30)
    assert "launcher died" in summary_of(tmp_path)["reason"]


def test_a_port_in_use_is_named_and_a_restart_works_at_once(tmp_path, digest):
    port = free_port()
    with (
        started("plant", "l1-hold", "--speed=1", "--listen", port, PATIENT) as plant,
        started("fsw", "--plant", port, "--timeout=2") as fsw,
    ):
        assert any("flying" in line for line in fsw.stderr)
        assert (
            f"port {port} on 127.0.0.1 is in use"
            in sailbench("plant", *SHORT, "--listen", port, status=3).stderr
        )
        plant.kill()
        plant.wait()
        with started("plant", *SHORT, "--listen", port, PATIENT) as again:
            assert fsw.wait() == 3
            assert "the plant has been silent" in fsw.stderr.read()
            with started("fsw", "--plant", port, PATIENT):
                sailbench("ground", "--plant", port, "--out", tmp_path, PATIENT)
            assert again.wait() == 0
    assert summary_of(tmp_path)["digest"] == digest


def test_a_full_disk_stops_the_run_and_keeps_the_recording(tmp_path, digest):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5_000_000, 5_000_000))

    for mode in ("--in-process", PATIENT):
        folder = tmp_path / mode.strip("-")
        done = sailbench("run", "l1-hold", mode, "--out", folder, status=3, preexec_fn=small_disk)
        assert "cannot write" in done.stderr.rpartition("error:")[2]
        assert summary_of(folder)["messages"]["lost"] > 0
        assert recorded(folder)["tick"].tolist() == list(range(summary_of(folder)["cycles"]))


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    done = subprocess.run(
        [*COMMAND, "run", *SHORT, "--out", tmp_path / "file/run"], capture_output=True, text=True
    )
    assert (done.returncode, "cannot make the folder" in done.stderr) == (2, True)


def scripted_flight(folder, answer, *options):
    """Fly with this test as the flight software. `answer(send, navigation)` is called for each tick."""
    port = free_port()
    plant = started("plant", "l1-hold", "--duration=200 min", "--listen", port, PATIENT, *options)
    with (
        plant,
        started("ground", "--plant", port, "--out", folder, PATIENT) as ground,
        zmq.Context() as context,
        context.socket(zmq.DEALER) as link,
    ):
        link.linger, link.rcvtimeo = 0, 120_000
        link.connect(f"tcp://127.0.0.1:{port}")

        def send(message):
            link.send(message if isinstance(message, bytes) else msgpack.packb(message))

        send({"type": "hello", "version": 1, "role": "fsw"})
        while (message := msgpack.unpackb(link.recv()))["type"] != "end":
            if message["type"] == "welcome":
                assert not {"seed", "truth", "start"} & (message.keys() | message["mission"].keys())
                send({"type": "ready"})
            elif message["type"] == "navigation":
                answer(send, message)
        return ground.wait()


def command(tick):
    return {"type": "command", "tick": tick, "counts": [tick + 1, 0, 0, 0]}


def test_free_running_holds_the_actuators_and_never_obeys_a_stale_command(tmp_path):
    def answer(send, navigation):
        tick = navigation["tick"]
        send(command(tick - 1 if 5 <= tick < 10 else tick) | ({"counts": [99] * 4} if 5 <= tick < 10 else {}))

    misses = '--set=check.3={signal = "timing.missed", statistic = "sum", limit = 4}'
    assert scripted_flight(tmp_path, answer, "--speed=6000", "--free-run", misses) == 1
    counts, missed = recorded(tmp_path, "command")["lightness"], recorded(tmp_path, "timing")["missed"]
    assert missed[5:10].all() and not missed.all()
    for tick in range(1, 20):
        assert counts[tick] in ((tick + 1, counts[tick - 1]) if missed[tick] else (tick + 1,))
    assert summary_of(tmp_path)["checks"][3]["worst"] == missed.sum()
    assert "no_command_in_time" not in str(summary_of(tmp_path)["caveats"])


def test_a_free_run_with_no_command_in_time_does_not_pass_strictly(tmp_path):
    options = ("--speed=600000", "--free-run", "--strict", "--set=check=[]")
    assert scripted_flight(tmp_path, lambda send, navigation: None, *options) == 1
    assert [each["code"] for each in summary_of(tmp_path)["caveats"]] == ["no_command_in_time"]


def test_lockstep_waits_for_a_late_answer_then_re_anchors(tmp_path):
    heard_s = []

    def answer(send, navigation):
        heard_s.append(time.monotonic())
        time.sleep(1.0 if navigation["tick"] == 5 else 0)
        send(command(navigation["tick"]))

    assert scripted_flight(tmp_path, answer, "--speed=12000") == 0
    timing = recorded(tmp_path, "timing")
    assert recorded(tmp_path, "command")["lightness"].tolist() == list(range(1, 21))
    assert timing["missed"][5] == timing["reanchored"][6] == 1
    assert heard_s[-1] - heard_s[5] > 1.0 + 13 * 0.05


def test_malformed_messages_are_counted_and_crash_nothing(tmp_path):
    junk = [
        b"",
        b"\xc1",
        b"\xdd\xff\xff\xff\xff",
        b"\x91" * 5000,
        7,
        {"type": 1},
        {"type": "nonsense"},
        {"type": "failure"},
        {"type": "receipt", "sequence": 99},
    ]

    def answer(send, navigation):
        for message in [*(junk if navigation["tick"] == 3 else ()), command(navigation["tick"])]:
            send(message)

    assert scripted_flight(tmp_path, answer) == 0
    assert summary_of(tmp_path)["messages"]["rejected"] == len(junk)


def test_a_note_from_the_future_is_logged_at_the_present_tick(tmp_path):
    note = {"topic": "events", "tick": 2**61, "source": "fsw", "code": "odd", "text": ""}

    def answer(send, navigation):
        send(command(navigation["tick"]) | {"notes": [note] * (navigation["tick"] == 4)})

    assert scripted_flight(tmp_path, answer) == 0
    assert [event.tick for event in Run(tmp_path).events if event.code == "odd"] == [4]


def test_a_command_of_the_wrong_shape_ends_the_run_with_its_tick(tmp_path):
    def answer(send, navigation):
        send(command(navigation["tick"]) | ({"counts": [0.5, 0, 0, 0]} if navigation["tick"] == 7 else {}))

    assert scripted_flight(tmp_path, answer) == 3
    assert "tick 7" in summary_of(tmp_path)["reason"]


def test_two_runs_never_share_a_folder(tmp_path):
    options = (*SHORT, PATIENT, "--json", "--out", tmp_path)
    with started("run", *options) as one, started("run", *options, "--seed=2") as other:
        printed = {run.communicate()[0]: run.returncode for run in (one, other)}
    assert printed == {"": 2, (tmp_path / "summary.json").read_text(): 0}


@pytest.mark.parametrize("mode", [PATIENT, "--in-process"])
def test_a_timing_check_without_pacing_is_warned_of(tmp_path, mode):
    check = '--set=check.3={signal = "timing.missed", limit = 0}'
    assert sailbench("run", *SHORT, mode, check, cwd=tmp_path).stdout.count("only a run with --speed") == 1


def test_the_launcher_loads_no_numerical_library(tmp_path):
    code = "import sys; sys.modules['numpy'] = None; from sailbench.cli import main; main()"
    subprocess.run([sys.executable, "-c", code, "run", *SHORT, PATIENT, "--out", tmp_path], check=True)
    assert summary_of(tmp_path)["cycles"] == 432


def test_a_bad_scenario_is_named_by_the_plant_and_leaves_nothing(tmp_path):
    for out in ((), ("--out", "run")):
        done = sailbench("run", "l1-hold", "--set=clock.period=1 km", *out, status=2, cwd=tmp_path)
        assert done.stderr.count("error: l1-hold: clock.period") == 1
        assert not any(tmp_path.iterdir())
