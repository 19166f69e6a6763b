"""Caveats for an environment whose numbers are not those of the bodies that it names."""

import math
from collections.abc import Iterator

from sailbench.astrodyn.bodies import REAL_BODIES, SUN, real_body
from sailbench.icd.session import Caveat
from sailbench.mission.design import Body, Environment
from sailbench.mission.solar_system.epochs import epoch_doubt
from sailbench.support.units import YEAR_S, format_time

# Papers differ by less: the Earth is 1.2% heavier with the Moon, and JPL's Earth-Moon length is 1.4% longer.
_TOLERANCE, _KEPLER_TOLERANCE = 0.05, 0.01


def _is_off(value: float, real: float, tolerance: float = _TOLERANCE) -> bool:
    return abs(value / real - 1.0) > tolerance


def _pair_problems(larger: Body, smaller: Body, system: dict[str, float], time_key: str) -> Iterator[str]:
    first, second = real_body(larger.name), real_body(smaller.name)
    share, length_km, time_s = system["mass_ratio"], system["length_km"], system["time_s"]
    pair = f"the {larger.name} and the {smaller.name}"
    if first and second:
        real_share = second.gm_km3_s2 / (first.gm_km3_s2 + second.gm_km3_s2)
        if REAL_BODIES.get(second.parent) is not first:
            yield f"environment.names: the {smaller.name} does not orbit the {larger.name}"
            return
        if _is_off(share, real_share):
            yield f"environment.mass_ratio is {share:.4g}, but that of {pair} is {real_share:.4g}"
        if _is_off(length_km, second.orbit_km):
            apart = f"{second.orbit_km:,.0f} km apart"
            yield f"environment.length is {length_km:,.0f} km, but {pair} are {apart}"
    if first:
        total_km3_s2 = first.gm_km3_s2 + second.gm_km3_s2 if second else first.gm_km3_s2 / (1.0 - share)
        kepler_s = math.sqrt(length_km**3 / total_km3_s2)
        if _is_off(time_s, kepler_s, _KEPLER_TOLERANCE):
            yield (
                f"environment.{time_key} has {pair} turn a radian in {format_time(time_s)}, but at "
                f"environment.length Kepler's third law gives {format_time(kepler_s)}"
            )
    elif second and _is_off(mass := share * length_km**3 / time_s**2 / second.gm_km3_s2, 1.0):
        yield f"environment.mass_ratio, length and time give the {smaller.name} {mass:.3g} times its mass"


def _problems(environment: Environment, system: dict[str, float]) -> Iterator[str]:
    has_outer_sun = environment.kind == "earth-moon"
    *_, larger, smaller = environment.bodies
    yield from _pair_problems(larger, smaller, system, "moon_rate" if has_outer_sun else "time")
    for body in environment.bodies:
        if (real := real_body(body.name)) and _is_off(body.radius_km, real.radius_km):
            yield (
                f"environment.radii gives the {body.name} a radius of {body.radius_km:,.6g} km, but it has "
                f"{real.radius_km:,.6g} km"
            )
    if has_outer_sun:
        keys = dict(environment)
        real_ratio = SUN.gm_km3_s2 / (REAL_BODIES["Earth"].gm_km3_s2 + REAL_BODIES["Moon"].gm_km3_s2)
        if _is_off(ratio := keys["sun_mass_ratio"], real_ratio):
            yield f"environment.sun_mass_ratio is {ratio:,.6g}, but the Sun's is {real_ratio:,.0f}"
        if _is_off(year_s := math.tau / keys["sun_rate_rad_s"], YEAR_S, _KEPLER_TOLERANCE):
            yield f"environment.sun_rate makes a year last {format_time(year_s)}"


def _is_lit_by_the_sun(environment: Environment, system: dict[str, float]) -> bool:
    """A source with a name of the user's own is judged by its mass."""
    if source := real_body(environment.bodies[0].name):
        return source is SUN
    gm_km3_s2 = (1.0 - system["mass_ratio"]) * system["length_km"] ** 3 / system["time_s"] ** 2
    return not _is_off(gm_km3_s2, SUN.gm_km3_s2)


def environment_caveats(environment: Environment, feels_light: bool) -> list[Caveat]:
    if doubt := environment.kind == "n-body" and epoch_doubt(environment.as_typed()["epoch"]):
        return [Caveat(code="doubtful_epoch", text=f"environment.epoch: {doubt}.")]
    if (system := environment.system()) is None:
        return []
    advice = "The flight is not of the bodies named; correct the number, or the names."
    found = [
        Caveat(code="inconsistent_environment", text=f"{problem}. {advice}")
        for problem in _problems(environment, system)
    ]
    if feels_light and not _is_lit_by_the_sun(environment, system):
        source = environment.bodies[0].name
        text = (
            f"The sail is lit by the {source}, not by the Sun: in a three-body environment the first of "
            f"environment.names is the light source, so the push points away from the {source} and scales "
            'with its gravity. Near the Moon, use the "earth-moon" environment with leader = "none".'
        )
        found.insert(0, Caveat(code="wrong_light_source", text=text))
    return found
