"""The attitude loop in flight. The expected figures are from theory or from an independent simulation."""

import math
from functools import cache

import numpy as np
import pytest
from cruising import ARCSEC, attitudes, in_body, rms_arcsec, tilted
from rehearsing import onboard, tables
from scipy.linalg import solve_discrete_are

import sailbench
from sailbench.fsw.attitude.loop import ATTITUDE_MODES
from sailbench.support.units import AU_KM

from helpers import ROOT, fly, sailbench_here

ERROR = "pointing_error_{}_rad"
RIGID = "effects.modes.share=[0, 0, 0]"
SLEW_S, MID_SLEW = 3600, "8100 s"
EARLY = f"fsw.timeline.turn.0.at={SLEW_S} s", "check=[]"
STILL = "fsw.timeline.turn=[]", "check=[]"


@cache
def cruise(*changes):
    return fly("cruiser", *changes)


def fault(kind, target, at=MID_SLEW, **keys):
    return {"kind": kind, "target": target, "at": at, **keys}


def command(at, name, /, **arguments):
    return {"at": at, "name": name, "arguments": arguments}


def slewing(faults=(), commands=(), *changes, hours=8):
    scripted = tables("fault", *faults), tables("telecommand", *commands)
    return cruise(*EARLY, f"duration={hours} h", *scripted, *changes)


def tilt_arcsec(flight, after_s=0):
    return flight.truth["pointing_error_rad"][flight.truth["time_s"] >= after_s] / ARCSEC


def knowledge_rad(flight):
    return (attitudes(flight.truth).inv() * attitudes(flight.telemetry)).as_rotvec()


def modes(flight):
    """Those of the attitude loop, in the order in which it took them."""
    codes = flight.telemetry["attitude_mode"].astype(int)
    return [ATTITUDE_MODES[each] for each in codes[np.append(True, np.diff(codes) != 0)]]


def codes(flight):
    return [each.code for each in flight.events]


def test_cruiser_flies_as_the_independent_simulation_did():
    flight = cruise("duration=4 d")
    truth, held = flight.truth, flight.truth["time_s"] > 30 * 3600
    assert (flight.summary["verdict"], flight.summary["caveats"], flight.events) == ("pass", [], [])
    assert rms_arcsec(in_body(truth, ERROR)[held]) == pytest.approx([11, 2.4, 2.4], rel=0.15)
    assert rms_arcsec(knowledge_rad(flight)[held]) == pytest.approx([12, 4.1, 4.1], rel=0.15)
    assert tilt_arcsec(flight).max() == pytest.approx(71, rel=0.3)
    assert truth["wheel_momentum_share"].max() == pytest.approx(0.16, rel=0.1)
    assert np.degrees(truth["cone_rad"][held].mean()) == pytest.approx(17, abs=1e-3)
    trim_mm = [1000 * truth[f"translator_{axis}_m"][held].mean() for axis in "pq"]
    assert trim_mm == pytest.approx([-152.8, -135.5], abs=1)
    starts = np.flatnonzero(np.diff(np.abs(truth["roll"])) > 0)
    assert np.abs(truth["roll"][starts[1] : starts[-1]]).mean() == pytest.approx(0.192, abs=0.01)


def test_a_slew_has_a_trapezoidal_rate_and_no_roll():
    truth = slewing().truth
    angles_deg = np.degrees([truth["azimuth_rad"], truth["elevation_rad"]])
    rate_deg_s = np.hypot(*np.diff(angles_deg)) / 10
    moving = np.flatnonzero(rate_deg_s)
    assert rate_deg_s.max() == pytest.approx(0.002, rel=1e-3)
    assert np.abs(np.diff(rate_deg_s)).max() == pytest.approx(0.002 / 50, rel=0.02)
    assert 10 * (moving[-1] - moving[0]) == pytest.approx(math.hypot(11.9313, 12.1985) / 0.002 + 500, abs=30)
    assert angles_deg[:, -1] == pytest.approx([-12.1985, 11.9313], abs=1e-5)
    assert abs(truth["gyro_turned_n_rad"][-1]) < math.radians(0.1)


def test_without_momentum_management_the_craft_is_lost():
    flight = cruise("fsw.momentum.enabled=false")
    assert flight.summary["verdict"] == "fail" and "turned more than 90 deg" in flight.summary["reason"]
    assert onboard(flight, "wheel_full")[0].tick * 10 - 86400 == pytest.approx(4640, rel=0.1)
    assert flight.summary["sim_seconds"] - 86400 == pytest.approx(9470, rel=0.1)


def test_a_hold_with_the_translator_centred_fills_a_wheel():
    held = "fsw.momentum.enabled=false", "fsw.pointing.slew_rate=1e-9 rad/s", tilted(17, 10), "duration=1 h"
    flight = cruise(*STILL, *held)
    at_1_au = (AU_KM / flight.loop.plant.settings.sun_distance_km) ** 2
    assert 10 * np.argmax(flight.truth["wheel_momentum_share"] > 0.98) * at_1_au == pytest.approx(
        1453, rel=0.05
    )


@pytest.mark.parametrize(("tick_s", "farrenkopf"), [(1, 2.53), (10, 4.15), (60, 5.53)])
def test_the_filter_knows_the_tilt_as_well_as_theory_allows(tick_s, farrenkopf):
    flight = cruise(*STILL, RIGID, f"clock.period={tick_s} s", f"duration={20_000 * tick_s} s")
    walk, fix = 1e-18 * tick_s, math.radians(0.00186) ** 2
    noise = [[25e-12 * tick_s + walk * tick_s**2 / 3, -walk * tick_s / 2], [-walk * tick_s / 2, walk]]
    before = solve_discrete_are(
        np.array([[1, 0], [-tick_s, 1]]), np.array([[1], [0]]), np.array(noise) / fix, 1
    )[0, 0]
    assert math.sqrt(fix * before / (before + 1)) / ARCSEC == pytest.approx(farrenkopf, abs=0.01)
    assert flight.telemetry["attitude_sigma_rad"][-1] / ARCSEC == pytest.approx(farrenkopf, rel=0.005)
    assert rms_arcsec(knowledge_rad(flight)[2000:, 1:].ravel()) == pytest.approx(farrenkopf, rel=0.05)
    assert not flight.events  # screening takes no chance repeat of whole counts for a frozen sensor


def test_the_loop_runs_at_its_own_rate_among_slow_and_late_sensors():
    slow = "sensors.tracker.period=120 s", "sensors.tracker.latency=30 s", "sensors.gyro.period=20 s"
    flight = slewing((), (), *slow, "sensors.tachometer.period=30 s", "sensors.sun.period=600 s")
    assert (np.diff(flight.command["wheel_1"]) != 0).mean() > 0.7
    assert tilt_arcsec(flight).max() < 120 and not flight.events
    flight = slewing((), (), "fsw.pointing.period=60 s")
    assert set((np.flatnonzero(np.diff(flight.command["wheel_1"])) + 1) % 6) == {0}
    assert tilt_arcsec(flight).max() < 150 and not flight.events


def test_the_longest_tick_that_is_allowed_holds_the_sail():
    flight = cruise(RIGID, "clock.period=600 s", "check=[]")
    assert flight.summary["verdict"] == "pass" and flight.truth["wheel_momentum_share"].max() < 0.25
    assert rms_arcsec(in_body(flight.truth, ERROR)[-720:, 1:].ravel()) < 1.3 * 103


def test_the_modes_ring_under_a_bandwidth_that_a_rigid_body_bears():
    flights = (
        cruise(*EARLY, "duration=2 d", "fsw.pointing.bandwidth=0.01 rad/s", *rigid)
        for rigid in ((), (RIGID,))
    )
    flexing, rigid = (rms_arcsec(in_body(each.truth, ERROR)[-1000:, 1:].ravel()) for each in flights)
    assert rigid < 5 and flexing == pytest.approx(218, rel=0.3)


def test_the_others_are_relieved_of_what_a_runaway_wheel_holds():
    flight = slewing([fault("actuator-stuck", "wheel_1", counts=-60)], hours=16)
    assert flight.telemetry["failed_wheels"][-1] == 1 and flight.telemetry["wheel_1_share"][-1] > 0.99
    assert tilt_arcsec(flight, 14 * 3600).max() < 30


def test_late_commands_lower_the_bandwidth_and_fail_no_wheel():
    flight = slewing((), (), "clock.period=60 s", "plant.command_latency=60 s", hours=16)
    assert rms_arcsec(in_body(flight.truth, ERROR)[-400:, 1:].ravel()) < 10 and not flight.events


@pytest.mark.parametrize("wheel", [1, 2, 3, 4])
def test_it_flies_on_with_any_one_wheel_dead(wheel):
    flight = slewing([fault("actuator-dead", f"wheel_{wheel}")], hours=16)
    (event,) = flight.events
    assert event.code == "wheel_failed" and f"wheel_{wheel}" in event.text and event.tick - 810 < 12
    assert (
        flight.telemetry["failed_wheels"][-1] == 1 << wheel - 1 and flight.telemetry["flight_mode"][-1] == 2
    )
    assert tilt_arcsec(flight).max() < 1.3 * 172 and flight.truth["wheel_momentum_share"].max() < 1.3 * 0.31
    assert rms_arcsec(in_body(flight.truth, ERROR)[-3000:, 1:].ravel()) == pytest.approx(2.4, rel=0.3)


def test_a_power_cycle_brings_a_wheel_back_and_the_last_three_are_never_left_out():
    faults = [fault("actuator-dead", "wheel_1", ends_on="power_cycle")]
    mended = slewing(faults, [command("3 h", "power_cycle", unit="wheel_1")])
    assert codes(mended) == ["wheel_failed", "recovered"] and mended.telemetry["failed_wheels"][-1] == 0
    assert mended.command["wheel_1"][-100:].any()
    two = slewing([*faults, fault("actuator-dead", "wheel_2", "2.5 h")])
    assert "the others cannot do without it" in onboard(two, "wheel_failed")[1].text
    assert two.command["wheel_2"][-1] != 0


@pytest.mark.parametrize(
    ("kind", "events"),
    [("sensor-freeze", ["tachometers_frozen"]), ("sensor-dropout", ["sensor_gap", "recovered"])],
)
def test_no_wheel_is_blamed_for_its_tachometer(kind, events):
    flight = slewing([fault(kind, "tachometer", duration="2 h" if kind == "sensor-freeze" else "900 s")])
    assert codes(flight) == events and tilt_arcsec(flight).max() < 300 and tilt_arcsec(flight)[-1] < 20


def test_it_slews_on_the_gyro_while_the_tracker_is_blind():
    flight = slewing([fault("sensor-dropout", "tracker", "6000 s", duration="1 h")])
    assert codes(flight) == ["tracker_blind", "recovered"] and set(flight.telemetry["flight_mode"][20:]) == {
        2
    }
    sigma = flight.telemetry["attitude_sigma_rad"] / ARCSEC
    assert sigma[959] == pytest.approx(math.sqrt(25e-12 * 3600 * (1 + 3600 / 6000)) / ARCSEC, rel=0.15)
    assert np.abs(knowledge_rad(flight)[959, 1:]).max() / ARCSEC < 4 * sigma[959]
    assert sigma[1020] < 4.3 and tilt_arcsec(flight, 4 * 3600).max() < 30


def test_blind_for_too_long_it_turns_to_the_sun_and_is_slewed_back_once_it_sees():
    blind, hold = (
        fault("sensor-dropout", "tracker", "4 h", duration="6 h"),
        command("11 h", "mode", mode="hold"),
    )
    flight = slewing([blind], [hold], "fsw.pointing.blind_limit=1 h", hours=18)
    (safe,) = onboard(flight, "safe_mode")
    assert safe.tick == 5 * 360 + 1 and "blind for longer than" in safe.text
    assert modes(flight)[-4:] == ["point", "sun", "slew", "point"]
    assert np.degrees(flight.truth["cone_rad"][[11 * 360, -1]]) == pytest.approx([0, 17], abs=1)
    assert np.abs(in_body(flight.truth, ERROR)[-1]).max() < 60 * ARCSEC
    assert flight.truth["wheel_momentum_share"].max() < 0.6


@pytest.mark.parametrize("clock_deg", [0, 45, 90])
def test_safe_mode_finds_the_sun_with_no_tracker(clock_deg):
    scripted = (
        tables("fault", fault("sensor-dropout", "tracker", "0 s")),
        tables("telecommand", command("0 s", "mode", mode="safe")),
    )
    flight = cruise(*STILL, *scripted, tilted(30, clock_deg), "duration=6 h")
    cone_deg = np.degrees(flight.truth["cone_rad"])
    ramp_s, at_full_rate_s, last_degrees_s = 250, (30 - 4) / 0.004, math.log(4 / 2) / 0.001
    assert 10 * np.flatnonzero(cone_deg > 2)[-1] == pytest.approx(
        ramp_s + at_full_rate_s + last_degrees_s, rel=0.1
    )
    assert cone_deg[-1] < 1 and flight.truth["wheel_momentum_share"].max() < 0.84 * 1.1


def test_in_a_shadow_safe_mode_holds_still_on_the_gyro():
    behind = (
        "reference.point=L2",
        "start.position_error=[-700000 km, 0 km, 0 km]",
        "environment.eclipses=true",
    )
    safe = tables("telecommand", command("0 s", "mode", mode="safe"))
    flight = cruise(*STILL, *behind, safe, "plant.escape_distance=1 au", tilted(10, 0), "duration=1 h")
    assert modes(flight)[-1] == "inertial" and not flight.command["translator_p"].any()
    assert np.degrees(flight.truth["cone_rad"][-1]) == pytest.approx(10, abs=3)


def test_it_flies_on_the_tracker_alone_through_a_gap_in_the_gyro():
    flight = slewing([fault("sensor-dropout", "gyro", "3700 s", duration="900 s")])
    assert codes(flight) == ["sensor_gap", "recovered"] and tilt_arcsec(flight).max() < 120


@pytest.mark.parametrize(
    ("broken", "words"),
    [
        (fault("sensor-freeze", "gyro"), "the gyro sensor is frozen"),
        (fault("sensor-freeze", "tracker"), "the tracker sensor is frozen"),
        (fault("sensor-freeze", "sun"), "the sun sensor is frozen"),
        (fault("sensor-bias", "tracker", size="20 deg", axis="y"), "the tracker sensor jumped"),
        (fault("actuator-stuck", "translator_p"), "translator_p does not respond"),
    ],
)
def test_a_broken_part_ends_in_safe_mode_facing_the_sun(broken, words):
    flight = slewing([broken])
    assert words in onboard(flight, "safe_mode")[0].text
    assert np.degrees(flight.truth["cone_rad"][-1]) < 1 or broken["target"] == "translator_p"


def test_a_reset_keeps_the_trim_and_the_wheels_momentum():
    reset = tables("fault", {"kind": "fsw-reset", "at": "6 h", "duration": "60 s"})
    flight = cruise(*EARLY, reset, "fsw.protection.after_reset=acquire", "duration=8 h")
    assert onboard(flight, "reset") and tilt_arcsec(flight, 6 * 3600).max() < 60
    assert np.ptp(flight.truth["translator_p_m"][-720:]) < 0.02


def test_an_overridden_angle_is_slewed_to_and_a_parameter_takes_effect():
    faster = command("10 s", "set_parameter", name="pointing.slew_rate", value="0.004 deg/s")
    override = command("60 s", "override", channel="azimuth", counts=720_000)
    flight = cruise(*STILL, tables("telecommand", faster, override), "duration=1 h")
    cone_deg = np.degrees(flight.truth["cone_rad"])
    assert cone_deg[-1] == pytest.approx(2, abs=0.01) and np.argmax(cone_deg > 1.97) < 120


def test_the_drill_is_lost_by_doing_nothing_or_by_a_restart_while_blind():
    idle = fly("drill-wheel")
    assert idle.summary["checks"][0]["status"] == "fail" and onboard(idle, "safe_mode")
    cycles = [command("3 h", "power_cycle", unit=unit) for unit in ("tracker", "wheel_2")]
    followed = fly("drill-wheel", tables("telecommand", *cycles))
    assert followed.summary["checks"][0]["status"] == "pass" and followed.telemetry["failed_wheels"][-1] == 4
    restarted = fly("drill-wheel", tables("telecommand", command("2.5 h", "mode", mode="acquire"), *cycles))
    assert restarted.summary["checks"][0]["status"] == "fail"
    no_spare = fly("drill-wheel", tables("telecommand", cycles[0]))
    assert no_spare.summary["checks"][0]["status"] == "fail"


def test_a_python_controller_gets_the_loop_under_its_angles(tmp_path):
    (tmp_path / "tilt.py").write_text(
        "class Tilt:\n    def __init__(self, craft): pass\n"
        "    def step(self, navigation): return {'elevation': 0.02}\n"
    )
    with sailbench.Bench("cruiser", controller=f"{tmp_path}/tilt.py:Tilt", out=tmp_path / "run") as bench:
        bench.advance("1 h")
        bench.expect("cone_rad", near="0.02 rad", tolerance="1 arcmin")


def test_station_keeping_reaches_the_wheels():
    flight = fly("cruiser-station", "duration=20 d", "check=[]")
    assert (flight.navigation["fresh"] % 2).sum() == 20 and not flight.events
    assert (
        np.degrees(flight.truth["cone_rad"].max()) > 5 and flight.truth["wheel_momentum_share"].max() < 0.25
    )
    assert flight.truth["position_error_km"][-1] < 1200  # left alone, the injection error is 3,000 km by then
    assert rms_arcsec(flight.truth["pointing_error_rad"]) < 30


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        ("l1-hold", ["fsw.momentum.enabled=false"]),
        ("cruiser", ["actuators.pointing.error=1 deg"]),
        ("cruiser", ["fsw.pointing.enabled=false", "fsw.momentum.deadband=1 %"]),
    ],
)
def test_a_key_that_the_loop_does_not_use_is_a_caveat(scenario, changes):
    options = [f"--set={each}" for each in changes]
    done = sailbench_here("validate", scenario, "--strict", *options, status=1)
    assert changes[-1].partition("=")[0] in done.stdout + done.stderr


@pytest.mark.parametrize("name", ["eight-b", "halo-flaps", "l4-sail", "sunjammer"])
def test_a_body_follows_each_laws_angles(name):
    manoeuvre = ["start.position_error=[20000 km, 0 km, 0 km]"] * (name == "sunjammer")
    flight = fly(ROOT / f"examples/bodies/{name}.toml", "duration=2 d", "check=[]", *manoeuvre)
    truth = flight.truth
    turned_rad = np.hypot(
        *(truth[f"{angle}_rad"] - truth[f"{angle}_rad"][0] for angle in ("azimuth", "elevation"))
    )
    assert turned_rad.max() > math.radians(0.4)
    assert np.median(truth["pointing_error_rad"]) < min(60 * ARCSEC, 0.02 * turned_rad.max())
    assert not [each for each in flight.events if each.severity == "critical"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            "clock.period=601 s",
            'too long for the attitude loop, which would lose the body; write "600 s" or less',
        ),
        ("fsw.pointing.period=1 h", "fsw.pointing.period: 60 min is too long"),
        ("sensors.gyro.period=1 h", "sensors.gyro.period: 60 min is too long"),
        ("plant.command_latency=10 min", "must be under 600 s"),
        (
            "fsw.momentum.bandwidth=0.1 rad/s",
            'fsw.momentum.period: is too long for its bandwidth; write "6 s"',
        ),
        ("fsw.momentum.switch_off=20 %", "must be less than switch_on"),
        ("actuators.wheel.axes=[[1, 0, 0], [0, 1, 0], [1, 1, 0]]", "cannot turn the body about every axis"),
        ("sensors.gyro={kind='sun-sensors'}", 'add one with kind = "gyro"'),
        ("sensors.spare.kind=gyro", "reads one gyro"),
        ("sensors.sun.normals=[[-1, 1, 0], [-1, 0, 1], [-1, 0, 0]]", "lean evenly about -n"),
        ("fsw.timeline.turn.0.azimuth=23 deg", "is beyond the limit, 22 deg"),
        ("fsw.timeline.turn=[{at='2 s'}, {at='1 s'}]", "turn.1.at: must be later"),
    ],
)
def test_what_the_loop_cannot_fly_is_refused(change, words):
    assert words in sailbench_here("validate", "cruiser", "--set", change, status=2).stderr
