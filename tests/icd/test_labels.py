import math

import pytest

from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.icd.layout import Column


def test_a_header_names_the_modes_and_the_sensors():
    layouts = Runner(load_scenario("l1-hold", ["duration=1 h"])).header.layouts
    mode, rejected = (layouts["telemetry"].column(name) for name in ("flight_mode", "rejected_sensors"))
    assert [mode.words(value) for value in (0, 3.0)] == ["standby", "safe"]
    assert [mode.words(value) for value in (4, -1, 0.5, math.nan, math.inf)] == [None] * 5
    assert [rejected.words(value) for value in (0, 5, 16)] == ["none", "position, attitude", None]
    assert layouts["navigation"].column("fresh").words(2) == "velocity"


def test_a_column_with_no_labels_is_sent_as_before():
    assert Column(name="x").model_dump() == {"name": "x", "unit": "", "doc": "", "type": "f64"}
    assert Column(name="x").words(0) is None


@pytest.mark.parametrize(
    "fields",
    [
        {"states": ["a"]},
        {"type": "i32", "states": ["a", "a"]},
        {"type": "i32", "states": ["a"], "bits": ["b"]},
        {"type": "i32", "states": [str(each) for each in range(257)]},
    ],
)
def test_labels_that_cannot_be_read_back_are_refused(fields):
    with pytest.raises(ValueError, match="states"):
        Column(name="x", **fields)
