"""An environment that is not what its names say gets a caveat."""

import pytest

from sailbench.astrodyn.bodies import REAL_BODIES
from sailbench.hil.catalogue import built_in
from sailbench.hil.caveats.contradictions import environment_caveats
from sailbench.hil.scenario import load_scenario
from sailbench.mission.solar_system.ephemeris import DE405_AU_KM, EARTH_MOON, MEMBERS

from helpers import fly

R = "l1-hold-reflectivity"


def pair(names, mass_ratio, length, time, radii):
    keys = f"names=[{names}], mass_ratio={mass_ratio}, length={length}, time={time}, radii=[{radii}]"
    return f"environment={{kind = three-body, {keys}}}"


# As JPL's catalogue of periodic orbits has them.
EARTH_AND_MOON = pair("Earth, Moon", 1.215058560962404e-2, "389703 km", "382981 s", "6378 km, 1737 km")
MARS_AND_PHOBOS = pair("Mars, Phobos", 1.611081404409632e-8, "9468 km", "4452 s", "3396 km, 11.267 km")


def texts(scenario, *changes, lit=True):
    return [
        each.text for each in environment_caveats(load_scenario(scenario, changes).settings.environment, lit)
    ]


@pytest.mark.parametrize("name", built_in())
def test_no_built_in_scenario_contradicts_itself(name):
    assert not texts(name)


def test_a_sail_lit_by_the_earth_is_named_as_the_cause():
    changes = EARTH_AND_MOON, "reference.point=L2", "fsw.law=none", "duration=3 h"
    (caveat,) = fly(R, *changes).summary["caveats"]
    assert caveat["code"] == "wrong_light_source" and "lit by the Earth, not by the Sun" in caveat["text"]
    assert not fly(R, *changes, "sail.lightness=0").summary["caveats"]


@pytest.mark.parametrize(
    ("scenario", "change", "words"),
    [
        (R, "mass_ratio=0.01215", ["mass_ratio is 0.01215, but that of the Sun and the Earth is 3.003e-06"]),
        (R, "time=365.25 d", ["Kepler's third law gives 58.13 d"]),
        (R, "length=1.5 au", ["149,597,871 km apart", "Kepler"]),
        (R, "radii.1=1737 km", ["gives the Earth a radius of 1,737 km"]),
        (R, "names.1=mars", ["mass_ratio", "length", "radii"]),
        (R, "names.1=Moon", ["the Moon does not orbit the Sun", "radii"]),
        ("l4-sail", "mass_ratio=0.1", ["that of the Earth and the Moon is 0.01215"]),
        ("l4-sail", "moon_rate=2.46e-6 rad/s", ["environment.moon_rate"]),
        ("l4-sail", "sun_mass_ratio=1000", ["sun_mass_ratio"]),
        ("l4-sail", "sun_rate=1e-7 rad/s", ["a year last 727.2 d"]),
    ],
)
def test_each_contradiction_names_its_key(scenario, change, words):
    found = texts(scenario, f"environment.{change}")
    assert len(found) == len(words) and all(word in text for word, text in zip(words, found, strict=True))


def test_other_real_pairs_and_names_of_ones_own_pass():
    assert not texts(R, pair("Sun, Mars", 3.227e-7, "1.5237 au", "109.34 d", "696000 km, 3390 km"))
    assert not texts(R, MARS_AND_PHOBOS, lit=False)
    assert not texts(R, "environment.names=[Sol, Planet]", "environment.mass_ratio=1e-4")
    assert "lit by the Star" in texts(R, "environment.names=[Star, Planet]", "environment.time=20 d")[0]


def test_the_masses_are_the_ephemeris_masses():
    for member in MEMBERS[:EARTH_MOON]:
        gm_km3_s2 = member.gm_au3_d2 * DE405_AU_KM**3 / 86_400**2
        assert REAL_BODIES[member.name][:2] == pytest.approx((gm_km3_s2, member.radius_km), rel=1e-3)
