"""`extends`, against the same scenario written out in one file."""

import subprocess
import sys
import tomllib

import pytest

from sailbench.hil.catalogue import scenario_text
from sailbench.hil.plugins import own_plugins
from sailbench.hil.scenario import load_scenario
from sailbench.support.errors import BadInput

from helpers import fly, sailbench_here


def write(folder, **files):
    for name, text in files.items():
        path = folder / f"{name.replace('__', '/')}.toml"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    return str(folder / "mine.toml")


def test_tables_merge_and_lists_replace_along_a_chain(tmp_path):
    mine = write(
        tmp_path,
        team__base='extends = "l1-hold"\nduration = "1 d"\n[sensors]\nposition_noise = "9 km"',
        team__noisy='extends = "base.toml"\n[sensors]\nvelocity_noise = "3 cm/s"',
        mine='extends = "team/noisy.toml"\n[[check]]\nlimit = "2000 km"',
    )
    changes = ("sensors.position_noise=9 km", "sensors.velocity_noise=3 cm/s", "check=[{limit = 2000 km}]")
    ours, flat = fly(mine, folder=tmp_path).summary, fly("l1-hold", "duration=1 d", *changes).summary
    assert (ours["digest"], ours["checks"], ours["caveats"]) == (flat["digest"], flat["checks"], [])
    assert ours["scenario"] == "mine"
    shown = tomllib.loads(sailbench_here("show", mine, "--whole").stdout)
    assert shown["sail"]["area"] == "86 m2" and "extends" not in shown
    (tmp_path / "team/base.toml").unlink()
    assert fly(tmp_path / "scenario.toml").summary["digest"] == flat["digest"]


def test_a_bases_plug_ins_are_found_from_its_folder_with_no_numerical_library(tmp_path):
    mine = write(
        tmp_path,
        team__base='extends = "l1-hold"\n[fsw]\nlaw = "tilt.py:SteadyTilt"\n[fsw.steady-tilt]\ngain = 1',
        mine='extends = "team/base.toml"',
        plain='extends = "team/base.toml"\nfsw.law = "lqr"',
    )
    (tmp_path / "team/tilt.py").touch()
    assert own_plugins(mine, ()) == [f"{(tmp_path / 'team/tilt.py').resolve()}:SteadyTilt"]
    assert load_scenario(str(tmp_path / "plain.toml")).settings.fsw.law == "lqr"
    code = (
        f"import sys, sailbench.hil.plugins as p; p.own_plugins({mine!r}, ()); exit('numpy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("base", "own", "words"),
    [
        ('extends = "mine.toml"', "", r"cycle: \S*mine.toml extends \S*base.toml extends \S*mine.toml"),
        ('extends = "gone.toml"', "", r'base.toml: extends "gone.toml": there is no file'),
        ('extends = "l1-hodl"', "", r'base.toml: extends "l1-hodl".*l1-hold'),
        ('extends = "mine"', "", r'did you mean "mine.toml"'),
        ('extends = ["l1-hold"]', "", r"base.toml: extends: name one"),
        ('extends = "l1-hold"\nformat = 2', "format = 1", r"base.toml: format"),
        ('extends = "l1-hold"\nsail.mass = "3 km"', 'sail.area = "80 m2"', r"^\S*base.toml .*: sail.mass"),
        ('extends = "l1-hold"\nsail.mass = "3 kg"', 'sail.mass = "3 km"', r"^\S*mine.toml: sail.mass"),
        (
            'extends = "l1-hold"\ncheck = [{signal = "no", limit = 1}]',
            "",
            r"^\S*base.toml .*: check.0.signal",
        ),
        (
            'extends = "l1-hold"',
            'fault = [{kind = "actuator-dead", target = "no"}]',
            r"^\S*mine.toml: fault.0",
        ),
    ],
)
def test_a_mistake_names_its_file(tmp_path, base, own, words):
    with pytest.raises(BadInput, match=words):
        fly(write(tmp_path, base=base, mine=f'extends = "base.toml"\n{own}'))


def test_only_the_users_own_idle_keys_are_caveats_in_a_copied_drill(tmp_path):
    text = scenario_text("drill-actuator").replace('name = "drill-actuator"', "")
    mine = write(tmp_path, mine=text)
    assert "caveat" not in sailbench_here("validate", mine).stderr
    write(tmp_path, mine='extends = "sunjammer"\nsensors.rate_noise = "1e-7 rad/s"')
    (line,) = [
        each for each in sailbench_here("validate", mine).stderr.splitlines() if "cannot affect" in each
    ]
    assert "sensors.rate_noise" in line
