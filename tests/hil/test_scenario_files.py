import json
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sailbench.errors import BadInput
from sailbench.hil.catalogue import built_in, scenario_text
from sailbench.hil.document import parse_document
from sailbench.hil.loop import Loop
from sailbench.hil.scenario import Scenario, load_scenario

from support import fly, sailbench


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("clock.perod=1 s", 'clock.perod: unknown key; did you mean "period"'),
        ("sensor.position_noise=1 km", 'sensor: unknown key; did you mean "sensors"'),
        ("fsw.law=lqe", 'fsw.law: "lqe" is not known; did you mean "lqr"'),
        ("fsw.lqr.orbit_perod=1 h", 'fsw.lqr.orbit_perod: unknown key; did you mean "orbit_period"'),
        ("actuators.rdc.area=1 m2", 'actuators.rdc.*did you mean "rcd"'),
        ("reference.point=L6", "reference.point"),
        ("clock.period=600", 'clock.period: 600 has no unit; write "600 s"'),
        ("clock.period=1 km", "clock.period: .*wrong unit"),
        ("clock.period=0 s", "clock.period: .*more than 0"),
        ("duration=-1 d", "duration: .*negative"),
        ("clock.period=1 us", "duration: .*limit"),
        ("sensors.position_noise=nan km", "sensors.position_noise: .*not a finite number"),
        ("sensors.position_noise=-1 km", "sensors.position_noise: .*at least 0 km"),
        ("sensors.position_noise=1,500 km", "sensors.position_noise: .*ambiguous"),
        ("sail.lightness=nan", "sail.lightness: .*not a finite number"),
        ("sail.mass=1 kg", "body.film_mass: must be less than sail.mass"),
        ("actuators.rcd.area=90 m2", "actuators.rcd.area: .*do not fit"),
        ("seed=-1", "seed: "),
        ("start.position_error=5 km", "start.position_error: expected a list"),
        ("check.0.signal=position_eror_km", 'check.0.signal: .*did you mean "position_error_km"'),
        ("check.0.limit=5 s", "check.0.limit: .*wrong unit"),
        ("check.9.limit=5 km", "check is a list of 3"),
        ("start.rate_error.1=100 deg/s", "start.rate_error: 100 deg/s .*at most 57.2958 deg/s"),
        ("clock.period=1e-12 s", "clock.period: .*1 ns"),
        ('check.3={limit = "1 m", after = "1 min", before = "5 min"}', "check.3.before: no tick"),
        ("format=99", "upgrade sailbench"),
        ("duration", "write KEY=VALUE"),
    ],
)
def test_a_mistake_is_named_with_its_key(change, words):
    with pytest.raises(BadInput, match=words):
        Loop(load_scenario("l1-hold", [change]))


@pytest.mark.parametrize("change", ["clock.perod=1 s", "check.0.signal=nothing", "sail.lightness=0"])
def test_bad_input_is_status_2_and_leaves_nothing(tmp_path, change):
    done = sailbench("run", "l1-hold", "--set", change, "--json", "--timeout=60", status=2, cwd=tmp_path)
    assert (done.stdout, done.stderr.count("error:")) == ("", 1)
    assert change.partition("=")[0] in done.stderr
    assert not list(tmp_path.glob("runs/*"))


def test_a_misspelt_scenario_gets_the_nearest_name():
    assert 'did you mean "l1-hold"' in sailbench("run", "l1-hld", status=2).stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("duration = 30 d", 'duration = "30 d"'),
        ("duration = “30 d”", "straight quotes"),
        ("a = " + "[" * 5000, "nest"),
    ],
)
def test_toml_mistakes_show_the_fix(text, words):
    with pytest.raises(BadInput, match=words):
        parse_document(text, "mine.toml")


def test_an_oversized_file_is_refused(tmp_path):
    (tmp_path / "big.toml").write_text("#" * 2**21)
    with pytest.raises(BadInput, match="limit of 1 MiB"):
        load_scenario(str(tmp_path / "big.toml"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows_flies_the_same(tmp_path, encoding):
    text = (
        scenario_text("l1-hold")
        .replace("86 m2", "86\u00a0m²")
        .replace("25 deg", "25°")
        .replace('"180 d"', '"2 Days"')
    )
    (tmp_path / "mine.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert fly(tmp_path / "mine.toml").summary["digest"] == fly("l1-hold", "duration=48h").summary["digest"]


def test_list_show_and_validate(tmp_path):
    assert [each["name"] for each in json.loads(sailbench("list", "--json").stdout)] == list(built_in())
    (tmp_path / "mine.toml").write_text(sailbench("show", "l1-hold").stdout)
    assert "25,920 ticks" in sailbench("validate", tmp_path / "mine.toml").stdout


@pytest.mark.parametrize("name", built_in())
def test_a_resolved_scenario_reads_back_the_same(name):
    scenario = load_scenario(name)
    assert Scenario.from_document(scenario.resolved, name).settings.as_typed() == scenario.settings.as_typed()


@pytest.mark.parametrize("command", ["--help", "list"])
def test_help_and_list_load_no_numerical_library(command):
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sailbench", command],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in trace.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "zmq"}


def dotted_keys(table, prefix=""):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        yield f"{prefix}{key}"
        if isinstance(value, dict | list):
            yield from dotted_keys(value, f"{prefix}{key}.")


ODD_VALUES = [
    "0",
    "-1",
    "1e300",
    "1e-300",
    "nan",
    "true",
    "[]",
    "{}",
    "[[1]]",
    "x",
    "",
    "0 s",
    "1e9 s",
    "0 km",
    "1e200 km",
    "0 m2",
    "90 deg",
]


@settings(max_examples=300)
@given(
    key=st.sampled_from(list(dotted_keys(load_scenario("l1-hold").resolved))),
    value=st.sampled_from(ODD_VALUES) | st.text(max_size=8),
)
def test_any_value_of_any_key_flies_or_is_refused(key, value):
    try:
        loop = Loop(load_scenario("l1-hold", [f"{key}={value}"]))
    except BadInput as error:
        assert str(error)
        return
    loop.advance(2)
    json.dumps(loop.finish(), allow_nan=False)


def test_a_scenario_may_come_down_a_pipe(tmp_path):
    options = "--duration=1 d", "--timeout=60", "--json"
    done = sailbench("run", "/dev/stdin", *options, input=scenario_text("l1-hold"), cwd=tmp_path)
    assert json.loads(done.stdout)["digest"] == fly("l1-hold", "duration=1 d").summary["digest"]


@pytest.mark.parametrize("flag", ["--board", "--out"])
def test_an_unset_shell_variable_is_refused(tmp_path, flag):
    assert "empty" in sailbench("run", "l1-hold", flag, "", status=2, cwd=tmp_path).stderr
