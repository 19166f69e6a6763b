import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sailbench.ground.checkpoint import read_checkpoint
from sailbench.ground.checks import Statistics
from sailbench.ground.formatting import pretty_unit
from sailbench.ground.recording.reader import Recording
from sailbench.ground.report import write_report
from sailbench.ground.report.view import RunView
from sailbench.ground.thinning import Envelope
from sailbench.ground.timing import Percentiles
from sailbench.icd.session import End

from helpers import fly, summary_of


def test_thinning_keeps_every_lone_peak():
    random = np.random.default_rng(1)
    rows = np.column_stack([np.arange(1_000_000.0), random.normal(size=1_000_000)])
    spikes = np.arange(100) * 10_000 + random.integers(0, 5000, 100)
    rows[spikes, 1] = random.choice([-1, 1], 100) * random.uniform(10, 99, 100)
    envelope = Envelope(2)
    for block in np.split(rows, np.sort(random.integers(0, len(rows), 900))):
        envelope.add(block)
    ticks, values = envelope.series(1)
    assert len(ticks) <= 2004
    assert {0, *spikes, len(rows) - 1} <= set(ticks)
    assert np.array_equal(values, rows[ticks.astype(int), 1])


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=50), st.integers(0, 50))
def test_statistics_match_numpy_however_they_are_batched(values, cut):
    values, ticks, whole, parts = np.array(values), np.arange(len(values)), Statistics(), Statistics()
    whole.add(ticks, values)
    parts.add(ticks[:cut], values[:cut])
    parts.add(ticks[cut:], values[cut:])
    sizes = np.abs(values)
    expected = {
        "max": sizes.max(),
        "min": values.min(),
        "rms": np.sqrt(np.mean(sizes**2)),
        "mean": sizes.mean(),
        "sum": sizes.sum(),
        "final": sizes[-1],
    }
    for statistic, value in expected.items():
        assert parts.result(statistic) == whole.result(statistic)
        assert whole.result(statistic)[0] == pytest.approx(value)


def test_percentiles_are_within_a_percent():
    values_us, percentiles = np.random.default_rng(2).lognormal(5, 1, 20_000), Percentiles()
    percentiles.add(values_us)
    assert list(percentiles.result().values()) == pytest.approx(
        np.percentile(values_us, [50, 99, 100]), rel=0.012
    )


def test_a_failed_check_has_its_worst_value_and_time():
    flight = fly("l1-hold", "duration=10 d", "check.1.limit=1050 km")
    check, error_km = flight.summary["checks"][1], flight.truth["position_error_km"]
    assert (check["status"], check["limit"], check["worst"]) == ("fail", 1050, error_km.max())
    assert check["time_s"] == flight.truth["time_s"][error_km.argmax()]
    assert (flight.summary["verdict"], flight.summary["checks"][0]["status"]) == ("fail", "not reached")


def test_the_report_draws_offline_and_keeps_text_as_text(tmp_path, page):
    hostile = "</script><img src=x onerror=alert(1)>"
    flight = fly("l1-hold", "duration=20 d", f"name={hostile}", f"check.1.name={hostile}", folder=tmp_path)
    report, summary = write_report(tmp_path)
    assert json.loads(json.dumps(summary)) == summary_of(tmp_path)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    page.wait_for_selector("body[data-drawn]")
    assert requests == [report.as_uri()]
    assert page.inner_text("main").startswith(f"✓ PASS {hostile}")
    assert page.locator("img").count() == 0
    assert page.locator("h2").all_inner_texts()[:5] == [
        "Trajectory",
        "Position error",
        "The sail",
        "Actuators",
        "Navigation filter",
    ]
    drawn_km = page.evaluate("Math.max(...document.querySelectorAll('.plot')[2].data[0].y)")
    assert drawn_km == pytest.approx(flight.summary["position_error_km"]["max"], rel=1e-8)


@pytest.mark.parametrize(
    ("unit", "shown"), [("km/s2", "km/s²"), ("um/s^2", "µm/s²"), ("m s**-1", "m s⁻¹"), ("1/s", "1/s")]
)
def test_units_are_shown_as_printed(unit, shown):
    assert pretty_unit(unit) == shown


def test_a_cut_run_keeps_what_the_plant_knew_of_its_end(tmp_path):
    sent = fly("l1-hold", "duration=10 d", folder=tmp_path).summary["messages"]["sent"]
    recording = tmp_path / "run.mcap"
    recording.write_bytes(recording.read_bytes()[: recording.stat().st_size // 2])
    assert "incomplete" in write_report(tmp_path)[1]["reason"], "the summary's pass is not believed"
    assert "<td>not recorded</td>" in (tmp_path / "report.html").read_text("utf-8")

    (tmp_path / "summary.json").unlink()
    _, summary = write_report(
        tmp_path, "the ground died", End(outcome="completed", wall_seconds=1.5, sent=sent)
    )
    assert (summary["verdict"], summary["reason"], summary["wall_seconds"]) == (
        "aborted",
        "the ground died",
        1.5,
    )
    assert summary["messages"]["lost"] == sent - summary["messages"]["recorded"] > 0
    assert write_report(tmp_path)[1] == summary, "a later report loses none of it"


def test_a_resumed_run_gives_the_rate_of_impulse_over_the_part_that_it_flew(tmp_path):
    changes, day = ("duration=31 d", "clock.period=1200 s"), 72
    fly("l4-thrusters", *changes, folder=tmp_path, save_at=[20 * day])
    checkpoint = read_checkpoint(next(tmp_path.glob("checkpoints/*")))
    (tmp_path / "resumed").mkdir()
    truth = fly("l4-thrusters", *changes, folder=tmp_path / "resumed", resume=checkpoint).truth
    report = write_report(tmp_path / "resumed")[0].read_text("utf-8")
    shown = re.search(r"<dt>Rate after 20 d</dt><dd>(\S+) N s a year", report)[1]
    expected = np.ptp(truth["impulse_n_s"]) / np.ptp(truth["time_s"]) * 365.25 * 86400
    assert float(shown) == pytest.approx(expected, rel=0.01)


def test_an_estimate_that_has_not_started_is_no_error(tmp_path):
    down_at_first = 'fault=[{kind = "fsw-reset", duration = "1 h"}]'
    fly("l1-hold", "duration=4 h", down_at_first, folder=tmp_path)
    errors_km = RunView(Recording(tmp_path / "run.mcap")).series("estimate_error", "x_km")[1]
    assert 0 < np.abs(errors_km).max() < 10
