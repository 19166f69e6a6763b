"""What each view is sent, for flights in this process."""

import json
from pathlib import Path

import numpy as np
import pytest
from rehearsing import tables

from sailbench.ground.checkpoint import read_checkpoint
from sailbench.ground.console.access import VIEWS
from sailbench.ground.console.tracks import PlannedTrack
from sailbench.ground.console.view_model import ViewModel
from sailbench.ground.core import Ground
from sailbench.hil.adapters.board import board_adapter
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.icd.exchange import Answer, Batch
from sailbench.icd.notes.event import EventNote
from sailbench.icd.notes.fault import FaultChange
from sailbench.icd.samples import DISTANCE


def flown(scenario, ticks, *changes, **options):
    period_ns = load_scenario(scenario).settings.clock.period_ns
    loop, batches = (
        Runner(load_scenario(scenario, [f"duration={ticks * period_ns} ns", *changes]), **options),
        [],
    )
    loop.observers.append(batches.append)
    summary = loop.fly()
    return loop.header, [batch for batch in batches if batch.rows], summary


def view_model_after(header, batches):
    ground = Ground(header)
    view_model = ViewModel(ground, PlannedTrack(header))
    for batch in batches:
        ground.take(batch)
        view_model.take(batch)
    return view_model


def everything(view_model, view):
    """All that a view can be sent, through JSON that allows no NaN."""
    ids = [plot["id"] for plot in view_model.setup("instructor")["plots"]]
    plots = {name: plot for each in ids for name, plot in view_model.plots(view, [each], 0)["plots"].items()}
    return json.loads(
        json.dumps({**view_model.setup(view), **view_model.state(view, 0), "drawn": plots}, allow_nan=False)
    )


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        ("l1-hold", []),
        ("l1-hold", ["fsw.law=none"]),
        ("halo-pixels", []),
        ("sunjammer", []),
        ("l4-hybrid", []),
    ],
)
def test_every_kind_of_scenario_is_drawn_where_it_truly_is(scenario, changes):
    header, batches, _ = flown(scenario, 200, "sensors.position_noise=0 km", *changes)
    view_model = view_model_after(header, batches)
    for view in VIEWS:
        sent = everything(view_model, view)
        assert len(sent["first_plots"]) == 4
        assert {signal["plot"] for signal in sent["signals"]} <= sent["drawn"].keys()
        assert all(trace["x"] for name in sent["first_plots"] for trace in sent["drawn"][name]["traces"])
    distance = everything(view_model, "operator")["drawn"]["distance"]
    (measured,) = (trace for trace in distance["traces"] if trace["name"] == "measured")
    ticks = np.rint(np.array(measured["x"]) * 1e9 / header.period_ns).astype(int)
    true_km = np.concatenate([batch.rows["truth"] for batch in batches])[ticks, DISTANCE]
    assert distance["y_label"] == header.length_unit
    per_km = {"km": 1, "m": 1000}[header.length_unit]
    assert measured["y"] == pytest.approx(true_km * per_km, rel=1e-3, abs=0.01)


class Mute:
    name, telemetry = "mute", ()

    def __init__(self, welcome):
        self.answer = Answer(np.zeros(len(welcome.actuators), np.int64))

    def step(self, navigation, notes):
        return self.answer


def test_flight_software_with_no_telemetry_still_has_plots():
    sent = everything(view_model_after(*flown("l1-hold", 50, make_adapter=Mute)[:2]), "operator")
    assert sent["first_plots"] == ["error-xy", "distance", "measured.x_km", "commands-0"]
    assert sent["mode"] is None and sent["values"]["measured.distance_km"] == pytest.approx(1000, abs=100)


def test_nothing_that_the_operator_is_sent_depends_on_the_truth_or_the_faults():
    header, batches, _ = flown("l1-hold", 300)
    secrets = [
        FaultChange(tick=5, number=1, state="started", text="a secret fault"),
        EventNote(tick=5, source="plant", code="secret", text="a secret event"),
    ]
    other = [
        Batch(rows | {"truth": rows["truth"] * [1, *[2] * (rows["truth"].shape[1] - 1)]}, [*notes, *secrets])
        for rows, notes in batches
    ]
    other_header = header.model_copy(update={"seed": 99, "scenario": header.scenario | {"fault": ["secret"]}})
    one, two = view_model_after(header, batches), view_model_after(other_header, other)
    assert everything(one, "operator") == everything(two, "operator")
    assert everything(one, "instructor")["values"] != everything(two, "instructor")["values"]
    assert "a secret fault" in str(everything(two, "instructor")["faults"])


def test_a_resumed_run_shows_the_alarms_faults_and_values_of_its_checkpoint(tmp_path):
    scenario = load_scenario("drill-actuator", ["duration=5 d"])
    Runner(scenario, tmp_path, save_at=[600]).fly()
    loop = Runner(scenario, resume=read_checkpoint(next(tmp_path.glob("checkpoints/*"))))
    sent = everything(ViewModel(loop.station.ground, PlannedTrack(loop.header)), "instructor")
    assert (sent["tick"], sent["mode"], sent["values"]["telemetry.stalled_actuators"]) == (600, "safe", 1)
    assert {alarm["name"] for alarm in sent["alarms"]} == {"Safe mode", "Actuator stalled"}
    assert [fault["state"] for fault in sent["faults"]] == ["active"] and sent["events"]


def test_what_is_not_a_number_is_flagged_and_never_a_bare_word():
    header, batches, summary = flown("l1-hold", 50)
    for batch in batches:
        batch.rows["telemetry"][10:, 1:] = np.resize(
            [np.nan, np.inf, -np.inf, 1e308], 1 + batch.rows["telemetry"].shape[1]
        )[2:]
    view_model = view_model_after(header, batches)
    view_model.finish(summary, Path("report.html"))
    for view in VIEWS:
        sent = everything(view_model, view)
        assert sent["values"]["telemetry.x_km"] == "not finite"
        assert sent["drawn"]["telemetry.x_km"]["flag"].endswith("not finite")
        assert sent["drawn"]["telemetry.x_km"]["traces"][0]["y"][-1] is None


def test_an_alarm_on_the_tick_is_listed_though_it_has_no_plot():
    timer = tables("alarm", {"name": "Shift over", "signal": "command.tick", "warning": 5})
    (alarm,) = everything(view_model_after(*flown("l1-hold", 20, timer)[:2]), "operator")["alarms"]
    assert (alarm["label"], alarm["value"], alarm["limit"], alarm["plot"]) == ("tick", 19, 5, "")


def test_the_instructor_sees_a_boards_figures_though_one_is_never_counted():
    with board_adapter("qemu-fast", timeout_s=60) as make_adapter:
        header, batches, _ = flown("l1-hold", 5, make_adapter=make_adapter)
    assert "target.instructions" in json.dumps(everything(view_model_after(header, batches), "instructor"))
