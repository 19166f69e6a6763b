"""A verdict says what it did not test."""

import json
import shutil

import pytest
from junitparser import Failure, JUnitXml

from sailbench import BadInput, Bench, ExpectationFailed, Run, Scenario, run
from sailbench.ground.checkpoint import read_checkpoint
from sailbench.ground.console.ending import ending_of
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.icd.exchange import Answer

from helpers import ROOT, fly, sailbench, sailbench_here, summary_of

DAY = ("duration=1 d", "clock.period=1 h", "check.0.after=0 s", "check.0.limit=1e5 km")
OPTIONS = [f"--set={change}" for change in DAY]
DEAD = 'kind="actuator-dead", target="lightness"'
BIAS = 'kind="sensor-bias", target="position", size="1 km"'
CONTACT = 'link={window="2 h", every="12 h"}'
SLOW_SENSOR = "sensors.position_period=6 h"


def fault(keys, more=""):
    return f"fault=[{{{keys}, {more}}}]"


def command(at, keys='name="noop"'):
    return f'telecommand=[{{at="{at}", {keys}}}]'


CHECK, FAULT = "check_not_evaluated", "fault_without_effect"
COMMAND, ACTION = "telecommand_without_effect", "action_without_effect"
ALARM = 'alarm=[{name="Far", signal="telemetry.off_reference_km", warning="1 km"}]'
# The changes, the caveat's code, some of its words, and whether it is known before the flight.
IDLE = [
    (["check.0.after=30 d"], CHECK, "begins at 30 d", True),
    (["check.0.after=23.5 h"], CHECK, "last tick is at 23 h", True),
    (['check=[{signal="timing.lateness_us", limit="1 us"}]'], CHECK, "--speed", True),
    ([fault(DEAD, 'at="1 d"')], FAULT, "due at 24 h", True),
    ([fault(DEAD, 'at="10 min", until="50 min"')], FAULT, "between two ticks", True),
    ([fault(DEAD, 'at="5 h", until="2 h"')], FAULT, "not later", True),
    ([fault(DEAD, 'when="position_error_km > 1e6 km"')], FAULT, "never true", False),
    ([fault(DEAD, 'at="5 h"'), 'clear=[{at="1 h", number=1}]'], FAULT, "cleared before", False),
    ([fault(BIAS, 'at="1 h", duration="5 h"'), SLOW_SENSOR], FAULT, "takes no sample", True),
    ([fault('kind="sail-damage"', 'size="0 %"')], FAULT, "size is zero", True),
    ([fault('kind="link-loss"', "chance=0")], FAULT, "chance is zero", True),
    ([fault('kind="link-loss"', "chance=1e-9")], FAULT, "spared", False),
    (
        [fault('kind="sensor-spike", target="position"', 'size="1 km", chance=1e-9')],
        FAULT,
        "struck no",
        False,
    ),
    ([fault('kind="sensor-freeze", target="position"', 'duration="1 h"')], FAULT, "changed no", False),
    ([fault('kind="link-outage"', 'at="3 h", until="12 h"'), CONTACT], FAULT, "no contact", False),
    ([command("2 d")], COMMAND, "given at 2 d", True),
    ([command("23 h")], COMMAND, "can first arrive", True),
    ([command("1 h", 'name="noop", execute_at="3 d"')], COMMAND, "time tag", True),
    ([command("1 h"), "link.first=2 d"], COMMAND, "first contact", True),
    ([command("15 h"), CONTACT], COMMAND, "flight ended first", False),
    ([command("1 h"), fault('kind="link-loss"', "chance=1")], COMMAND, "timed out", False),
    ([command("1 h", 'name="set_parameter", arguments={name="x", value=1}')], COMMAND, "rejected", False),
    ([fault(DEAD, 'at="1 h"'), 'clear=[{at="2 d", number=1}]'], ACTION, "clearing of fault 1", True),
    ([fault(DEAD, 'until="2 h"'), 'clear=[{at="5 h", number=1}]'], ACTION, "already ended", False),
    (['acknowledge=[{at="2 d"}]'], ACTION, "due at 2 d", True),
    (['acknowledge=[{at="2 h", alarm="Safe mode"}]'], ACTION, "not waiting", False),
    ([ALARM, "link.first=2 d"], "alarm_not_evaluated", '"Far"', False),
    (
        ['drill={pass_mark=0, objective=[{name="A", acknowledge="Safe mode"}]}'],
        "objective_not_judged",
        "",
        False,
    ),
]
EFFECTIVE = [
    [],
    ["check=[]"],
    ["check.0.after=23 h"],
    [fault(DEAD, 'at="23 h"')],
    [fault(DEAD, 'at="10 min", until="61 min"')],
    [fault(DEAD, 'at="10 min", duration="1 s"')],
    [fault(DEAD, 'when="position_error_km > 1 km"'), 'clear=[{at="5 h", number=1}]'],
    [fault(BIAS, 'at="1 h", duration="6 h"'), SLOW_SENSOR],
    [fault('kind="link-outage"', 'at="3 h", until="13 h"'), CONTACT],
    [fault('kind="fsw-reset"', 'at="3 h"')],
    [command("22 h")],  # done on board, though the ground never hears
    [command("1 h"), fault('kind="link-outage"', 'at="2 h"')],
    ['telecommand=[{at="1 h", name="noop", execute_at="9 h"}, {at="2 h", name="cancel", arguments={id=1}}]'],
    [ALARM, 'acknowledge=[{at="5 h"}]'],
    [ALARM, 'acknowledge=[{at="24 h"}]'],
]


@pytest.mark.parametrize(("changes", "code", "words", "foreseen"), IDLE)
def test_what_had_no_effect_is_a_caveat(changes, code, words, foreseen):
    summary = fly("l1-hold", *DAY, *changes).summary
    (caveat,) = summary["caveats"]
    assert (summary["verdict"], caveat["code"]) == ("pass", code)
    assert words in caveat["text"]
    before = Runner(load_scenario("l1-hold", [*DAY, *changes])).foreseen_caveats()
    assert [each.model_dump() for each in before] == ([caveat] if foreseen else [])
    if (
        code == FAULT and "link" not in changes[0]
    ):  # the claim is true: the flight is as it is without the fault
        assert summary["digest"] == fly("l1-hold", *DAY, *changes[1:], "clear=[]").summary["digest"]


@pytest.mark.parametrize("changes", EFFECTIVE)
def test_what_took_effect_is_no_caveat(changes):
    assert fly("l1-hold", *DAY, *changes, strict=True).summary["caveats"] == []


@pytest.mark.parametrize("name", ["drill-actuator", "drill-reset", "drill-sensor"])
def test_a_drill_flown_whole_has_no_caveat(name):
    assert fly(name).summary["caveats"] == []


def test_a_telecommand_to_flight_software_that_takes_none():
    loop = Runner(load_scenario("l1-hold", [*DAY, command("1 h")]))
    while loop.plant.flying:
        loop.plant.step(Answer(loop.plant.counts, None, ()))
    (caveat,) = loop.finish()["caveats"]
    assert "takes no telecommands" in caveat["text"]


def test_a_check_on_a_channel_that_stays_silent():
    check = 'check=[{signal="telemetry.off_reference_km", limit="1 km"}]'
    loop = Runner(load_scenario("l1-hold", [*DAY, check]))
    while loop.plant.flying:
        loop.plant.step(None)
    (caveat,) = loop.finish()["caveats"]
    assert "no telemetry message came" in caveat["text"]


def test_a_flight_that_ends_early_lists_what_it_did_not_reach(tmp_path):
    changes = {"telecommand": [{"at": "9 d", "name": "noop"}]}
    with Bench(Scenario("l1-hold", changes), out=tmp_path, strict=True) as bench:
        bench.inject("actuator-dead", target="lightness")
        bench.advance(ticks=1)
        flown = bench.finish()
    assert [each.code for each in flown.caveats] == [CHECK, FAULT, COMMAND]
    assert all("ended early" in each.text for each in flown.caveats)
    assert not flown.passed


@pytest.mark.parametrize("processes", [1, 3])
def test_a_run_ended_before_its_first_tick_fails(tmp_path, processes):
    with Bench(Scenario("l1-hold", {"check": []}), out=tmp_path, processes=processes) as bench:
        flown = bench.finish()
    assert (flown.summary["verdict"], flown.summary["exit_status"]) == ("fail", 1)
    assert "Nothing was flown" in flown.summary["reason"]
    assert [each.code for each in flown.caveats] == ["nothing_flown"]


def test_caveats_outlast_a_checkpoint(tmp_path):
    faults = f'fault=[{{{BIAS}, until="2 h"}}, {{{DEAD}, when="x_km < 0 km", until="3 h"}}]'
    rejected = command("1 h", 'name="set_parameter", arguments={name="x", value=1}')
    changes = (*DAY, faults, rejected, 'acknowledge=[{at="2 h", alarm="Safe mode"}]')
    whole = fly("l1-hold", *changes, folder=tmp_path, save_at=[12]).summary
    checkpoint = read_checkpoint(tmp_path / "checkpoints/tick-12.checkpoint")
    assert [each["code"] for each in whole["caveats"]] == [FAULT, COMMAND, ACTION]
    assert fly("l1-hold", *changes, resume=checkpoint).summary["caveats"] == whole["caveats"]


def test_a_stored_checkpoint_brings_no_false_caveat():
    stored = ROOT / "tests/fixtures/format-1/l1-hold"
    checkpoint = read_checkpoint(next(stored.glob("checkpoints/*")))
    resumed = fly(stored / "scenario.toml", resume=checkpoint).summary
    assert resumed["caveats"] == fly(stored / "scenario.toml").summary["caveats"]


def test_caveats_are_shown_wherever_the_verdict_is(tmp_path):
    idle = ["--set", "check.0.after=30 d", "--set", fault(DEAD, 'at="2 d"'), "--junit", tmp_path / "r.xml"]
    done = sailbench_here("run", "l1-hold", *OPTIONS, *idle, "--in-process", "--out", tmp_path / "lenient")
    first, *lines = done.stdout.splitlines()
    caveats = summary_of(tmp_path / "lenient")["caveats"]
    assert first.startswith("PASS") and first.endswith("2 caveats")
    (suite,) = JUnitXml.fromfile(str(tmp_path / "r.xml"))
    page = (tmp_path / "lenient/report.html").read_text("utf-8")
    assert suite.failures == 0 and "▲ 2 caveats" in page
    for caveat in caveats:
        assert f"  caveat: {caveat['text']}" in lines
        assert caveat["code"] in page
        assert caveat["text"] in [each.value for each in suite.properties()]
    assert ending_of(summary_of(tmp_path / "lenient"), tmp_path)["caveats"] == caveats

    done = sailbench(
        "run", "l1-hold", *OPTIONS, *idle, "--strict", "--json", "--out", tmp_path / "s", status=1
    )
    strict = json.loads(done.stdout)
    assert (strict["verdict"], strict["exit_status"], strict["caveats"]) == ("fail", 1, caveats)
    (suite,) = JUnitXml.fromfile(str(tmp_path / "r.xml"))
    assert [case.name for case in suite if any(isinstance(each, Failure) for each in case.result)] == [
        "caveats"
    ]

    (tmp_path / "copy").mkdir()
    shutil.copy(tmp_path / "s/run.mcap", tmp_path / "copy")
    sailbench_here("report", tmp_path / "copy")
    assert summary_of(tmp_path / "copy") == strict


def test_a_flight_with_no_check_says_so(tmp_path):
    options = ("--set=check=[]", "--in-process", "--strict", "--out", tmp_path)
    assert "has no checks" in sailbench_here("run", "l1-hold", *OPTIONS, *options).stdout
    assert "has no checks" in (tmp_path / "report.html").read_text("utf-8")


def test_validate_gives_the_caveats_that_need_no_flight():
    timed = '--set=check=[{signal="timing.lateness_us", limit="1 s"}]'
    assert "caveat" not in sailbench_here("validate", "l1-hold", "--strict").stdout
    done = sailbench_here("validate", "l1-hold", "--duration", "3 d")
    assert ", 1 caveat\n" in done.stdout and "caveat: check.0" in done.stderr
    sailbench_here("validate", "l1-hold", timed, "--strict", status=1)
    sailbench_here("validate", "l1-hold", timed, "--strict", "--speed", "1")


def test_validate_finds_a_shadow_on_the_reference():
    done = sailbench_here("validate", "l1-hold", "--set=reference.point=L2", "--strict", status=1)
    assert "Earth's shadow" in done.stderr


def test_figures_that_nothing_measured_are_unknown(tmp_path):
    unpaced = fly("l1-hold", "duration=30 d", folder=tmp_path).summary
    assert "timing.round_trip_us" in unpaced["unknown"] and "messages.lost" not in unpaced["unknown"]
    recording = tmp_path / "run.mcap"
    recording.write_bytes(recording.read_bytes()[: recording.stat().st_size // 2])
    (tmp_path / "summary.json").unlink()
    for _ in range(2):  # the second report reads the first one's summary
        sailbench_here("report", tmp_path)
        assert "<dt>Messages lost</dt><dd>unknown</dd>" in (tmp_path / "report.html").read_text("utf-8")
    cut = Run(tmp_path).summary
    assert {"messages.lost", "wall_seconds"} <= set(cut["unknown"])
    assert isinstance(cut["messages"]["lost"], int)
    paced = sailbench_here("run", "l1-hold", *OPTIONS, "--in-process", "--speed=1e7", "--json", cwd=tmp_path)
    assert json.loads(paced.stdout)["unknown"] == []


def test_a_share_of_counts_is_of_the_actuators_range(tmp_path):
    checks = [
        {"signal": name, "limit": "100 %"} for name in ("command.lightness", "navigation.lightness_readback")
    ]
    late = {"kind": "fsw-reset", "when": "command.lightness > 101 %"}
    scenario = Scenario("l1-hold", {"check": checks, "fault": [late]}, duration="1 d")
    (channel,) = (each for each in Runner(scenario._loaded).header.actuators if each.name == "lightness")
    half = channel.max_counts // 2
    with Bench(scenario, out=tmp_path) as bench:
        bench.send("override", channel="lightness", counts=half)
        assert bench.expect("command.lightness", near="50 %", tolerance="1 %") == half
        assert bench.value("command.lightness", "%") == pytest.approx(100 * half / channel.max_counts)
        with pytest.raises(ExpectationFailed, match="below 10 %"):
            bench.expect("command.lightness", below="10 %")
        flown = bench.finish()
    assert [(each["limit"], each["status"]) for each in flown.summary["checks"]] == [
        (channel.max_counts, "pass")
    ] * 2
    assert "never true" in flown.caveats[0].text


def test_a_share_of_counts_with_no_range_is_not_passed_over(tmp_path):
    class Counting:
        telemetry = {"steps": "count"}  # noqa: RUF012

        def __init__(self, craft):
            self.steps = 0

        def step(self, navigation):
            return {}

    check = {"signal": "telemetry.steps", "limit": "100 %"}
    alarm = {"name": "Steps", "signal": "telemetry.steps", "warning": "90 %"}
    scenario = Scenario("l1-hold", {"check": [check], "alarm": [alarm]}, duration="1 h")
    flown = run(scenario, controller=Counting, out=tmp_path / "run", strict=True)
    assert ([each.code for each in flown.caveats], flown.passed) == (["limit_without_scale"] * 2, False)
    with (
        Bench(scenario, controller=Counting, out=tmp_path / "bench") as bench,
        pytest.raises(BadInput, match="range"),
    ):
        bench.expect("telemetry.steps", below="100 %")
