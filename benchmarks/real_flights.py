"""The flights of `tracking` in docs/validation.md, as Markdown tables. About five minutes.

python -m benchmarks.real_flights [eights] [points] [ephemeris] [moon] [papers]

Each figure is followed by its expected value in brackets, and by "!" if they differ by over a factor of two.
"""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.orbit_flights import INJECTIONS, ON_ORBIT, RECOVERED_KM
from benchmarks.real_worlds import (
    ABSORBING,
    AGEING,
    NO_ERRORS,
    POINTING_BIAS,
    SHADOWS,
    Flown,
    Table,
    changed,
    figure,
    fly,
    ground,
    mean_rms_km,
    row,
    stronger,
    tracked,
    typed,
    vectors,
)
from sailbench.hil.scenario import LoadedScenario
from sailbench.mission.design_model import DesignModel
from sailbench.mission.references import periodic
from sailbench.support.errors import BadInput
from sailbench.support.units import DAY_S

WHITE = {"position_noise": "1 km", "velocity_noise": "1 cm/s"}
THREE_BODY = {"kind": "three-body", "mass_ratio": 3.0404e-6, "time": "58.131 d", "eclipses": True}
EPHEMERIS = typed("eight-d-real")["environment"]
ALL = stronger(2), AGEING, POINTING_BIAS
NEVER_REOPEN = {"fsw": {"ekf": {"divergence_gate": 1e300}}}


def beside(value: float, expected: float) -> str:
    agrees = value == expected or expected / 2 <= value <= 2 * expected
    return f"{figure(value)} ({figure(expected)}){'' if agrees else ' !'}"


@contextmanager
def design_without_shadows() -> Iterator[None]:
    build = DesignModel.__init__

    def blind(model: DesignModel, *arguments: Any) -> None:
        build(model, *arguments)
        model.dynamics["last_shading"] = 0

    with mock.patch.object(DesignModel, "__init__", blind):
        yield


@contextmanager
def mirrors_orbit() -> Iterator[None]:
    """A periodic reference is then the paper's, whatever the sail's optics."""
    dynamics = periodic.sail_dynamics
    with mock.patch.object(
        periodic, "sail_dynamics", lambda *given: replace(dynamics(*given), shares=(0, 1, 0))
    ):
        yield


def eight(orbit: str, off: str | None = "absorbing") -> Table:
    document = tracked(changed(typed(f"eight-{orbit}"), SHADOWS, {"plant": {"escape_distance": "1e6 km"}}))
    if orbit == "e" and off:
        document["reference"]["guess"]["state"] = typed("eight-e-real")["reference"]["guess"]["state"]
    return changed(document, {"sail": {"panels": {"off": off}}}) if off else document


def eights() -> None:
    def case(title: str, expected: list[float], make: Callable[[str], Table]) -> None:
        row(
            title,
            *(beside(mean_rms_km(make(orbit)), each) for orbit, each in zip("bcde", expected, strict=True)),
        )

    def real(*changes: Table, **tables: Table) -> Callable[[str], Table]:
        return lambda orbit: changed(eight(orbit), *changes, **tables)

    def unknown_panels(orbit: str) -> Table:
        return changed(eight(orbit, None), NEVER_REOPEN, {"truth": {"sail": eight(orbit)["sail"]}})

    def kept(infers: bool) -> Callable[[str], Table]:
        law = {"fsw": {"tracking": {"infer_commands": infers}}}
        return lambda orbit: changed(eight(orbit), law, reference=typed(f"eight-{orbit}")["reference"])

    row("Ten periods", *"BCDE")
    case("Shadows, absorbing panels", [1.8, 2.2, 2.5, 1.7], real())
    case("Diffuse panels instead", [1.8, 2.1, 2.6, 1.8], lambda orbit: eight(orbit, "diffuse"))
    case("0.1° bias", [2.0, 1.9, 2.7, 1.9], real(POINTING_BIAS))
    case("+2%, ageing", [4.5, 3.1, 3.3, 2.6], real(stronger(2), AGEING))
    case("−2%, ageing", [5.9, 3.7, 3.4, 3.3], real(stronger(-2), AGEING))
    case("All", [4.9, 3.4, 3.2, 2.8], real(*ALL, sensors=ground()))
    case("True Earth 1% wider", [3.5, 4.9, 7.8, 1.7], real({"truth": {"shadow_bias": "1 %"}}))
    with design_without_shadows():
        case("Design without shadows", [274, 438, 687, 1.7], real(NEVER_REOPEN))
    case("Design without the panels' optics", [160, 124, 102, 92], unknown_panels)
    with mirrors_orbit():
        case("The paper's reference, nominal commands", [588, 731, 1240, 22600], kept(False))
        row("The paper's reference, inferred commands", *(_or_refused(kept(True)(orbit)) for orbit in "bcde"))
    flights = (
        [fly(LoadedScenario.from_document(eight(orbit), "eight", [ON_ORBIT, each])) for each in INJECTIONS]
        for orbit in "bcde"
    )
    row(
        "Injections recovered, of 12", *(sum(one.rms_km() < RECOVERED_KM for one in each) for each in flights)
    )
    row(
        "C, +2% with ageing and no rate state",
        beside(
            mean_rms_km(
                changed(
                    eight("c"),
                    stronger(2),
                    AGEING,
                    NEVER_REOPEN,
                    {"fsw": {"ekf": {"ageing_sigma": "0 %/yr"}}},
                )
            ),
            120,
        ),
    )
    for bandwidth, expected in ((1, 5.2), (10, 1.1)):
        document = changed(eight("c"), {"fsw": {"tracking": {"bandwidth": bandwidth}}})
        row(f"C, bandwidth {bandwidth}", beside(mean_rms_km(document), expected))


def _or_refused(document: Table) -> float | str:
    try:
        return mean_rms_km(document)
    except BadInput:
        return "refused"


def from_moving_point_km(flight: Flown) -> float:
    """The RMS distance from the reference, as that is moved to the true lightness of each moment."""
    path, bias = flight.runner.plant.settings.path, flight.truth["lightness_bias"]
    moved_km = np.einsum("tp,tpa->ta", bias[:, None] ** np.arange(1, 5), path.moves_km(flight.time_s))
    error_km = vectors(flight.truth) - (path.states_km(flight.time_s) + moved_km)[:, :3]
    return flight.rms_km(np.linalg.norm(error_km, axis=1))


def lost_on_day(document: Table) -> float:
    flight = fly(changed(document, {"plant": {"escape_distance": "1e6 km"}}))
    return flight.time_s[-1] / DAY_S if flight.runner.plant.lost else math.inf


def points() -> None:
    l1 = changed(typed("l1-hold-real"), NO_ERRORS, environment=THREE_BODY, sensors=WHITE)
    row("L1 hold, three-body", "km")
    for title, expected, document in (
        ("No errors", 0.55, l1),
        ("1 cm/s velocity bias", 0.53, changed(l1, {"sensors": {"velocity_bias": ["1 cm/s"] * 3}})),
        ("+2%, ageing", 0.59, changed(l1, stronger(2), AGEING)),
        ("−2%", 0.58, changed(l1, stronger(-2))),
        ("Routine fixes", 1.6, changed(l1, sensors=ground())),
        ("Routine fixes, weekly", 1.7, changed(l1, sensors=ground(period="7 d"))),
        ("Fine fixes", 0.07, changed(l1, sensors=ground("fine"))),
        ("All", 1.5, changed(l1, *ALL, sensors=ground())),
    ):
        row(title, beside(mean_rms_km(document), expected))
    weak = changed(l1, stronger(-2), AGEING, {"plant": {"escape_distance": "1e6 km"}})
    row("−2%, ageing: day lost", beside(lost_on_day(weak), 579))
    moving = fly(changed(weak, {"fsw": {"tracking": {"lightness_error": "move"}}}))
    row("The same with a moving reference", beside(from_moving_point_km(moving), 201))

    system = THREE_BODY | {"mass_ratio": 3.00348060100486e-6, "time": "58.132354 d"}
    sail = changed(typed("sunjammer-real"), {"plant": {"escape_distance": "1e6 km"}}, environment=system)
    del sail["reference"]["mass_ratio"]
    row("Sunjammer, three-body", "km")
    for percent, expected in ((0, 353), (1, 333), (-1, 341)):
        row(f"{percent:+}%", beside(mean_rms_km(changed(sail, stronger(percent))), expected))
    row("−1%: peak", beside(fly(changed(sail, stronger(-1))).truth["position_error_km"].max(), 58_000))
    for percent, expected in ((2, 8000), (-2, 7500)):
        flight = fly(changed(sail, stronger(percent), AGEING, {"truth": {"moves_reference": False}}))
        row(f"{percent:+}%, ageing, from the moving point", beside(from_moving_point_km(flight), expected))
    fixed = {"fsw": {"tracking": {"lightness_error": "ignore"}}, "truth": {"moves_reference": False}}
    for percent in (1, -1):
        row(
            f"{percent:+}%, reference not moved",
            beside(mean_rms_km(changed(sail, stronger(percent), fixed)), 94_000),
        )
    wide = changed(sail, stronger(-2), {"fsw": {"tracking": {"angle_limit": "30 deg"}}})
    row("−2%, angles to 30°: day lost", beside(lost_on_day(wide), 53))


def moved_km(document: Table) -> np.ndarray:
    path = LoadedScenario.from_document(document, "benchmark").settings.path
    time_s = np.arange(0, len(path.rows_km), 4) * path.step_s
    return np.linalg.norm((path.states_km(time_s) - path.guess(time_s))[:, :3], axis=1)


def ephemeris() -> None:
    eight_c = changed(eight("c"), {"reference": {"arc": "7.6 d", "steered": True}}, environment=EPHEMERIS)
    real = {name: typed(f"{name}-real") for name in ("l1-hold", "halo", "eight-d", "sunjammer")}
    plain = {name: changed(each, NO_ERRORS, sensors=WHITE) for name, each in real.items()}
    row("DE421", "Moved, RMS", "Moved, most", "No errors", "All")
    for title, without, with_all, expected in (
        ("L1 hold", plain["l1-hold"], real["l1-hold"], (251, 315, 0.60, 1.4)),
        (
            "L1 halo",
            plain["halo"] | {"sensors": {"position_noise": "100 m", "velocity_noise": "1 mm/s"}},
            real["halo"],
            (5297, 10991, 0.014, 0.33),
        ),
        ("C", eight_c, changed(eight_c, *ALL, sensors=ground()), (5358, 11500, 2.1, 3.5)),
        ("D", plain["eight-d"], real["eight-d"], (15999, 54717, 2.9, 3.0)),
        (
            "Sunjammer (All is +1%)",
            changed(real["sunjammer"], stronger(0)),
            real["sunjammer"],
            (4924, 5328, 374, 372),
        ),
    ):
        moves_km = moved_km(without)
        found = math.sqrt(np.mean(moves_km**2)), moves_km.max(), mean_rms_km(without), mean_rms_km(with_all)
        row(title, *map(beside, found, expected))


def moon() -> None:
    halo = typed("earth-moon-halo")
    row("Earth-Moon halo", "km")
    row("Moved, RMS", beside(math.sqrt(np.mean(moved_km(halo) ** 2)), 10_700))
    row("No errors", beside(mean_rms_km(halo), 0.36))
    row("All", beside(mean_rms_km(changed(halo, *ALL, sensors=ground())), 0.37))
    with design_without_shadows():
        row("Design without shadows", beside(mean_rms_km(changed(halo, NEVER_REOPEN)), 11))


def papers() -> None:
    """The papers' laws need their own references, so all but Sunjammer fly in the three-body problem."""
    worlds = {"l1-hold": changed(typed("l1-hold-real"), environment=THREE_BODY)}
    worlds["l1-hold"] |= {key: typed("l1-hold")[key] for key in ("reference", "fsw")}
    worlds["halo-flaps"] = changed(typed("halo-flaps"), SHADOWS, *ALL, sensors=ground()) | {
        "duration": "2 yr"
    }
    for orbit in "bcde":
        paper = typed(f"eight-{orbit}")
        own = {"reference": eight(orbit)["reference"]["guess"], "fsw": paper["fsw"], "sensors": ground()}
        worlds[f"eight-{orbit}"] = changed(paper, SHADOWS, ABSORBING, *ALL, **own)
    worlds["l4-sail"] = changed(typed("l4-sail"), SHADOWS, *ALL)
    fixed = {key: typed("sunjammer")[key] for key in ("reference", "fsw")}
    worlds["sunjammer"] = changed(typed("sunjammer-real"), {"truth": {"moves_reference": False}}, **fixed)
    row("Mission", "Law", "In its own world", "In the real world", "There, on `ekf`", "`tracking` there")
    for name, world in worlds.items():
        if name == "sunjammer":
            ours = typed("sunjammer-real")
        elif name == "l4-sail":
            ours = world | {"fsw": {"law": "tracking", "tracking": {"bandwidth": 20}}}
        else:
            ours = tracked(world)
        cases = typed(name), world, changed(world, {"fsw": {"navigation": "ekf"}}), ours
        row(f"`{name}`", f"`{world['fsw']['law']}`", *map(_or_refused, cases))


if __name__ == "__main__":
    TABLES = {each.__name__: each for each in (eights, points, ephemeris, moon, papers)}
    for table in sys.argv[1:] or TABLES:
        TABLES[table]()
