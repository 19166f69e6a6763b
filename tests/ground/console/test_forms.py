"""The forms offer what this vehicle accepts, and nothing else."""

import pytest
from rehearsing import bench, stages, tables

from sailbench.ground.console.command_forms import command_forms
from sailbench.ground.console.fault_forms import fault_forms
from sailbench.ground.console.replies import MOST_REPLIES, Replies
from sailbench.ground.console.view_model import ViewModel
from sailbench.hil.adapters.choice import adapter_maker
from sailbench.hil.scenario import load_scenario
from sailbench.icd.capabilities import Capabilities
from sailbench.icd.notes.fault import Inject


def offered(forms):
    """By name, the fields of each."""
    return {
        form["name"]: {field["name"]: field for field in form["fields"] if field["accepted"]}
        for form in forms
        if form.get("accepted", True)
    }


@pytest.mark.parametrize("scenario", ["l1-hold", "halo-pixels", "l4-hybrid", "cruiser"])
def test_each_listed_parameter_takes_its_listed_value_and_keeps_it(scenario):
    menu, designed = bench(scenario)[0].header.menu, load_scenario(scenario).settings.fsw
    assert menu.complete and len(menu.parameters) > 12
    for each in (each for each in menu.parameters if each.value):
        stage, _, key = each.name.rpartition(".")
        before, after = (
            {"": fsw.law_settings, "protection": fsw.protection}.get(stage) or fsw.stage_settings(stage)
            for fsw in (designed, designed.changed({each.name: each.value}))
        )
        (name,) = (name for name, field in type(before).model_fields.items() if field.alias == key)
        old, new = getattr(before, name), getattr(after, name)
        assert new == old or new == pytest.approx(old, rel=1e-5), each


@pytest.mark.parametrize(
    ("scenario", "axes"), [("l1-hold", "xyz"), ("l1-hold-reflectivity", "x"), ("sunjammer-three-body", "")]
)
def test_an_offset_is_offered_along_the_axes_that_the_law_accepts(scenario, axes):
    loop, state, notes = bench(scenario)
    assert set(offered(command_forms(state, loop.header)).get("offset", ())) - {"over"} == set(axes)
    for axis in "xyz":
        loop.plant.receive(state.telecommand("offset", {axis: "1 km"}))
    loop.advance(3)
    assert [stages(notes, id)[-1][0] for id in (1, 2, 3)] == [
        "completed" if axis in axes else "rejected" for axis in "xyz"
    ]


def test_flight_software_that_declares_less_is_offered_less():
    loop, state, _ = bench("l1-hold")
    deaf, modeless = (
        loop.header.model_copy(update={"capabilities": can, "bit_flips": (), "clock_drifts": False})
        for can in (Capabilities(), Capabilities(telecommands=True))
    )
    assert offered(command_forms(state, deaf)) == {}
    assert set(state.dictionary.commands) - set(offered(command_forms(state, modeless))) == {"mode"}
    faults = offered(fault_forms(state, deaf))
    assert not {"bit-flip", "clock-drift"} & set(faults) and "ends_on" not in faults["actuator-dead"]


@pytest.mark.parametrize("scenario", ["l1-hold", "l1-hold-reflectivity", "cruiser"])
def test_the_plant_takes_every_choice_and_example_in_the_fault_form(scenario):
    loop, state, notes = bench(scenario)
    for kind, fields in offered(fault_forms(state, loop.header)).items():
        for target in fields["target"]["choices"] or ["law"] if "target" in fields else [None]:
            own = {key: each | each.get("cases", {}).get(target, {}) for key, each in fields.items()}
            keys = {
                key: each["placeholder"].partition("such as ")[2]
                for key, each in own.items()
                if key != "target" and "such as " in each["placeholder"]
            }
            for axis in own["axis"]["choices"] if "axis" in own else [None]:
                loop.plant.receive(Inject.of(kind, target=target, axis=axis, **keys))
    loop.flush()
    changes = [note for note in notes if note.topic == "faults"]
    assert len(changes) > 20 and [note.text for note in changes if note.state != "armed"] == []


def test_a_reset_forgets_the_changed_parameters_that_the_flight_software_forgets():
    loop, state, _ = bench("l1-hold")
    for name, value in (("attitude.damping", "0.7"), ("protection.after_reset", "acquire")):
        loop.plant.receive(state.telecommand("set_parameter", {"name": name, "value": value}, confirmed=True))
    coast = {"name": "protection.coast_limit", "value": "1 d 02:00"}
    loop.plant.receive(state.telecommand("set_parameter", coast, confirmed=True))
    loop.advance(3)
    heard = loop.station.ground.parameters
    assert heard.changed == {
        "attitude_damping": "0.7",
        "protection.after_reset": "acquire",
        "protection.coast_limit": "93600 s",
    }
    loop.plant.receive(state.telecommand("reset", confirmed=True))
    loop.advance(3)
    assert heard.changed == {"protection.after_reset": "acquire"} == loop.adapter.parameters


def test_replies_are_kept_for_the_latest_requests_that_have_a_key():
    replies = Replies()
    replies.keep(None, "command", b"{}", {"id": 0})
    for number in range(MOST_REPLIES + 1):
        replies.keep(f"key {number}", "command", b"{}", {"id": number})
    assert [replies.recall(key, "command", b"{}") for key in (None, "key 0", "key 1")] == [
        None,
        None,
        {"id": 1},
    ]
    assert replies.recall("key 1", "command", b'{"name": "reset"}') is None


class Paced:
    telemetry = {"pace": ""}  # noqa: RUF012

    def __init__(self, spacecraft):
        self.pace = 0

    def step(self, navigation):
        return {"lightness": 0.0}

    def on_set_lead(self, lead, pace):
        self.pace = ["gentle", "firm"].index(pace)


def test_a_teams_commands_and_states_are_shown_like_the_built_in_ones():
    arguments = [
        {"name": "lead", "unit": "s", "least": "1 d", "most": "60 d"},
        {"name": "pace", "choices": ["gentle", "firm"]},
    ]
    command = tables("dictionary.telecommand", {"name": "set_lead", "arguments": arguments})
    states = tables("dictionary.enumeration", {"telemetry": "pace", "states": ["gentle", "firm"]})
    loop, state, _ = bench("l1-hold-reflectivity", command)
    assert "set_lead" not in offered(command_forms(state, loop.header)), "a built-in law would reject it"

    loop, state, _ = bench("l1-hold-reflectivity", command, states, make_adapter=adapter_maker(Paced))
    view_model = ViewModel(loop.station.ground, None)
    loop.observers.append(view_model.take)
    setup = view_model.setup("operator")
    assert offered(setup["commands"])["set_lead"]["pace"]["choices"] == ["gentle", "firm"]
    assert [signal["id"] for signal in setup["signals"] if signal["is_state"]] == ["telemetry.pace"]
    loop.plant.receive(state.telecommand("set_lead", {"lead": "8 d 04:10", "pace": "firm"}))
    loop.advance(4)
    assert view_model.state("operator", 0)["words"]["telemetry.pace"] == "firm"
