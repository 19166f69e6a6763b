"""Whatever is typed or sent to the ground gives a sound value or `BadInput`, and nothing else."""

import json
import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rehearsing import bench, short
from spoiling import pieces

from sailbench.cli.command import _arguments
from sailbench.ground.checkpoint import MOST_CHECKPOINT_BYTES, read_checkpoint
from sailbench.ground.comparison.rules import Rules
from sailbench.ground.console.access import AccessCheck
from sailbench.ground.console.actions import ACTIONS, order_for
from sailbench.ground.console.client import Client
from sailbench.ground.console.view_model import ViewModel
from sailbench.icd.address import Address
from sailbench.icd.maps import MALFORMED
from sailbench.icd.notes import note_from_map, note_types
from sailbench.icd.notes.telecommand import COMMANDS
from sailbench.support.errors import BadInput, BenchFailure

NUMBERS = ["0", "5", "-127", "2.5", "+2", "1e9", "1e999", "nan", "1,500", "−3", ""]
UNITS = ["", " km", "km", "\N{NO-BREAK SPACE}h", " d", " %", " deg", " m/s"]
NAMES = ["lightness", "position", "ON", "hold", "link-loss", "step", "speed", "*", "Safe mode", *COMMANDS]
TYPED = st.one_of(
    st.builds(str.__add__, st.sampled_from(NUMBERS), st.sampled_from(UNITS)),
    st.sampled_from(NAMES),
    st.text(max_size=12),
)
VALUES = st.one_of(
    TYPED, st.none(), st.booleans(), st.integers(), st.floats(), st.dictionaries(TYPED, TYPED, max_size=2)
)


@pytest.fixture(scope="module")
def view_model():
    return ViewModel(bench("l1-hold", *short(1000))[0].station.ground, None)


@given(st.data(), st.sampled_from(sorted(COMMANDS)), st.none() | TYPED)
def test_a_telecommand_is_within_its_declaration_or_refused(view_model, data, name, at):
    declared = view_model.telemetry_state.dictionary.commands[name].arguments
    typed = {
        each.name: data.draw(st.sampled_from(each.choices) | TYPED if each.choices else TYPED)
        for each in declared
    }
    with suppress(BadInput):
        values = view_model.telemetry_state.dictionary.read(name, typed)
        for each in declared:
            if each.type == "choice":
                assert values[each.name] in each.choices
            elif each.type != "text":
                assert each.least <= values[each.name] <= each.most
                assert isinstance(values[each.name], int) == (each.type == "int")
        note = view_model.telemetry_state.telecommand(name, typed, at, confirmed=True)
        assert note.execute_tick == 0 if at is None else 0 < note.execute_tick < 1000


@given(st.data(), st.sampled_from(sorted(ACTIONS)))
def test_a_request_becomes_a_message_that_can_be_sent_or_is_refused(view_model, data, name):
    fields = st.fixed_dictionaries({}, optional=dict.fromkeys(ACTIONS[name].model_fields, VALUES))
    body = data.draw(fields.map(lambda each: json.dumps(each).encode()) | st.binary(max_size=12))
    with suppress(BadInput, BenchFailure):
        message = order_for(view_model, ACTIONS[name], body).message
        assert (
            type(message).model_validate(json.loads(json.dumps(message.to_map(), allow_nan=False))) == message
        )


@given(st.data(), st.sampled_from(sorted(note_types())))
def test_a_map_is_a_note_that_survives_the_trip_or_is_malformed(data, topic):
    optional = dict.fromkeys(note_types()[topic].model_fields.keys() - {"tick"}, VALUES)
    fields = data.draw(
        st.fixed_dictionaries({"tick": st.integers(-1, 2**63)}, optional=dict(sorted(optional.items())))
    )
    try:
        note = note_from_map(fields | {"topic": topic})
    except MALFORMED:
        return
    assert note_from_map(note.to_map()) == note and 0 <= note.tick < 2**62


@given(pieces("truth", "command", ".", "*", "x_km", "[", "]", " ", "?"), TYPED | st.floats())
def test_a_tolerance_is_a_size_on_real_signals_or_is_refused(view_model, pattern, tolerance):
    layouts = view_model.header.layouts
    with suppress(BadInput):
        allowed = Rules(layouts.values(), {pattern: tolerance}, ()).tolerances
        assert allowed
        for signal, size in allowed.items():
            channel, column = signal.split(".")
            assert column in layouts[channel].names and 0 <= size <= math.inf


@given(
    pieces("http://", "127.0.0.1", "[::1]", "[", ":", "7246", "99999", "/", "?token=", "ab12", "é", " ", "\n")
)
def test_a_console_s_address_needs_a_port_and_a_token(address):
    """Nothing is sent: a client connects only when it is asked something."""
    with suppress(BadInput):
        Client(address)
        assert "http://" in address and "?token=" in address.replace("\n", "")


@given(pieces("localhost", "127.0.0.1", "[::1]", "site.invalid", ".", ":", "80", "[", " ", "é"))
def test_on_loopback_only_a_loopback_host_is_known(host):
    if AccessCheck(Address.parse("0")).knows_host(host):
        assert any(name in host.partition(":80")[0] for name in ("localhost", "127.0.0.1", "[::1]"))


@given(st.lists(pieces("x", "y", "over", "=", "5 km", " "), max_size=5))
def test_a_shell_s_words_each_become_one_argument_or_are_refused(view_model, words):
    (form,) = (each for each in view_model.setup("operator")["commands"] if each["name"] == "offset")
    with suppress(BadInput):
        values = _arguments(form, words).values()
        assert sorted(values) == sorted(word.split("=", 1)[-1] for word in words)


def test_a_file_too_large_for_a_checkpoint_is_refused_by_its_size(tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(MOST_CHECKPOINT_BYTES + 1)
    with pytest.raises(BadInput, match="64 MiB"):
        read_checkpoint(tmp_path / "large")
