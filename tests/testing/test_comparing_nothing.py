"""`replay`, `diff` and golden runs say SAME only of what they compared, the outcome included."""

import math
import shutil

import numpy as np
import pytest
from mcap.reader import make_reader
from rehearsing import at, bench

from sailbench import BadInput, Run, diff, replay
from sailbench.ground.checkpoint import read_checkpoint
from sailbench.ground.recording.reader import Recording
from sailbench.ground.recording.writer import Recorder
from sailbench.icd.exchange import Batch
from sailbench.icd.samples import TIMING
from sailbench.icd.session import Failure
from sailbench.testing.golden import Golden
from sailbench.testing.limits import ExpectationFailed

from helpers import ROOT, fly, sailbench_here

TICKS = 40


def record(folder, *changes, ticks=TICKS, abort=False, **options):
    folder.mkdir()
    loop, _, _ = bench("l1-hold", f"duration={at(TICKS)}", *changes, folder=folder, **options)
    loop.advance(ticks)
    loop.failure = Failure(reason="the line went dead") if abort else None
    loop.finish()
    return folder


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return record(tmp_path_factory.mktemp("whole") / "run")


def as_free_run(run, path, on_time):
    """The run as a free run would have recorded it, had only its first commands come on time."""
    recording = Recording(run / "run.mcap")
    (batch,) = recording.batches()
    timing = np.zeros((TICKS, TIMING.width))
    timing[:, 0], timing[on_time:, TIMING.index("missed")] = np.arange(TICKS), 1
    recorder = Recorder(path, recording.header.model_copy(update={"free_run": True}))
    recorder.write(Batch(batch.rows | {"timing": timing}, batch.notes))
    recorder.finish(recording.end)
    recorder.close()
    return path


def test_a_free_run_whose_commands_were_all_late_has_nothing_to_replay(whole, tmp_path):
    late = as_free_run(whole, tmp_path / "late.mcap", on_time=0)
    said = sailbench_here("replay", late, status=2, cwd=tmp_path).stderr
    assert "nothing to compare" in said and "40 of this free run's commands were late" in said
    assert replay(late, ignore=["command"]).same


def test_a_comparison_says_how_much_it_compared(whole, tmp_path):
    assert "compared 3 of 40 ticks of command" in str(replay(as_free_run(whole, tmp_path / "a.mcap", 3)))
    short = record(tmp_path / "short", ticks=2)
    assert "compared 2 of 40 ticks of truth" in str(diff(whole, short, overlap=True))
    assert "compared 1 of the " in str(diff(whole, whole, tolerances={"truth.x_km": 1}, ignore=["*"]))
    assert diff(whole, whole).remarks == replay(whole).remarks == ()


def test_nothing_is_never_the_same_as_nothing(whole, tmp_path):
    empty = record(tmp_path / "empty", ticks=0)
    for compare in (
        lambda: replay(empty),
        lambda: diff(empty, empty),
        lambda: diff(whole, empty, overlap=True),
        lambda: diff(whole, whole, tolerances={"*": math.inf}),
        lambda: diff(whole, whole, tolerances={"truth.x_km": math.inf}, ignore=["*"]),
        lambda: replay(whole, ignore=["command", "telemetry"]),
    ):
        with pytest.raises(BadInput, match=r"nothing to (compare|replay)"):
            compare()


@pytest.mark.parametrize("options", [{}, {"overlap": True}, {"tolerances": {"x_km": 1}, "ignore": ["*"]}])
def test_a_lost_or_aborted_flight_of_the_same_length_differs(options, whole, tmp_path):
    last_km = Run(whole).read("truth")["position_error_km"][-1]
    lost = record(tmp_path / "lost", f"plant.escape_distance={last_km} km")
    aborted = record(tmp_path / "aborted", abort=True)
    for run in (lost, aborted):
        assert Run(run).summary["digest"] == Run(whole).summary["digest"]
        found = diff(whole, run, report=tmp_path / "diff.html", **options).differences
        assert ("outcome", "completed", run.name) in [
            (each.signal, each.expected, each.actual) for each in found
        ]


def test_an_aborted_run_neither_matches_nor_replaces_a_golden_one(whole, tmp_path):
    aborted, golden = Run(record(tmp_path / "aborted", abort=True)), tmp_path / "golden.mcap"
    with pytest.raises(ExpectationFailed, match=r"not stored.*the line went dead"):
        Golden(update=True).check(aborted, golden, None, ())
    assert not golden.exists()
    Golden(update=True).check(Run(whole), golden, None, ())
    for update, words in ((False, "in outcome"), (True, "not stored")):
        with pytest.raises(ExpectationFailed, match=words):
            Golden(update=update).check(aborted, golden, None, ())
    assert golden.read_bytes() == (whole / "run.mcap").read_bytes()
    shutil.copy(aborted.path / "run.mcap", golden)
    with pytest.warns(UserWarning, match="both aborted"):
        Golden().check(aborted, golden, None, ())


def test_a_golden_run_of_format_1_still_matches(tmp_path):
    stored = ROOT / "tests/fixtures/format-1/l1-hold"
    fly(stored / "scenario.toml", folder=tmp_path)
    Golden().check(Run(tmp_path), stored / "run.mcap", {"truth.*_km": "100 m"}, ["*"])


def test_a_resumed_recording_s_statistics_start_at_its_first_message(tmp_path):
    fly("l1-hold", f"duration={at(TICKS)}", folder=tmp_path, save_at=[12])
    rest = record(tmp_path / "rest", resume=read_checkpoint(next(tmp_path.glob("checkpoints/*"))))
    for folder, first_ns in ((tmp_path, 0), (rest, 12 * 600 * 10**9)):
        with (folder / "run.mcap").open("rb") as file:
            reader = make_reader(file)
            times = [message.log_time for _, _, message in reader.iter_messages()]
            statistics = reader.get_summary().statistics
        assert (statistics.message_start_time, statistics.message_end_time) == (min(times), max(times))
        assert min(times) == first_ns


def test_a_tolerance_in_percent_of_counts_is_a_share_of_full_scale(whole, tmp_path):
    idle = record(tmp_path / "idle", "fsw.law=none")
    (found,) = diff(whole, idle, tolerances={"command.lightness": "10 %"}, ignore=["*"]).differences
    assert found.tolerance == 12.7
