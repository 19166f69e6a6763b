"""Tests of the PD controller, with the `bench` fixture."""

import pytest
from pd import PD

pytestmark = pytest.mark.sailbench("l1-hold-reflectivity", controller=PD)


def test_pulls_in_and_stays(bench):
    bench.expect("error_x_km", near="0 km", tolerance="500 km", within="60 d", throughout="1 yr")


def test_rides_out_a_dropout(bench):
    bench.inject("sensor-dropout", target="position", duration="5 d")
    bench.expect("position_error_km", below="4000 km", throughout="60 d")


def test_obeys_a_mode_command(bench):
    bench.send("mode", mode="standby", within="6 h")
    bench.expect("command.lightness", equals=0, throughout="1 d")
