import codecs
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants

from sailbench.astrodyn.text import decode_typed
from sailbench.astrodyn.units import parse_nanoseconds, parse_quantity
from sailbench.errors import BadInput


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("2d", "s", 2 * constants.day),
        ("48 h", "s", 2 * constants.day),
        ("2 Days", "s", 2 * constants.day),
        ("2\u00a0d", "s", 2 * constants.day),
        ("10 yr", "s", 10 * constants.Julian_year),
        ("1 AU", "m", constants.au),
        ("0.5°", "rad", 0.5 * constants.degree),
        ("3 arcsec", "rad", 3 * constants.arcsec),
        ("25 µm/s", "km/s", 25e-9),
        ("25 μm/s", "km/s", 25e-9),
        ("86 m²", "m2", 86),
        ("86 m^2", "m2", 86),
        ("1e-7 N·m", "N m", 1e-7),
        ("40 µN s", "N s", 4e-5),
        ("−2 %", "", -0.02),
        ("1 500 km", "km", 1500),
        ("5e-5 /s", "1/s", 5e-5),
        ("3 m s⁻²", "km/s2", 3e-3),
        ("1 %/yr", "1/s", 0.01 / constants.Julian_year),
    ],
)
def test_quantities_as_people_type_them(text, unit, expected):
    assert parse_quantity(text, unit) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "unit", "words"),
    [
        (600, "s", 'write "600 s"'),
        ("1 km", "s", "wrong unit"),
        ("1,500 km", "km", '"1500 km" or "1.500 km"'),
        ("nan km", "km", "not a finite number"),
        (math.inf, "", "not a finite number"),
        ("3 dayz", "s", 'did you mean "day"'),
        ("1 Mm", "km", "not a known unit"),
        ("5 deg", "", "plain number"),
        ("1e999 km", "km", "too large"),
        (True, "", "expected a quantity"),
    ],
)
def test_bad_quantities_say_why(text, unit, words):
    with pytest.raises(BadInput, match=words):
        parse_quantity(text, unit)


@given(st.integers(0, 10**18))
def test_times_are_exact(time_ns):
    assert parse_nanoseconds(f"{time_ns // 10**9}.{time_ns % 10**9:09d} s") == time_ns


@given(st.floats(-1e299, 1e299))
def test_a_printed_float_reads_back(value):
    assert parse_quantity(f"{value!r} km/s", "km/s") == value


@given(st.text() | st.text("0123456789.eE+-/^*, kmsNd%°²", max_size=16))
def test_any_text_is_a_finite_number_or_a_message(text):
    try:
        assert math.isfinite(parse_quantity(text, "km"))
    except BadInput as error:
        assert str(error)


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_text_as_editors_save_it(mark, encoding):
    assert decode_typed(mark + 'a =\u00a0"5° µm²"\r\n'.encode(encoding)) == 'a = "5° µm²"\n'


def test_a_guessed_code_page_is_announced(caplog):
    assert decode_typed("é\n".encode() + b"5\xb0", "mine.toml") == "é\n5°"
    assert "line 2 of mine.toml is not UTF-8" in caplog.text


@given(st.binary())
def test_any_bytes_are_text_or_a_message(data):
    try:
        assert "\r" not in decode_typed(data)
    except BadInput as error:
        assert str(error)
