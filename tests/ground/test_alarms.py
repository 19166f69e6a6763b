"""Alarms, and what the operator's telemetry state leaves out."""

import json

import numpy as np
import pytest
from rehearsing import ON_STATION, TICK_S, at, bench, command, fault, short, tables

from sailbench.icd.exchange import Batch
from sailbench.support.errors import BadInput

PUSH = {"name": "Push", "signal": "command.lightness", "warning": 50, "critical": 100}


def alarm_story(levels, acknowledged_at, table=PUSH):
    """The changes of an alarm on a channel that takes these counts, each from its tick."""
    drives = [command(tick - 1, "override", channel="lightness", counts=n) for tick, n in levels.items()]
    acknowledgements = tables("acknowledge", *({"at": at(tick), "alarm": "Push"} for tick in acknowledged_at))
    loop, _, _ = bench(
        "l1-hold", "fsw.law=none", *short(60, [], drives), tables("alarm", table), acknowledgements
    )
    return [
        (each["tick"], each["text"].split()[1]) for each in loop.fly()["timeline"] if each["kind"] == "alarm"
    ]


def test_an_alarm_latches_until_it_is_acknowledged():
    assert alarm_story({10: -60, 12: 0, 20: 60, 22: 0}, [5]) == [(11, "warning")]
    assert alarm_story({10: 60, 12: 0, 40: 60}, [30]) == [
        *((11, "warning"), (30, "acknowledged"), (30, "cleared")),
        (41, "warning"),
    ]


def test_an_acknowledged_alarm_returns_when_it_worsens_and_clears_when_it_passes():
    assert alarm_story({10: 60, 20: 100, 30: 60, 40: 0}, [11, 35]) == [
        *((11, "warning"), (11, "acknowledged")),
        *((21, "critical"), (35, "acknowledged"), (41, "cleared")),
    ]


def test_a_lower_limit():
    low = PUSH | {"direction": "below", "warning": -10, "critical": -20}
    assert alarm_story({10: 120, 20: -10, 30: -25}, [], low) == [(21, "warning"), (31, "critical")]


def test_what_is_not_a_number_is_critical_and_never_reaches_json():
    loop, telemetry_state, _ = bench("l1-hold", *short(5))
    rows = {name: np.zeros((1, layout.width)) for name, layout in loop.header.layouts.items()}
    rows["telemetry"][0, loop.header.layouts["telemetry"].index("off_reference_km")] = np.nan
    telemetry_state.take(Batch(rows))
    state = json.loads(json.dumps(telemetry_state.state(), allow_nan=False))
    assert [(each["name"], each["value"]) for each in state["alarms"] if each["latched"] == "critical"] == [
        ("Off reference", None)
    ]


def test_the_telemetry_state_shows_no_fault_and_no_truth():
    hidden = [
        fault("sail-damage", 5, size="1 %", name="Secret"),
        fault("actuator-degraded", 5, target="rcd", size=0.5),
    ]
    loop, telemetry_state, _ = bench("l1-hold", *short(50, hidden))
    loop.fly()
    text = json.dumps(telemetry_state.state())
    assert set(telemetry_state.state()["latest"]) == {"navigation", "command", "telemetry", "link"}
    assert not any(word in text for word in ("Secret", "damage", "degraded", "position_error_km"))


def test_a_default_can_be_replaced_or_left_out():
    changes = tables("alarm", {"name": "Safe mode", "enabled": False}, PUSH | {"name": "Sensor gap"})
    signals = {each["name"]: each["signal"] for each in bench("l1-hold", changes)[1].state()["alarms"]}
    assert "Safe mode" not in signals and signals["Sensor gap"] == "command.lightness"


@pytest.mark.parametrize(
    ("window", "warning_km"), [({}, 7), ({"before": "1 h"}, 600), ({"after": "1 h"}, 600)]
)
def test_the_distance_warns_at_a_limit_only_if_that_is_for_the_whole_flight(window, warning_km):
    _, telemetry_state, _ = bench(
        "l1-hold", tables("check", {"limit": "7 km", **window}), *ON_STATION, "plant.escape_distance=1000 km"
    )
    limits = {each["name"]: each["warning"] for each in telemetry_state.state()["alarms"]}
    assert limits["Off reference"] == warning_km


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (tables("alarm", PUSH | {"signal": "truth.x_km"}), "alarm.0.signal: an alarm sees only what arrives"),
        (tables("alarm", PUSH | {"warning": "3 km"}), "alarm.0.warning: .* wrong unit"),
        (tables("alarm", PUSH | {"critical": 5}), "alarm.0.critical: must be above"),
        (tables("alarm", {"name": "A", "signal": "link.age_s"}), "alarm.0.warning: missing"),
        (tables("acknowledge", {"at": "1 d", "alarm": "Safe mod"}), 'did you mean "Safe mode"'),
        (tables("drill.objective", {"name": "A"}), "exactly one of"),
        (tables("drill.objective", {"name": "A", "check": "Nothing"}), "drill.objective.0.check"),
        (
            tables("drill.objective", {"name": "A", "command": "mode", "arguments": {"mode": "x"}}),
            "0.arguments",
        ),
        (tables("telecommand", command(1, "mode", mode="fast")), "telecommand.0: mode mode"),
        (tables("alarm", {"name": "Safe mod", "enabled": False}), 'alarm.0.name: .*did you mean "Safe mode"'),
        ("link.station=Mars", 'link.station: there is no body "Mars"'),
        ("link.window=2 d", "link.window: must be shorter"),
    ],
)
def test_bad_tables_name_their_key(change, cause):
    with pytest.raises(BadInput, match=cause):
        bench("l1-hold", change)


@pytest.mark.parametrize("signal", ["command.lightness", "navigation.lightness_readback"])
def test_a_limit_in_percent_of_counts_is_a_share_of_full_scale(signal):
    table = PUSH | {"signal": signal, "warning": "50 %", "critical": "100 %"}
    assert alarm_story({10: 63}, [], table) == []
    assert [word for _, word in alarm_story({10: 64, 20: -127}, [], table)] == ["warning", "critical"]


def test_loss_of_signal_outlasts_the_window_and_clears_only_when_something_is_heard():
    """Contact is planned for 10 ticks in each 40, and is out from tick 45 to 100."""
    outage = fault("link-outage", 45, until=at(100))
    loop, state, _ = bench("l1-hold", *short(200, [outage]), f"link.window={at(10)}", f"link.every={at(40)}")
    (alarm,) = (each for each in state.alarms if each.name == "Loss of signal")
    seen = []
    for tick in (44, 60, 79, 110, 121):
        loop.advance(tick - loop.plant.tick)
        seen.append((alarm.state()["level"], alarm.value / TICK_S))
    assert seen == [("normal", 0), ("warning", 5), ("warning", 5), ("warning", 15), ("normal", 0)]
