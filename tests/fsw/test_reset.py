"""Software that is down sends nothing, and the tools cope with the gap."""

from rehearsing import at, fault, short

from helpers import fly, sailbench_here

DOWN = short(40, [fault("fsw-reset", 20, duration=at(8))])


def test_no_telemetry_is_sent_while_down():
    flight = fly("l1-hold", *DOWN)
    assert flight.telemetry["tick"].tolist() == [*range(20), *range(28, 40)]
    assert len(flight.command["tick"]) == 40


def test_replay_diff_export_and_the_report_take_the_gap(tmp_path):
    for name in "ab":
        sailbench_here(
            "run", "l1-hold", "--in-process", "--out", tmp_path / name, *(f"--set={c}" for c in DOWN)
        )
    assert "SAME" in sailbench_here("replay", tmp_path / "a").stdout
    assert "SAME" in sailbench_here("diff", tmp_path / "a", tmp_path / "b").stdout
    sailbench_here("export", tmp_path / "a", "--format", "csv")
    assert (tmp_path / "a/report.html").stat().st_size


def test_a_flight_that_is_down_throughout_is_reported_and_replayed(tmp_path):
    changes = short(10, [fault("fsw-reset", 0, duration=at(20))])
    sailbench_here(
        "run", "l1-hold", "--in-process", "--out", tmp_path / "a", *(f"--set={c}" for c in changes)
    )
    assert "SAME" in sailbench_here("replay", tmp_path / "a").stdout
