"""Times as an operator types them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sailbench.ground.operations.times import MissionClock, plain_span, read_span_ns
from sailbench.support.errors import BadInput

CLOCK = MissionClock(600 * 10**9, 4320)


@pytest.mark.parametrize(
    ("text", "tick"),
    [
        ("8 d 04:10", 8 * 144 + 25),
        ("8d 4:10", 8 * 144 + 25),
        (" 8\u00a0d  04:10:00 ", 8 * 144 + 25),
        ("8 days, 4 hours", 8 * 144 + 24),
        ("8 d 04:10:01", 8 * 144 + 26),
        ("36:00", 216),
        ("1.5 d", 216),
        ("1e4 s", 17),
        ("tick 1,361", 1361),
        ("Now", 100),
        ("+2 h", 112),
        ("in 1 h 30 min", 109),
        ("now + 00:30", 103),
    ],
)
def test_a_time_is_read_as_the_first_tick_at_or_after_it(text, tick):
    assert CLOCK.read(text, 100)[0] == tick


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("8", "has no unit"),
        ("8 04:10", 'write it like "8 d 04:10"'),
        ("8 d 24:10", "not a time of day"),
        ("04:61", "not a time of day"),
        ("8 km 04:10", "wrong unit"),
        ("-2 h", "is negative"),
        ("1 d " * 26, "at most 100 characters"),
        ("", "does not start with a number"),
    ],
)
def test_what_is_no_time_is_refused_with_its_cause(text, cause):
    with pytest.raises(BadInput, match=cause):
        CLOCK.read(text, 100)


@given(st.sampled_from([0.001, 0.25, 1, 90.5, 600, 43200]), st.integers(0, 10**7), st.integers(1, 10**7))
def test_the_clock_reads_back_whatever_it_prints(period_s, tick, cycles):
    clock = MissionClock(round(period_s * 10**9), cycles)
    assert clock.read(clock.text(tick), 0) == (tick, False)


@given(st.text("0123456789:. dhmin+,-e", max_size=14))
def test_any_text_is_a_time_or_bad_input(text):
    try:
        assert read_span_ns(plain_span(text)) == read_span_ns(text)
    except BadInput as error:
        assert str(error)
