"""Modes and fault protection."""

import numpy as np
import pytest
from rehearsing import ON_STATION, at, command, fault, onboard, short, tables

from sailbench.fsw.core import FlightSoftware
from sailbench.fsw.flight import WHOLE
from sailbench.hil.scenario import load_scenario
from sailbench.icd.exchange import Answer
from sailbench.icd.samples import MODES

from helpers import fly

MISSIONS = {"l1-hold": "500 km", "halo-flaps": "500 km", "sunjammer": "1e5 km", "l4-hybrid": "100 m"}


def modes(flight):
    """Each mode, with the tick at which it began."""
    numbers = flight.telemetry["flight_mode"].astype(int)
    return [(MODES[numbers[tick]], tick) for tick in np.flatnonzero(np.diff(numbers, prepend=-1))]


def counts(flight):
    return np.column_stack([flight.command[channel.name] for channel in flight.loop.header.actuators])


class BareLaw:
    """The stages alone, on navigation that no executive has seen."""

    name, telemetry = "bare", ()

    def __init__(self, welcome):
        self.program, self.period_s = FlightSoftware(welcome).program, welcome.period_ns / 1e9

    def step(self, navigation, notes):
        program, state = self.program, self.program.state[0]
        program.look_ahead(int(navigation[0]))
        program.executive.screened[: len(navigation)] = navigation
        program.executive.time_s = navigation[0] * self.period_s
        records = program.parameters["stages"][0], state["stages"], state["executive"], program.mail
        program.chain.control(*records, *program.tables[1:], WHOLE)
        return Answer(program.counts)


def ticks_of(name):
    period_s = load_scenario(name).settings.period_s
    return lambda ticks: f"{ticks * period_s} s"


@pytest.mark.parametrize("name", MISSIONS)
def test_a_sound_flight_is_exactly_the_law_s(name):
    duration = f"duration={ticks_of(name)(3000)}"
    flight = fly(name, duration)
    assert flight.summary["digest"] == fly(name, duration, make_adapter=BareLaw).summary["digest"]
    assert modes(flight) == [("acquire", 0), ("hold", 9)] and "timeline" not in flight.summary


@pytest.mark.parametrize("name", MISSIONS)
def test_late_exact_sensors_trip_nothing(name):
    time = ticks_of(name)
    flight = fly(
        name,
        *(f"duration={time(1500)}", "sensors.position_noise=0 km", "sensors.velocity_noise=0 m/s"),
        *(f"sensors.position_latency={time(2)}", f"sensors.velocity_period={time(3)}"),
        f"plant.command_latency={time(1.5)}",
    )
    assert not flight.telemetry["sensor_gap_s"].any() and modes(flight)[-1][0] == "hold"


@pytest.mark.parametrize(("name", "size"), MISSIONS.items())
def test_a_spike_is_treated_as_a_missing_sample(name, size):
    time = ticks_of(name)
    common = {"target": "position", "at": time(100)}
    spiked, silent = (
        fly(name, f"duration={time(300)}", tables("fault", common | keys))
        for keys in ({"kind": "sensor-spike", "size": size}, {"kind": "sensor-dropout", "duration": time(1)})
    )
    assert (counts(spiked) == counts(silent)).all()
    assert [event.tick for event in onboard(spiked, "outlier")] == [100] and modes(spiked)[-1][0] == "hold"


def test_without_protection_the_same_spike_moves_the_craft():
    spike = short(1500, [fault("sensor-spike", 100, target="position", size="1e5 km")])
    guarded, bare = (
        fly("l1-hold", *ON_STATION, *spike, f"fsw.protection.enabled={on}") for on in ("true", "false")
    )
    assert bare.summary["position_error_km"]["max"] > 10 * guarded.summary["position_error_km"]["max"]


def test_it_coasts_through_a_gap_and_gives_up_on_a_long_one():
    gaps = [
        fault("sensor-dropout", 50, target="position", duration=at(60)),
        fault("sensor-dropout", 200, target="position"),
    ]
    flight = fly("l1-hold", *short(320, gaps))
    assert modes(flight)[1:] == [("hold", 9), ("safe", 300)]
    assert flight.telemetry["sensor_gap_s"][[49, 109, 110]].tolist() == [0, 60 * 600, 0]
    assert flight.telemetry["off_reference_km"] == pytest.approx(flight.truth["position_error_km"], abs=5)
    assert "the position sensor has given nothing good" in onboard(flight, "safe_mode")[0].text


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (fault("sensor-freeze", 50, target="position"), "the position sensor is frozen"),
        (fault("sensor-freeze", 50, target="rate"), "the rate sensor is frozen"),
        (fault("sensor-bias", 50, target="velocity", size="5 m/s"), "the velocity sensor jumped"),
        (fault("sensor-bias", 50, target="attitude", size="60 deg"), "the attitude sensor jumped"),
        (fault("actuator-stuck", 50, target="lightness", counts=90), "lightness does not respond"),
        (fault("actuator-stuck", 50, target="torque_n", counts=20), "torque_n does not respond"),
        (fault("fsw-reset", 50), "unexpected reset"),
    ],
)
def test_safe_mode_gives_its_reason(table, cause):
    flight = fly("l1-hold", *short(100, [table]))
    (event,) = onboard(flight, "safe_mode")
    assert cause in event.text and 50 <= event.tick < 70
    assert modes(flight)[-1] == ("safe", event.tick)
    assert not flight.command["lightness"][event.tick :].any()


@pytest.mark.parametrize("mode", ["acquire", "hold"])
@pytest.mark.parametrize(
    "table", [fault("actuator-dead", 20, target="lightness"), fault("sensor-dropout", 20, target="position")]
)
def test_a_command_to_steer_ends_in_safe_mode_again_while_the_fault_lasts(table, mode):
    flight = fly("l1-hold", *short(200, [table], [command(150, "mode", mode=mode)]))
    first, second = onboard(flight, "safe_mode")
    assert first.tick < 150 < second.tick <= 162 and table["target"] in second.text
    assert modes(flight)[-1][0] == "safe"


def test_acquire_tries_a_channel_that_has_come_back_to_life():
    dead = fault("actuator-dead", 20, target="lightness", duration=at(50))
    flight = fly("l1-hold", *short(200, [dead], [command(150, "mode", mode="acquire")]))
    assert [mode for mode, _ in modes(flight)[2:]] == ["safe", "acquire", "hold"]


def test_safe_mode_faces_the_sun_and_standby_drives_nothing():
    safe, standby = (
        fly(
            "l1-hold",
            "truth.pressure_offset=[0.1 mm, 0 mm]",
            *short(600, [], [command(200, "mode", mode=mode)]),
        )
        for mode in ("safe", "standby")
    )
    assert np.degrees(safe.truth["cone_rad"][[200, -1]]) == pytest.approx([2.5, 0], abs=2)
    assert np.degrees(safe.truth["cone_rad"][-1]) < 0.1 < 20 < np.degrees(standby.truth["cone_rad"].max())
    assert not counts(standby)[201:].any()


def test_acquire_waits_for_capture():
    flight = fly("l1-hold", "duration=60 d", "fsw.protection.capture=500 km")
    assert flight.truth["position_error_km"][modes(flight)[1][1]] == pytest.approx(500, abs=5)


def test_a_reset_forgets_what_was_commanded_and_is_deaf_while_down():
    commands = [
        command(5, "override", channel="lightness", counts=77),
        command(6, "noop", execute_tick=60),
        command(22, "noop"),
        command(7, "offset", x="50 km"),
    ]
    flight = fly("l1-hold", *short(70, [fault("fsw-reset", 20, duration=at(8))], commands))
    assert (counts(flight)[20:28] == counts(flight)[19]).all()
    assert flight.command["lightness"][[27, 28]].tolist() == [77, 0]
    ends = [
        (entry["stage"], entry["reason"][:20])
        for entry in flight.loop.station.ground.telemetry_state.commands
    ]
    assert ends[:2] + ends[3:] == [
        ("completed", ""),
        ("failed", "it was lost in an un"),
        ("timed out", "no answer within 100"),
    ]
    assert flight.telemetry["off_reference_km"][-1] == pytest.approx(
        flight.truth["position_error_km"][-1], abs=5
    )
