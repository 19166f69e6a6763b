import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants

from sailbench.support.errors import BadInput
from sailbench.support.units import parse_nanoseconds, parse_quantity, unit_of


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
        ("0,5 km", "km", 0.5),
        ("0,500 km", "km", 0.5),
        ("1,500,000 km", "km", 1.5e6),
        ("1,234E-5", "", 1.234e-5),
        ("10² km", "km", 100),
        ("-1.314×10⁻⁷ N m", "N m", -1.314e-7),
        ("0.5˚", "deg", 0.5),
        ("\u200e2\u200b d", "d", 2),
        ("2 1/s", "Hz", 2),
        *(
            (f"3 {name}", "rad", 3 * constants.arcsec)
            for name in ("arcseconds", "arc-sec", "Arc Seconds", "″")
        ),
        *((f"3{name}", "rad", 3 * constants.arcmin) for name in (" arcminutes", " arc min", "′", "'")),
        *((f"3 {name}", "rad", 3e-3 * constants.arcsec) for name in ("mas", "milli-arc-seconds")),
        ("3 µas", "rad", 3e-6 * constants.arcsec),
        ("3 microradians", "rad", 3e-6),
        *((f"60 {name}", "rad/s", 2 * math.pi) for name in ("rpm", "RPM", "rev/min", "revs per minute")),
        *((f"1 {name}", "rad/s", constants.arcsec) for name in ("deg/hr", "°/h", "degrees per hour", '"/s')),
        *((f"2 {name}", "N m", 2) for name in ("N-m", "N.m", "Nm", "N*m", "newton-metres", "kg.m2.s-2")),
        *((f"2 {name}", "N m s", 2) for name in ("N-m-s", "N.m.s", "Nms", "N·m·s", "Nm-sec", "kg-m^2/s")),
        ("2 mN-m", "N m", 2e-3),
        ("2 mNms", "N m s", 2e-3),
        ("2 N-m/(rad s)", "N m/rad/s", 2),
        ("3 m-s-2", "km/s2", 3e-3),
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
        ("1,50,0 km", "km", "does not start with a number"),
        ("2 1 km", "km", "give one number"),
        ("1·500 km", "km", "give one number"),
        ("5² km", "km", "give one number"),
        ("nan km", "km", "not a finite number"),
        (math.inf, "", "not a finite number"),
        ("3 dayz", "s", 'did you mean "day"'),
        ("1 Mm", "km", "not a known unit; capitals matter"),
        ("1 nms", "N m s", "capitals matter"),
        ("1 nm", "N m", "wrong unit"),
        ("60 rpm", "Hz", "wrong unit"),
        ("1 N-", "N", "not a unit"),
        ("1 km-2 km", "km", "wrong unit"),
        ("1 km-500 m", "km", "not a unit"),
        ("3 arcsecnds", "rad", 'did you mean "arcsecond"'),
        ("3 degg/hr", "rad/s", 'did you mean "deg/hr"'),
        ("3 mins", "rad", "wrong unit"),
        ("3 mil", "km", "converts to km, such as nm, um, mm, cm, m, km, au$"),
        ("3 dayz", "", "a plain number or a percentage$"),
        ("3 Hz", "s", "a period and not a rate"),
        ("“2 d”", "s", "curly quotes"),
        ("5 deg", "", "plain number"),
        ("1e999 km", "km", "too large"),
        (True, "", "expected a quantity"),
    ],
)
def test_bad_quantities_say_why(text, unit, words):
    with pytest.raises(BadInput, match=words):
        parse_quantity(text, unit)


@pytest.mark.parametrize("unit", ["km", "s", "rad", "rad/s", "N m", "kg", ""])
@pytest.mark.parametrize("typo", ["secnd", "mim", "radd", "grad/s", "Nmm", "metr", "rpn", "percnt"])
def test_a_suggested_unit_is_one_that_the_key_takes(typo, unit):
    with pytest.raises(BadInput, match="not a known unit") as refusal:
        parse_quantity(f"1 {typo}", unit)
    _, _, listed = str(refusal.value).partition("such as ")
    for suggestion in re.findall('did you mean "(.*)"', str(refusal.value)) + re.findall(r"\w+", listed):
        assert parse_quantity(f"1 {suggestion}", unit) > 0


@pytest.mark.parametrize(("text", "unit"), [("86 m²", "m2"), ("0.5°", "deg"), ("3\u00a0µN", "N")])
def test_signs_that_were_saved_as_utf8_twice_are_read(text, unit):
    assert parse_quantity(text.encode().decode("cp1252"), unit) == parse_quantity(text, unit)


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


@given(
    st.integers(-(10**12), 10**12),
    st.text("0123456789", min_size=1, max_size=6),
    st.sampled_from([(",", "."), (".", ","), ("\u202f", ","), ("’", "."), ("", ",")]),
)
def test_a_number_in_any_countrys_form_is_read_or_called_ambiguous(whole, part, marks):
    thousands, decimal = marks
    text = f"{whole:,}".replace(",", thousands) + f"{decimal}{part} km"
    if decimal == "," and 0 < abs(whole) < 1000 and len(part) == 3:
        with pytest.raises(BadInput, match="ambiguous"):
            parse_quantity(text, "km")
    else:
        assert parse_quantity(text, "km") == float(f"{whole}.{part}")


def test_the_unit_as_typed():
    assert [unit_of(text) for text in ("2 Days", "86 m²", "1e3", "lqr", "2 x")] == [
        "Days",
        "m2",
        "",
        None,
        None,
    ]
