"""What is typed as a document, a vector, a board or a limit reads back, or is refused with `BadInput`."""

import math
import os
import tomllib
from contextlib import closing, suppress

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from spoiling import damaged, pieces
from typer import BadParameter

from sailbench.cli._options import _speed, count
from sailbench.cli.orbit._design import _vector, gain_range
from sailbench.cli.orbit._options import Setting
from sailbench.cli.orbit._subject import Subject, _state
from sailbench.hil.adapters.board.ports import SerialPort
from sailbench.hil.catalogue import scenario_text
from sailbench.hil.document import parse_document
from sailbench.icd.layout import Layout, columns
from sailbench.support.errors import BadInput
from sailbench.testing.limits import Limit, Signal

TOML = pieces(*"[]{}=.,\"'\\#\n\r a1“", "[[", '"""', "2027-01-01", "true", "9" * 5000, "\\ud800", "\u2028")
NUMBERS = pieces("-", "0", "1", "500", ".", ",", "e9", "e999", "nan", "−", " ", most=4)
QUANTITIES = st.builds(str.__add__, NUMBERS, st.sampled_from(["", "", " km", "m", " %", " s", "°"]))
FINITE = st.floats(-1e300, 1e300)


@given(TOML | TOML.map("a = ".__add__) | st.text() | damaged(scenario_text("l1-hold"), TOML))
def test_any_text_is_a_document_that_can_be_saved_or_is_refused_by_name(text):
    try:
        document = parse_document(text, "mine.toml")
    except BadInput as error:
        assert str(error).startswith("mine.toml") and len(str(error)) < 1000
        return
    assert parse_document(tomli_w.dumps(document), "") == document
    assert document.keys() == tomllib.loads(text).keys()


@given(
    st.lists(FINITE, min_size=6, max_size=6),
    st.sampled_from([",", ", ", " ", ";", " ; ", "\t", "\n", ",\u00a0"]),
    st.sampled_from(["{}", "[{}]", " ( {} ) "]),
)
def test_a_state_reads_back_however_it_is_pasted(state, gap, around):
    assert _state(around.format(gap.join(map(repr, state)))) == state


@given(
    st.lists(NUMBERS | st.sampled_from(["1", "0.5", "-2e-3"]), min_size=5, max_size=7), st.sampled_from(", ;")
)
def test_any_state_is_six_finite_numbers_or_is_refused_by_its_option(parts, gap):
    try:
        state = _state(gap.join(parts))
    except BadInput as error:
        assert str(error).startswith("--state")
        return
    assert len(state) == 6 and np.isfinite(state).all()


@given(st.lists(FINITE, min_size=3, max_size=3), st.sampled_from(["{}", "[{}]"]), st.sampled_from(["", '"']))
def test_a_vector_reads_back(vector_km, around, quote):
    typed = around.format(", ".join(f"{quote}{each!r} km{quote}" for each in vector_km))
    assert _vector("--error", typed, "km") == vector_km


@given(st.lists(st.sampled_from(["0", "5 km", "0,5 km", "1,500 km", "0,0", ""]) | QUANTITIES, max_size=3))
def test_a_comma_inside_a_quantity_never_moves_it_to_another_axis(parts):
    with suppress(BadInput):
        vector_km = _vector("--error", ", ".join(parts), "km")
        assert len(vector_km) == 3 and np.isfinite(vector_km).all()
        assert not any(vector_km[len(parts) :]) or len(parts) == 1


@given(st.floats(), st.floats(), st.floats() | st.sampled_from([0.5, 1e-3]))
def test_a_sweep_is_bounded_and_within_its_ends_or_is_refused(first, last, step):
    with suppress(BadInput):
        gains = gain_range(first, last, step)
        assert 0 < len(gains) <= 100_001 and first - 1e-9 <= gains[0] <= gains[-1] <= last + 1e-6


SETTING = dict.fromkeys(("lightness", "elevation", "azimuth", "length", "time", "radius"), QUANTITIES)


@given(
    st.sampled_from(["sun-earth", "Earth-Moon", "0.1"]) | QUANTITIES,
    st.lists(st.sampled_from([*SETTING, "pointing"]), max_size=2),
    st.data(),
)
def test_the_options_of_orbit_give_a_sound_system_or_are_refused(mu, names, data):
    with suppress(BadInput):
        subject = Subject(Setting(mu=mu, **{name: data.draw(QUANTITIES) for name in names}))
        dynamics, system = subject.dynamics, subject.system
        assert 0 < dynamics.mass_ratio <= 0.5 and 0 <= dynamics.lightness < 1
        assert max(abs(dynamics.elevation_rad), abs(dynamics.azimuth_rad)) <= math.pi / 2
        assert system is None or min(system.length_km, system.time_s) > 0


@pytest.fixture(scope="module")
def device():
    ends = os.openpty()
    yield os.ttyname(ends[1])
    for end in ends:
        os.close(end)


# No URL here can name a port, a file to write, or a device other than the test's own.
STARTS = ["{}", "loop://", "LOOP://", "alt://{}", "nonsense://", "://", "a.b://", "a b://"]
STARTS += [f"{scheme}://127.0.0.1{port}" for scheme in ("socket", "RFC2217") for port in ("", ":x", ":99999")]
OPTIONS = pieces("logging", "class", "=", "Serial", "VERSION", "x", "&", "%", "é", "\0", "[", most=4)


@given(st.sampled_from(STARTS), st.just("") | OPTIONS.map("?".__add__))
def test_a_boards_url_opens_or_is_an_absent_device_or_is_refused(device, start, options):
    url = start.format(device) + options
    try:
        with closing(SerialPort(url, 115_200)) as port:
            assert port.openings == 1 or (port.absence and "://" not in url)
    except BadInput as error:
        assert str(error).startswith(url)


LAYOUTS = {"truth": Layout(name="truth", columns=columns("x_km", "km", ""))}
KEYS = [("below",), ("above",), ("equals",), ("above", "below"), ("near", "tolerance"), ("near",), ()]


@given(FINITE, FINITE, st.floats())
def test_a_limit_holds_just_what_is_between_its_ends(least_km, most_km, value_km):
    signal, row = Signal("x_km", LAYOUTS), np.array([0, value_km])
    if least_km > most_km:
        with pytest.raises(BadInput, match="no value"):
            Limit(signal, above=least_km, below=most_km)
        return
    limit = Limit(signal, above=f"{least_km!r} km", below=most_km)
    with np.errstate(over="ignore"):
        assert limit.is_met(row) == (least_km <= value_km <= most_km) == (limit.misses(row[None])[0] == 0)


@settings(max_examples=200)
@given(st.sampled_from(KEYS), st.data(), st.floats())
def test_any_limit_judges_a_row_and_a_block_alike_or_is_refused(keys, data, value_km):
    odd = st.sampled_from([math.inf, -math.inf, math.nan, True, [1], 10**400, "1e999"])
    with suppress(BadInput), np.errstate(over="ignore"):
        limit = Limit(Signal("x_km", LAYOUTS), **{key: data.draw(QUANTITIES | odd | FINITE) for key in keys})
        row = np.array([0, value_km])
        assert limit.is_met(row) == (limit.misses(row[None])[0] == 0)
        assert limit.words and limit.value_words(row)


@given(pieces("truth", "command", ".", "x_km", "tick", " ", most=4))
def test_a_signals_name_is_a_column_or_is_refused(name):
    with suppress(BadInput):
        signal = Signal(name, LAYOUTS)
        assert name.endswith(LAYOUTS[signal.channel].names[signal.place])


@given(st.integers(1, 10**12), st.sampled_from(["", ",", " ", "\u00a0", "_", "'"]))
def test_a_count_or_a_speed_is_read_as_it_is_written(number, mark):
    assert count(f"{number:,}".replace(",", mark)) == number
    assert _speed(f"{number}x") == _speed(f"{number} ×") == number


@pytest.mark.parametrize("text", ["0", "-1", "1.000", "1,5", "1,0000", "ten", ""])
def test_what_is_no_count_is_refused(text):
    with pytest.raises(BadParameter, match="whole number"):
        count(text)
