"""A key that cannot affect a flight gets a caveat, and no other does."""

import re
from fnmatch import fnmatchcase

import numpy as np
import pytest
from own_code import HOLD_C, build_library

import sailbench
from sailbench import Scenario, run
from sailbench.hil.adapters.choice import open_adapter
from sailbench.hil.catalogue import built_in, scenario_text
from sailbench.hil.caveats.idle_keys import IdleKeys
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.support.errors import BadInput
from sailbench.support.settings import dotted_values

from helpers import ROOT, fly, vectors

R = "l1-hold-reflectivity"
BODY = "body={film_mass = 3 kg, bus_size = [1 m, 1 m, 1 m]}"
GREY = "lightness = 0.0101, area = 86 m2, mass = 14 kg, reflectivity = 0.9, specular_fraction = 0.9"
NEAR = "start={position_error = [20 km, 20 km, 20 km], attitude_error = [1 deg, 1 deg, 1 deg]}"
RESTLESS = "threshold = 1e-7, shortest = 1 d, longest = 2 d"
FLIGHTS = {
    "rigid body": ("l1-hold", "duration=1 d", NEAR, f"truth.sail={{{GREY}, pointing = body}}"),
    "lightness alone": (R, "duration=1 d", BODY, "actuators.area={}", "start={}"),
    "no law": (R, "duration=1 d", "fsw.law=none", f"truth.sail={{{GREY}}}"),
    "no push": (R, "duration=1 d", "fsw.law=none", "sail.lightness=0"),
    "angles alone": ("eight-e", "duration=30 d", "start={}", "fsw.orbit-lqr.gains=attitude-only"),
    "floquet": ("sunjammer-three-body", "duration=9 d", f"fsw.floquet={{{RESTLESS}}}"),
    "flaps": ("halo-flaps", "duration=1 d"),
    "thrusters": ("l4-thrusters", "duration=6 h", "actuators.pointing={}", "actuators.area={}"),
    "sail": ("l4-sail", "duration=6 h", "actuators.ppt={}"),
}
TABLES = "sail.* body.* actuators.* sensors.* truth.* start.* plant.* environment.leader_*"
# These can end or bound a flight, and short flights need not reach them.
LIMITS = (
    "plant.escape_distance actuators.*.limit actuators.ppt.propellant actuators.ppt.specific_impulse "
    "actuators.flaps.area actuators.flaps.least_area actuators.pointing.slew_limit"
)
FROM_ZERO = {"s": 5000, "km": 1, "km/s": 1e-5, "rad": 1e-3, "rad/s": 1e-6, "m": 1e-4, "1/s": 1e-7, "m2": 0.01}
ROUNDING_KM = 1e-7  # of a position an au from the origin


def fits(key, patterns):
    return any(fnmatchcase(key, pattern) for pattern in patterns.split())


def idle(caveats):
    return [dict(each)["text"].split()[0] for each in caveats if dict(each)["code"] == "idle_key"]


def idle_in(source, *changes):
    return idle(IdleKeys(load_scenario(str(source), changes), own_law=True).caveats())


def perturbed(key, value, period_s):
    """Another value for a number or a quantity, or None."""
    if isinstance(value, int):
        return value // 2
    if not (found := re.fullmatch(r"(-?\d[\d.e+-]*) ?(.*)", str(value))):
        return None
    number, unit = float(found[1]), found[2]
    if key.endswith(("_period", "window")):
        return f"{3 * period_s} s"
    factor = 100 if key.endswith("_noise") else 0.9  # enough to move a command by a count
    return f"{factor * number if number else FROM_ZERO.get(unit, 0.01)} {unit}".strip()


def motion_and_commands(flight):
    angles = [1e3 * values for name, values in flight.truth.items() if re.fullmatch(r"q\d", name)]
    return np.column_stack([vectors(flight.truth), *angles, *flight.command.values()])


@pytest.mark.parametrize("name", FLIGHTS)
def test_a_key_has_a_caveat_if_and_only_if_changing_it_changes_nothing(name):
    """The digest is no judge here, as it also holds the samples of a sensor that nothing reads."""
    settings = load_scenario(FLIGHTS[name][0], FLIGHTS[name][1:]).settings
    nominal, wrong, tried = motion_and_commands(fly(*FLIGHTS[name])), [], 0
    for key, value in dotted_values(settings.as_typed()):
        other = perturbed(key, value, settings.period_s)
        if other is None or not fits(key, TABLES) or key.endswith((".1", ".2")):
            continue
        change = f"{key}={other}"
        try:
            has_caveat = key.removesuffix(".0") in idle_in(*FLIGHTS[name], change)
            if key.startswith("sail.") and settings.reference.kind == "periodic" and not has_caveat:
                continue  # it moves the orbit, which takes seconds to find again
            flown = motion_and_commands(fly(*FLIGHTS[name], change))
        except BadInput:
            continue
        tried += 1
        is_same = flown.shape == nominal.shape and np.abs(flown - nominal).max() < ROUNDING_KM
        if is_same != has_caveat and not (is_same and fits(key, LIMITS)):
            wrong.append(f"{change}: {'no effect' if is_same else 'a false caveat'}")
    assert not wrong
    assert tried > 30


def test_the_summary_names_each_key_and_the_digest_is_the_nominal_one():
    changes = "truth.pressure_offset.0=1 m", "sensors.attitude_noise=10 deg"
    nominal, changed = (fly("sunjammer", "duration=20 d", *each).summary for each in ((), changes))
    assert changed["digest"] == nominal["digest"] and not nominal["caveats"]
    assert idle(changed["caveats"]) == ["sensors.attitude_noise", "truth.pressure_offset"]


@pytest.mark.parametrize(
    ("scenario", "change", "key"),
    [
        (R, "sensors.position_period=10 min", "sensors.position_period"),
        (R, "plant.longest_step=2 h", "plant.longest_step"),
        (R, "actuators.area={}", "actuators.area"),
        ("l4-hybrid", "actuators.ppt.window=1 min", "actuators.ppt.window"),
        ("halo-pixels", "actuators.pixels.stuck=[{cell = 1, at = 9 d}]", "actuators.pixels.stuck.0"),
    ],
)
def test_what_a_tick_or_the_end_of_the_flight_swallows(scenario, change, key):
    nominal, changed = (fly(scenario, "duration=1 d", *each) for each in ((), (change,)))
    assert np.array_equal(vectors(changed.truth), vectors(nominal.truth))
    assert idle(changed.summary["caveats"]) == [key]


@pytest.mark.parametrize("name", built_in())
def test_what_a_built_in_scenario_states_is_not_the_users_even_in_a_renamed_copy(name, tmp_path):
    copy = tmp_path / "mine.toml"
    copy.write_text(scenario_text(name).replace(f'name = "{name}"', ""), "utf-8")
    assert not idle_in(name) and not idle_in(copy) and not idle_in(copy, "fsw.law=none")


def test_a_key_edited_in_a_copy_is_the_users(tmp_path):
    copy = tmp_path / "mine.toml"
    text = scenario_text("sunjammer").replace('"sunjammer"', '"mine"').replace('"32 kg"', '"40 kg"')
    copy.write_text(text.replace("[sensors]", '[sensors]\nrate_noise = "1e-7 rad/s"'), "utf-8")
    assert idle_in(copy) == ["sail.mass", "sensors.rate_noise"]


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ((), []),
        (("sail.mass=9 kg",), ["sail.mass"]),
        (("sensors.rate_noise=0 rad/s",), ["sensors.rate_noise"]),
        (("start={rate_error = [1 deg/s, 0 deg/s, 0 deg/s]}",), ["start.rate_error"]),
    ],
)
def test_a_runs_own_scenario_file_gives_the_same_caveats(changes, keys, tmp_path):
    """An area and a mass must be given, so they count only when they are varied."""
    (mine := tmp_path / "mine.toml").write_text(
        'duration = "3 h"\nclock.period = "1 h"\nfsw.law = "lqr"\nactuators.rcd.area = "9 m2"\n'
        'environment = { kind = "three-body", mass_ratio = 3e-6 }\n'
        'sail = { lightness = 0.01, area = "80 m2", mass = "12 kg" }\n'
        'reference = { kind = "equilibrium", point = "L1" }\n'
    )
    (folder := tmp_path / "run").mkdir()
    caveats = fly(mine, *changes, folder=folder).summary["caveats"]
    assert idle(caveats) == keys
    assert fly(folder).summary["caveats"] == caveats


def test_the_text_is_the_same_for_every_value():
    scenarios = (load_scenario(R, [f"sail.mass={kg} kg"]) for kg in (10, 14, 20))
    (caveats,) = {tuple(IdleKeys(each, own_law=True).caveats()) for each in scenarios}
    assert idle(caveats) == ["sail.mass"]


def test_a_change_in_python_still_counts_after_another():
    scenario = sailbench.Scenario(R, {"sensors.rate_noise": "0 rad/s"}).changed(duration="2 h")
    assert idle(IdleKeys(scenario._loaded, own_law=True).caveats()) == ["sensors.rate_noise"]


def test_a_controller_a_fault_or_an_override_may_use_what_the_law_does_not():
    scenario = load_scenario(R, ["actuators.area.lag=1 h", "sensors.rate_noise=1e-6 rad/s"])
    with open_adapter(f"{ROOT}/examples/python/pd.py:PD", None, None, 60) as make_adapter:
        assert idle(Runner(scenario, make_adapter=make_adapter).header.caveats) == ["sensors.rate_noise"]
    override = "telecommand=[{at = 1 h, name = override, arguments = {channel = area, counts = 3}}]"
    assert not idle_in(R, "actuators.area.lag=1 h", override)
    spike = "fault=[{kind = sensor-spike, target = velocity, size = 1 m/s}]"
    assert idle_in("l4-sail", "sensors.velocity_noise=1 m/s") == ["sensors.velocity_noise"]
    assert not idle_in("l4-sail", "sensors.velocity_noise=1 m/s", spike)


def test_a_bench_of_three_processes_knows_which_keys_were_set(tmp_path):
    changes = {"sensors.rate_noise": "1e-7 rad/s", "fsw.law": "none", "check": []}  # the noise is its own
    scenario = Scenario("l1-hold", changes, duration="1 h")
    one, three = (run(scenario, processes=count, out=tmp_path / str(count)) for count in (1, 3))
    assert idle(one.caveats) == idle(three.caveats) == ["sensors.rate_noise"]
    assert (one.path / "scenario.toml").read_text() == (three.path / "scenario.toml").read_text()


@pytest.mark.parametrize(
    ("scenario", "changes", "key"),
    [
        (R, ["truth.shadow_bias=1 %"], "truth.shadow_bias"),
        (R, ["truth.irradiance={cycle=0, cycle_period=1 d}"], "truth.irradiance.cycle_period"),
        (R, ["truth.irradiance={noise=0, correlation_time=1 d}"], "truth.irradiance.correlation_time"),
        ("l4-sail", ["environment.leader_amplitude=5 km"], "environment.leader_amplitude"),
        ("sunjammer", ["environment.turning_angles=true"], "environment.turning_angles"),
        ("halo-flaps", ["sensors.ground.velocity_along=1 m/s"], "sensors.ground.velocity_along"),
    ],
)
def test_a_key_of_the_real_world_that_cannot_act(scenario, changes, key):
    assert idle_in(scenario, *changes) == [key]


ESTIMATOR, OTHER_LAW, FMU = "fsw.ekf.lightness_sigma", "fsw.tracking.bandwidth", "fsw.fmu.variables.miss"
FSW_KEYS = {
    ESTIMATOR: "5 %",
    OTHER_LAW: 5,
    FMU: "x_km",
    "fsw.protection.outlier_gate": 9,
    "fsw.attitude.damping": 0.5,
}


@pytest.mark.parametrize(
    ("flies", "expected"),
    [
        ("law", {ESTIMATOR, OTHER_LAW, FMU, "fsw.attitude.damping"}),
        ("class", {ESTIMATOR, OTHER_LAW, FMU}),
        ("library", set(FSW_KEYS)),
    ],
)
def test_an_option_for_a_stage_that_does_not_fly_changes_nothing_and_has_a_caveat(flies, expected, tmp_path):
    controller = f"{ROOT}/examples/python/pd.py:PD" if flies == "class" else None
    fsw = build_library(tmp_path, HOLD_C) if flies == "library" else None

    def summary(*changes, source=R, **options):
        with open_adapter(controller, None, None, 60, fsw=fsw) as make_adapter:
            return fly(source, "duration=1 d", *changes, make_adapter=make_adapter, **options).summary

    changed = summary(*(f"{key}={value}" for key, value in FSW_KEYS.items()), folder=tmp_path)
    assert changed["digest"] == summary()["digest"]
    assert set(idle(changed["caveats"])) == expected
    assert set(idle(summary(source=tmp_path / "scenario.toml")["caveats"])) == expected


def test_a_file_may_keep_the_tables_of_other_laws_and_a_chosen_estimator_is_not_idle(tmp_path):
    (file := tmp_path / "mine.toml").write_text(f'extends = "{R}"\n[fsw.tracking]\nbandwidth = 5\n')
    flight = fly(file, "duration=1 d", "fsw.navigation=ekf", f"{ESTIMATOR}=5 %")
    assert not idle(flight.summary["caveats"])
