"""The tables of modes and telecommands, safe mode's attitude, and the state that format 1 saved."""

import json

import numpy as np
import pytest
from rehearsing import command, short

from sailbench.fsw.executive.commands import check_handlers
from sailbench.fsw.executive.modes import TRANSITIONS
from sailbench.ground.checkpoint import read_checkpoint
from sailbench.icd.notes.telecommand import COMMANDS, Command
from sailbench.icd.samples import MODES

from helpers import ROOT, fly

SAVED = ROOT / "tests/fixtures/format-1-fsw"
FLIGHTS = json.loads((SAVED / "flights.json").read_text())


def test_a_command_without_its_handler_is_an_error():
    with pytest.raises(TypeError, match="needs a handler"):
        check_handlers(COMMANDS | {"deploy": Command("New")})


def test_only_a_command_or_a_reset_leaves_safe_mode():
    leaving = [name for name, each in TRANSITIONS.items() if "safe" in each.sources and each.mode != "safe"]
    assert all(name.startswith(("command", "reset")) for name in leaving)
    assert [TRANSITIONS[f"command {mode}"].mode for mode in MODES] == list(MODES)


def test_safe_mode_holds_the_nominal_attitude():
    exact = "sensors.attitude_noise=0 rad", "sensors.rate_noise=0 rad/s", "actuators.rcd.levels=1000000"
    truth = fly("l1-hold", *exact, *short(1500, [], [command(100, "mode", mode="safe")])).truth
    off_rad = np.hypot(truth["normal_y"], truth["normal_z"])
    assert off_rad[100] > 0.01 and off_rad[-200:].max() < 1e-7


@pytest.mark.parametrize("name", FLIGHTS)
def test_a_format_1_checkpoint_resumes_to_the_digest_of_the_release_that_saved_it(name):
    scenario, changes, digest = FLIGHTS[name]
    flight = fly(scenario, *changes, resume=read_checkpoint(SAVED / f"{name}.checkpoint"))
    assert flight.summary["digest"] == digest
