"""What earlier releases stored still opens, whole."""

import re
import shutil

import pytest

from sailbench import Run, replay
from sailbench.ground.checkpoint import CHECKPOINT_FORMAT, read_checkpoint
from sailbench.ground.report import write_report

from helpers import ROOT, fly, sailbench_here, summary_of

RUNS = sorted(path.parent for path in ROOT.glob("tests/fixtures/format-*/*/run.mcap"))
each_run = pytest.mark.parametrize("stored", RUNS, ids=lambda path: f"{path.parent.name}/{path.name}")


def test_there_are_fixtures():
    assert len(RUNS) >= 5
    assert ROOT / f"tests/fixtures/format-{CHECKPOINT_FORMAT}" in {path.parent for path in RUNS}


@each_run
def test_a_recording_gives_back_its_own_summary(stored, tmp_path):
    shutil.copy(stored / "run.mcap", tmp_path)
    write_report(tmp_path)
    was, now = summary_of(stored), summary_of(tmp_path)
    assert {key: now[key] for key in was} == was
    assert Run(stored).complete
    assert Run(stored).read("truth")["tick"].tolist() == list(range(was["cycles"]))


@each_run
def test_a_recording_replays(stored):
    assert replay(stored, tolerances={"command": 1}, ignore=["telemetry"]).same


@each_run
def test_a_scenario_and_its_checkpoint_fly_to_the_same_place(stored):
    """Not to the same digest, which may differ between machines."""
    checkpoint = read_checkpoint(next(stored.glob("checkpoints/*")))
    final_km = summary_of(stored)["position_error_km"]["final"]
    for flight in (fly(stored / "scenario.toml"), fly(stored / "scenario.toml", resume=checkpoint)):
        assert flight.summary["position_error_km"]["final"] == pytest.approx(final_km, rel=1e-4)
        assert any(getattr(note, "stage", "") == "completed" for note in flight.notes)


def test_the_c_header_keeps_every_name_of_the_first_release():
    def names(text):
        return set(re.findall(r"\b(?:SB|sb)_\w+", text))

    released = (ROOT / "tests/fixtures/released-firmware/sailbench_icd.h").read_text()
    assert names(released) <= names(sailbench_here("icd", "--format=c", "l1-hold").stdout)
