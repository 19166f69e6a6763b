"""Flaps and pixels, driven by set counts and judged by the push that the truth records."""

import numpy as np
import pytest
from adapters import sending
from hypothesis import given, settings
from hypothesis import strategies as st

from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.support.errors import BadInput

from helpers import fly, vectors

MU, AU_KM, TIME_S = 3.040423398e-6, 149_597_870.7, 58.1324 * 86_400


def driven(scenario, area_counts, *changes, azimuth_counts=0, tick_s=60):
    adapter = sending(flaps=area_counts, cells=area_counts, azimuth=azimuth_counts)
    timing = f"clock.period={tick_s} s", f"duration={tick_s * len(area_counts)} s"
    return fly(scenario, *timing, *changes, make_adapter=adapter)


def push_m2(flight):
    """In m² of Sun-facing ideal mirror, at 1.53e-6 of lightness each."""
    distance = np.linalg.norm(vectors(flight.truth) / AU_KM + [MU, 0, 0], axis=1)
    one_m2_km_s2 = 1.53e-6 * (1 - MU) / distance**2 * AU_KM / TIME_S**2
    return vectors(flight.truth, "push_{}_km_s2") / one_m2_km_s2[:, None]


def test_the_array_and_the_nominal_flaps():
    array = load_scenario("halo-flaps", ["sail.mirror_area=0 m2"]).settings.sail
    assert sum(array.lightness_parts()) == pytest.approx(1.8094e-5, abs=1e-9)
    assert np.linalg.norm(push_m2(driven("halo-flaps", [0]))) == pytest.approx(20, abs=1e-6)


def test_flaps_keep_to_their_range_and_step():
    flight = driven("halo-flaps", [1, 10**6, -(10**6)], "actuators.flaps.rate_limit=1e12 m2/s")
    assert flight.truth["flaps_m2"] == pytest.approx([8.184, 11.194, 0.004])
    assert np.linalg.norm(push_m2(flight), axis=1) == pytest.approx(11.826 + flight.truth["flaps_m2"])


def test_flaps_keep_to_their_rate_limit():
    flight = driven("halo-flaps", [150] * 4, "actuators.flaps.rate_limit=0.6 m2/min")
    assert flight.navigation["flaps_readback"] == pytest.approx([0, 60, 120, 150])


@settings(max_examples=40)
@given(st.integers(1, 1100), st.sampled_from([0.01, 0.1, 0.003, 0.07]))
def test_closed_flaps_are_never_a_negative_area(hundredths, step_m2):
    changes = f"sail.mirror_area={hundredths / 100} m2", f"actuators.flaps.step={step_m2} m2"
    scenario = load_scenario("halo-flaps", changes).settings
    (channel,) = scenario.actuators["flaps"].channels(scenario, scenario.sail)
    assert 0 <= channel.nominal + channel.min_counts * channel.step < step_m2


def test_dark_cells_push_half_as_hard():
    flight = driven("halo-pixels", [-999, 0, 1, 999])
    assert list(flight.truth["cells"]) == [0, 128, 129, 256]
    expected = [17.276, 20.001, 20.001 + 10.9 / 256 / 2, 22.726]
    assert np.linalg.norm(push_m2(flight), axis=1) == pytest.approx(expected)


def test_only_reflected_light_is_steered():
    flight = driven("halo-pixels", [-128, -128], azimuth_counts=2000, tick_s=3600)
    from_sun = vectors(flight.truth)[1] / AU_KM + [MU, 0, 0]
    cone = flight.truth["cone_rad"][1]
    sideways = np.linalg.norm(np.cross(push_m2(flight)[1], from_sun / np.linalg.norm(from_sun)))
    assert np.degrees(cone) == pytest.approx(20, abs=1e-3)
    assert sideways == pytest.approx(1.752 * np.cos(cone) ** 2 * np.sin(cone), rel=1e-4)


@pytest.mark.parametrize(
    ("state", "bright"),
    [("dark", [130, 0, 128, 252]), ("bright", [130, 4, 132, 256]), ("as-is", [130, 2, 130, 254])],
)
def test_cells_stick(state, bright):
    stuck = f'actuators.pixels.stuck=[{{cell=128, count=4, state="{state}", at="60 s"}}]'
    flight = driven("halo-pixels", [2, -128, 0, 128], stuck)
    assert list(flight.truth["cells"]) == bright
    assert list(flight.truth["stuck_cells"]) == [0, 4, 4, 4]
    assert [event.tick for event in flight.events if event.code == "cell-stuck"] == [1]


@pytest.mark.parametrize(
    ("scenario", "change", "cause"),
    [
        ("halo-flaps", "actuators.flaps.area=5 m2", "flaps.area: is less than sail.mirror_area"),
        ("halo-flaps", "actuators.flaps.step=20 m2", "flaps.step"),
        ("halo-flaps", "sail.mirror_area=-1 m2", "at least 0"),
        ("halo-pixels", "actuators.pixels.cells=255", "not a whole number; make it"),
        ("halo-pixels", "actuators.pixels.stuck=[{cell=256}]", "numbered from 0 to 255"),
        ("halo-pixels", "actuators.pixels.stuck=[{cell=1, count=3}, {cell=2}]", "another stuck group"),
        ("eight-b", "actuators.flaps.area=5 m2", 'need sail.kind = "surfaces"'),
    ],
)
def test_an_impossible_actuator_is_refused(scenario, change, cause):
    with pytest.raises(BadInput, match=cause):
        Runner(load_scenario(scenario, [change]))
