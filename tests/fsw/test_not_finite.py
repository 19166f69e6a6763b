"""NaN and infinity never reach a law, and a law's own never reach the actuators."""

import numpy as np
import pytest
from rehearsing import onboard

from sailbench.fsw.core import FlightSoftware
from sailbench.hil.adapters.choice import adapter_maker
from sailbench.hil.scenario import load_scenario
from sailbench.icd.samples import FRESH, TICK

from helpers import fly

MISSIONS = ["l1-hold", "halo-flaps", "eight-b", "sunjammer-three-body", "l4-hybrid"]


def spoiled(name, columns, value, ticks, *changes, fresh=None, make=FlightSoftware):
    """Forty ticks, at some of which the flight software is given `value` in these columns."""

    def make_adapter(welcome):
        adapter = make(welcome)
        step, places = adapter.step, [welcome.navigation.index(column) for column in columns]

        def spoil(navigation, notes):
            if navigation[TICK] in ticks:
                navigation = navigation.copy()
                navigation[places] = value
                if fresh is not None:
                    navigation[FRESH] = int(navigation[FRESH]) & fresh
            return step(navigation, notes)

        adapter.step = spoil
        return adapter

    duration = f"duration={40 * load_scenario(name).settings.period_s} s"
    return fly(name, duration, *changes, make_adapter=make_adapter)


def is_sound(flight):
    return flight.summary["cycles"] == 40 and np.isfinite(list(flight.telemetry.values())).all()


@pytest.mark.parametrize("enabled", ["true", "false"])
@pytest.mark.parametrize("name", MISSIONS)
def test_a_sample_that_is_not_finite_flies_as_a_missing_one(name, enabled):
    ticks, protection = (0, 2, 20), f"fsw.protection.enabled={enabled}"
    silent = spoiled(name, [], 0, ticks, protection, fresh=~1)
    for value in (np.nan, -np.inf):
        flight = spoiled(name, ["y_km"], value, ticks, protection)
        assert is_sound(flight) and flight.summary["digest"] == silent.summary["digest"]
        told = [(event.tick, event.text) for event in onboard(flight, "outlier")]
        assert told == [(tick, "Sample rejected: the position sensor is not finite") for tick in ticks]


@pytest.mark.parametrize("name", MISSIONS)
def test_no_column_can_spoil_the_estimate(name):
    sound = spoiled(name, [], 0, ())
    for column in sound.loop.welcome.navigation.names[1:]:
        flight = spoiled(name, [column], np.nan, (0, 20))
        assert is_sound(flight) and flight.loop.adapter.mode == "hold", column
        assert flight.truth["position_error_km"] == pytest.approx(sound.truth["position_error_km"], rel=0.5)


@pytest.mark.parametrize(
    ("column", "cause"), [("q2", "attitude sensor is not finite"), ("lightness_readback", "does not respond")]
)
def test_a_lasting_one_ends_in_safe_mode_only_under_protection(column, cause):
    guarded, bare = (
        spoiled("l1-hold", [column], np.nan, range(15, 35), f"fsw.protection.enabled={enabled}")
        for enabled in ("true", "false")
    )
    assert cause in onboard(guarded, "safe_mode")[0].text and is_sound(guarded)
    assert bare.loop.adapter.mode == "hold" and is_sound(bare)
    assert [event.tick for event in onboard(bare, "outlier") + onboard(bare, "recovered")] == [15, 35]


def test_a_controller_is_given_the_last_good_sample_or_the_reference():
    seen = []

    class Watcher:
        def step(self, navigation):
            seen.append(navigation)
            return {}

    spoiled("l1-hold", ["x_km", "q1"], np.nan, (0, 20), make=adapter_maker(Watcher))
    assert seen[0].fresh == seen[20].fresh == {"velocity", "rate"}
    assert not seen[0].position_error_km.any() and seen[0].attitude.tolist() == [1, 0, 0, 0]
    assert (seen[20].position_km == seen[19].position_km).all()


@pytest.mark.parametrize(
    ("name", "gain"),
    [
        ("l1-hold", "position_gain"),
        ("l1-hold", "rate_gain"),
        ("halo-flaps", "damping"),
        ("eight-b", "controls"),
        ("l4-hybrid", "reaching_rate_per_s"),
    ],
)
def test_a_demand_that_is_not_finite_stops_the_run(name, gain):
    def broken(welcome):
        adapter = FlightSoftware(welcome)
        (adapter.chain.attitude if gain == "rate_gain" else adapter.law).parameters[gain] = np.nan
        return adapter

    summary = spoiled(name, [], 0, (), make=broken).summary
    assert (summary["verdict"], summary["cycles"]) == ("aborted", 0) and "must be finite" in summary["reason"]
