"""What the bench does follows from what the flight software declares, whatever it is called."""

from types import SimpleNamespace

import numpy as np
import pytest

from sailbench import BadInput
from sailbench.ground.recording.reader import Recording
from sailbench.hil.adapters.choice import open_adapter
from sailbench.hil.request import Request
from sailbench.hil.roles.plant import PlantRole
from sailbench.icd.capabilities import Capabilities
from sailbench.icd.exchange import Answer
from sailbench.icd.layout import Column
from sailbench.icd.session import Ready

from helpers import ROOT, fly

HOUR = ("l1-hold", "duration=1 h")
MODE = Column(name="flight_mode")
BUILT_IN = {"telecommands", "modes", "protected", "checkpoints", "own_law", "local"}


def held(capabilities):
    return {name for name, has in dict(capabilities).items() if has}


def impostor(capabilities, telemetry=(MODE,)):
    """It has the built-in flight software's name, and a column of its own that reads as safe mode."""

    def make(welcome):
        def step(navigation, notes):
            return Answer(np.zeros(len(welcome.actuators), np.int64), np.array([navigation[0], 3.0]))

        return SimpleNamespace(name="law lqr", telemetry=telemetry, capabilities=capabilities, step=step)

    return make


@pytest.mark.parametrize(
    ("controller", "expected"),
    [
        (None, BUILT_IN),
        (f"{ROOT}/examples/python/pd.py:PD", {"telecommands", "modes", "local"}),
    ],
)
def test_the_recording_and_the_summary_have_what_was_declared(tmp_path, controller, expected):
    with open_adapter(controller, None, None, 60) as make_adapter:
        summary = fly(*HOUR, folder=tmp_path, make_adapter=make_adapter).summary
    assert held(summary["capabilities"]) == held(Recording(tmp_path / "run.mcap").header.can) == expected
    missing = Request(str(tmp_path / "scenario.toml")).missing_adapter()
    assert missing == (summary["flight_software"] if controller else None)


def test_a_board_that_flies_the_scenarios_law_must_be_named_again(tmp_path):
    with open_adapter(None, "host", None, 60) as make_adapter:
        summary = fly(*HOUR, folder=tmp_path, make_adapter=make_adapter).summary
    assert held(summary["capabilities"]) == BUILT_IN - {"local"}
    assert Request(str(tmp_path / "scenario.toml")).missing_adapter() == summary["flight_software"]


@pytest.mark.parametrize("modes", [False, True])
def test_neither_a_name_nor_a_column_is_believed(tmp_path, modes):
    flight = fly(*HOUR, folder=tmp_path, make_adapter=impostor(Capabilities(modes=modes)))
    state = flight.loop.station.ground.telemetry_state
    assert state.mode == ("safe" if modes else None)
    assert ("Safe mode" in [alarm.name for alarm in state.alarms]) == modes
    assert Request(str(tmp_path / "scenario.toml")).missing_adapter() == "law lqr"
    with pytest.raises(BadInput, match="cannot save its state"):
        flight.loop.checkpoint()


def test_modes_need_their_column():
    with pytest.raises(BadInput, match="declares modes"):
        fly(*HOUR, make_adapter=impostor(Capabilities(modes=True), ()))


@pytest.mark.parametrize(
    ("ready", "expected"),
    [
        (Ready(name="law lqr", telemetry=[MODE], saves=True), BUILT_IN),
        (Ready(name="controller PD", telemetry=[MODE]), {"telecommands", "modes", "local"}),
        (
            Ready(name="law lqr, on the board (COM3)", telemetry=[MODE]),
            {"telecommands", "modes", "protected"},
        ),
        (Ready(name="law lqr in C, on the board (qemu); no telecommands, modes or fault protection"), set()),
        (Ready(name="my law", saves=True), {"telecommands", "checkpoints"}),
        (Ready(saves=True, capabilities=Capabilities()), {"checkpoints"}),
    ],
)
def test_a_peer_of_the_release_keeps_what_it_could_do(ready, expected):
    assert held(ready.can) == expected


def test_a_recording_of_the_release_keeps_its_modes_and_its_protection():
    header = Recording(ROOT / "tests/fixtures/format-1/l1-hold/run.mcap").header
    assert header.capabilities is None
    assert header.can.modes and header.can.protected and header.can.built_in


@pytest.mark.parametrize(
    ("declared", "free_run", "shares"),
    [
        ({"local": True, "own_law": True}, True, True),
        ({"local": True}, False, True),
        ({"local": True}, True, False),
        ({"own_law": True}, False, False),
    ],
)
def test_a_core_is_shared_only_with_local_software_that_cannot_hold_the_plant_up(declared, free_run, shares):
    news, fsw = {}, SimpleNamespace(ready=Ready(name="law lqr", capabilities=Capabilities(**declared)))
    process, hub = SimpleNamespace(tell=news.update), SimpleNamespace(peers={"fsw": fsw})
    PlantRole(process, hub, Request("l1-hold", speed=600_000, free_run=free_run))._ask_for_a_core()
    assert news == {"wants_a_core": shares}
