import pytest

from sailbench import BadInput, Bench, diff, run


def test_a_drill_is_not_passed_by_stopping_early(tmp_path):
    with Bench("drill-actuator", out=tmp_path) as bench:
        bench.advance("4 h")
        summary = bench.finish().summary
    assert summary["verdict"] == "fail"
    assert "Ended early, after 24 of 4,320 ticks" in summary["reason"]


def test_a_live_flight_that_ended_early_flies_again_the_same(tmp_path):
    with Bench("l1-hold", out=tmp_path / "live") as bench:
        bench.advance("2 h")
        fault = bench.inject("sensor-bias", target="position", size="1 km")
        bench.send("mode", mode="standby")
        bench.clear(fault)
        bench.advance("3 h")
        live = bench.finish()
    again = run(tmp_path / "live/scenario.toml", out=tmp_path / "again")
    assert again.summary["digest"] == live.summary["digest"]
    assert diff(live, again).same, diff(live, again)
    with pytest.raises(BadInput, match="never overwritten"):
        diff(live, again, report=tmp_path / "again/run.mcap")
    assert again.complete
