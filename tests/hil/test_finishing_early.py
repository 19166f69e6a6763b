import pytest

from sailbench import BadInput, Bench, Scenario, diff, run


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


def flown_again(live, folder, **options):
    """The re-flight of a live run's scenario.toml, which must come to the same verdict."""
    again = run(live.path / "scenario.toml", out=folder, **options)
    for key in ("verdict", "digest", "cycles"):
        assert again.summary[key] == live.summary[key], key
    assert [each.code for each in again.caveats] == [each.code for each in live.caveats]
    assert again.notes("stages") == live.notes("stages")
    return again


@pytest.mark.parametrize("processes", [1, 3])
def test_an_escape_during_the_last_tick_of_an_early_finish_is_seen(tmp_path, processes):
    changes = {
        "check": [],
        "start.position_error": ["0 km", "0 km", "0 km"],
        "start.velocity_error": ["10 m/s", "0 m/s", "0 m/s"],  # 6 km a tick
        "plant.escape_distance": "15 km",
    }
    with Bench(Scenario("l1-hold", changes), out=tmp_path / "live", processes=processes) as bench:
        bench.advance(ticks=3)
        assert bench.value("position_error_km") == pytest.approx(12, abs=0.1)
        live = bench.finish()
    assert not live.passed and "escaped at 30 min" in live.summary["reason"]
    assert flown_again(live, tmp_path / "again").summary["reason"] == live.summary["reason"]


@pytest.mark.parametrize(("processes", "ticks_after"), [(1, 0), (3, 0), (1, 1), (1, 4)])
def test_a_live_command_that_the_end_cuts_off_is_a_caveat(tmp_path, processes, ticks_after):
    scenario = Scenario("l1-hold", {"check": []})
    with Bench(scenario, out=tmp_path / "live", processes=processes, strict=True) as bench:
        bench.advance(ticks=3)
        bench.send("noop", until="queued")
        bench.advance(ticks=ticks_after)
        live = bench.finish()
    cut_off = ticks_after < 2  # it arrives at the next tick, which must then be flown
    assert [each.code for each in live.caveats] == ["telecommand_without_effect"] * cut_off
    assert live.passed != cut_off
    assert live.notes("stages")[-1]["stage"] == ("timed out" if cut_off else "completed")
    flown_again(live, tmp_path / "again", strict=True)


def test_a_live_clearing_at_the_last_tick_is_a_caveat(tmp_path):
    with Bench(Scenario("l1-hold", {"check": []}), out=tmp_path / "live") as bench:
        fault = bench.inject("sensor-bias", target="position", size="1 km")
        bench.advance(ticks=3)
        bench.clear(fault)
        live = bench.finish()
    assert [each.code for each in live.caveats] == ["action_without_effect"]
    flown_again(live, tmp_path / "again")


def test_a_golden_run_whose_radio_was_left_open_still_matches(tmp_path, monkeypatch):
    def flown(name):
        with Bench("l1-hold", out=tmp_path / name) as bench:
            bench.send("noop", at="2 d", until="accepted")
            return bench.finish()

    closed = flown("closed")
    monkeypatch.setattr("sailbench.plant.radio.Radio.close", lambda *_: None)  # as in release 0.1
    left_open = flown("open")
    assert len(closed.notes("stages")) == len(left_open.notes("stages")) + 1
    assert diff(left_open, closed).same
