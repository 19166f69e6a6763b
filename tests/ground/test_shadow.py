"""Shadows that the plant does not model are found, between ticks too."""

import numpy as np
import pytest
from scipy.integrate import quad

from sailbench.astrodyn.eclipse import Discs
from sailbench.ground.shadow import ShadowWatch
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.icd.exchange import Batch
from sailbench.support.state import restore, save

from helpers import fly

ON_THE_ORBIT = "start.position_error.0=0 km"
ONE_PERIOD = "duration=273.9 d"


def watch(header, *blocks):
    watcher = ShadowWatch(header)
    for rows in blocks:
        watcher.take(Batch({"truth": rows}, []))
    return watcher


def watched(scenario, *changes):
    flight = fly(scenario, *changes)
    rows = np.column_stack(list(flight.truth.values()))
    return watch(flight.loop.header, rows), flight.loop.header, rows


def test_the_share_in_view_is_that_of_an_integral_over_the_disc():
    def hidden_chord(x, a, b, c):
        return 2 * np.sqrt(max(min(a * a - x * x, b * b - (x - c) ** 2), 0))

    views = np.random.default_rng(1).uniform([0.5, 0.2, 0], [1, 1.5, 2.5], (40, 3))
    hidden = [quad(hidden_chord, -a, a, (a, b, c), points=[c - b, c + b], limit=200)[0] for a, b, c in views]
    assert Discs(*views.T).sunlight() == pytest.approx(1 - hidden / (np.pi * views[:, 0] ** 2), abs=1e-6)
    equal = Discs(np.ones(2), np.ones(2), np.array([1.0, 0.0]))
    assert equal.sunlight() == pytest.approx([1 / 3 + np.sqrt(3) / (2 * np.pi), 0])


def test_a_body_beyond_the_sun_hides_nothing():
    discs = Discs.seen(np.array([[1e8, 0, 0]]), np.array([[2e8, 0, 0]]), 7e5, 7e4)
    assert discs.sunlight()[0] == 1


@pytest.mark.parametrize(("name", "hours"), [("eight-b", 3.98), ("eight-c", 3.76), ("eight-d", 3.39)])
def test_the_eights_cross_the_umbra_twice_a_period_between_ticks(name, hours):
    period_s = load_scenario(name).settings.duration_s / 10
    watcher, _, _ = watched(name, ON_THE_ORBIT, f"duration={period_s} s")
    earth = watcher.passages["Earth"]
    assert (earth["count"], earth["region"]) == (2, "umbra")
    assert earth["first_s"] == pytest.approx(period_s / 4, rel=0.01)
    assert earth["shaded_ms"] / 2 / 3.6e6 == pytest.approx(hours, rel=0.01)


def test_neither_batches_nor_a_checkpoint_nor_a_longer_tick_hide_a_passage():
    whole, header, rows = watched("eight-b", ON_THE_ORBIT, ONE_PERIOD)
    rows = rows[3::7]  # no tick is left within days of a passage
    sparse = watch(header, rows)
    assert sparse.passages["Earth"]["count"] == 2
    assert sparse.passages["Earth"]["first_s"] == pytest.approx(whole.passages["Earth"]["first_s"], abs=900)
    watcher = watch(header)
    for row in rows:
        saved, watcher = save(watcher), watch(header)
        restore(watcher, saved)
        watcher.take(Batch({"truth": row[None]}, []))
    assert watcher.passages == sparse.passages


def test_l2_is_in_the_umbra_and_the_summary_says_so():
    summary = fly("l1-hold", "reference.point=L2", "start={}", "duration=1 d").summary
    (text,) = [each["text"] for each in summary["caveats"] if each["code"] == "unmodelled_shadow"]
    assert "in the Earth's shadow once, from 0 s, for 23.83 h" in text
    assert "in the umbra, with 100% of the Sun hidden" in text


def test_beyond_the_tip_of_the_umbra_the_eclipse_is_annular():
    changes = "reference.point=L2", "start={}", "duration=1 d", "fsw.law=none"
    watcher, _, rows = watched("l1-hold-reflectivity", *changes, "sail.lightness=0.001")
    sun_km = rows[0, 1] + 3.0404e-6 * 149_597_870.7
    share = (6378.137 / (sun_km - 149_597_870.7) / (695_700 / sun_km)) ** 2
    assert f"annular eclipse), with {100 * share:.3g}%" in watcher.caveats()[0].text
    assert not watched("l1-hold-reflectivity", *changes, "sail.lightness=0")[0].caveats()


@pytest.mark.parametrize("name", ["l1-hold", "eight-e", "halo-flaps", "sunjammer"])
def test_a_flight_in_the_light_has_no_caveat(name):
    assert not watched(name, "duration=20 d" if name == "l1-hold" else "duration=400 d")[0].caveats()


def test_l4_passes_through_the_shadows_of_the_earth_and_the_moon():
    """With the Sun in the Moon's plane it is opposite the Earth after 120°, and the Moon after 60°."""
    watcher, _, _ = watched("l4-sail", "environment.inclination=0 deg", "duration=11 d")
    month_s = 2 * np.pi / (2.665075637e-6 - 1.99092e-7)
    for body, turn in (("Moon", 1 / 6), ("Earth", 1 / 3)):
        tally = watcher.passages[body]
        assert tally["count"] == 1
        assert tally["first_s"] + tally["shaded_ms"] / 2e3 == pytest.approx(turn * month_s, rel=0.003)


def test_the_ephemeris_gives_the_eclipse_of_2_august_2027():
    """A craft at the Earth's centre is in the Moon's shadow about 10:07 UT (Espenak and Meeus, 2006)."""
    scenario = load_scenario("sunjammer")
    header, environment = Runner(scenario).header, scenario.settings.environment
    ticks = np.arange(205.0, 220.0)
    earth_km, later_km = (environment.body_positions_km(ticks * 86_400 + each_s)[:, 1] for each_s in (0, 1))
    rows = np.column_stack([ticks, earth_km, later_km - earth_km])
    moon = watch(header, rows).passages["Moon"]
    middle_s = moon["first_s"] + moon["shaded_ms"] / 2e3
    assert (moon["count"], moon["region"]) == (1, "penumbra")
    assert middle_s == pytest.approx(213 * 86_400 + 10 * 3600 + 8 * 60, abs=120)

    elsewhere = header.scenario | {"environment": header.scenario["environment"] | {"file": "absent.bsp"}}
    (caveat,) = watch(header.model_copy(update={"scenario": elsewhere}), rows).caveats()
    assert caveat.code == "shadow_not_checked" and "absent.bsp" in caveat.text
