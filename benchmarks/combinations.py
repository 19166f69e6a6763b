"""Flies `tracking` on every environment, reference and vehicle, and writes docs/combinations.md.

python -m benchmarks.combinations    (about five minutes)

It fails if a combination neither holds its reference nor is refused.
"""

import contextlib
import itertools
import math
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from sailbench.cli import invoke
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import LoadedScenario
from sailbench.support.errors import BadInput

PAGE = Path(__file__).parents[1] / "docs/combinations.md"
HEADING = """# What `tracking` flies

`python -m benchmarks.combinations` writes this page. It flies [`tracking`](tracking.md) on every
environment, reference and vehicle, with eclipses. Of {total} combinations, {held} hold their reference,
{refused} are refused before the flight, and {lost} do neither.

A number is the RMS error over the last quarter of a flight, in per cent of the injection error; under 10
counts as held. The injection is 3 km on each axis of a 360 d flight, or near the Moon 30 m of a 40 d one,
and fixes are 500 times as good. † marks a weakly controllable case, which was flown 20 times as long. The
OEM is the shot halo, as `sailbench export` writes it. A number in brackets is the reason for a refusal.
"""
HELD_SHARE, LONGER = 0.1, 20
Table = dict[str, Any]


class World(NamedTuple):
    environment: Table
    days: int
    tick: str
    injection_m: float
    """On each axis. The fixes are 500 times as good."""


_EARTH_MOON = {"kind": "earth-moon", "eclipses": True}
WORLDS = {
    "three-body": World({"kind": "three-body", "mass_ratio": 3.0404e-6, "eclipses": True}, 360, "6 h", 3000),
    "n-body": World(
        {"kind": "n-body", "epoch": "2027-01-01T00:00:00 TDB", "eclipses": True, "turning_angles": True},
        360,
        "6 h",
        3000,
    ),
    "earth-moon": World(_EARTH_MOON | {"leader": "none"}, 40, "1 h", 30),
    "earth-moon, with a leader": World(_EARTH_MOON | {"leader": "pinned"}, 40, "1 h", 30),
}

_POINT = {"kind": "equilibrium", "point": "L1"}
_HALOS = {
    "Sun": {"kind": "periodic", "state": [0.9888, 0, 8e-4, 0, 0.0089, 0], "period": 3.06, "hold": "z"},
    "Moon": {"kind": "periodic", "state": [1.178295, 0, 0.049551, 0, -0.168622, 0], "period": 3.395},
}
_COASTS = {  # from near Sun-Earth L5, 25 million km behind the Earth, and Earth-Moon L4
    "three-body": (["74798935 km", "-129555556 km", "1000000 km"], ["0 km/s"] * 3),
    "n-body": (["0 km", "147000000 km", "1000000 km"], ["-30.2 km/s", "0 km/s", "0 km/s"]),
    "earth-moon": (["187529 km", "332900 km", "1000 km"], ["0 km/s"] * 3),
}
REFERENCES = ("equilibrium", "periodic", "substitute", "coast", "formation", "oem", "shot point", "shot halo")

_FILM = {"lightness": 0.001, "area": "20 m2", "mass": "30 kg", "pointing": "sun-local"}
_PANELLED = _FILM | {"panels": {"off": "absorbing"}}
_SURFACES = {"kind": "surfaces", "mass": "100 kg", "area": "21.9 m2", "specular_fraction": "8 %"}
_ANGLES, _PANELS = {"pointing": {"step": "0.001 deg"}}, {"rcd": {"area": "8 m2", "levels": 1023}}
VEHICLES: dict[str, Table] = {
    "Panels, angles": {"sail": _PANELLED, "actuators": _PANELS | _ANGLES},
    "Area, angles": {"sail": _FILM, "actuators": {"area": {"step": "0.01 %"}} | _ANGLES},
    "Flaps, angles": {
        "sail": _SURFACES | {"mirror_area": "8 m2"},
        "actuators": {"flaps": {"area": "16 m2", "step": "0.002 m2"}} | _ANGLES,
    },
    "Pixels, angles": {
        "sail": _SURFACES | {"mirror_area": "5.45 m2", "dark_area": "5.45 m2"},
        "actuators": {"pixels": {"cells": 4096}} | _ANGLES,
    },
    "Angles": {"sail": _FILM, "actuators": _ANGLES},
    "Panels": {"sail": _PANELLED, "actuators": _PANELS},
    "Thrusters": {"sail": _FILM, "actuators": {"ppt": {"impulse_bit": "10 uN s"}}},
    "Rigid body": {
        "sail": _PANELLED | {"pointing": "body"},
        "body": {"film_mass": "1 kg", "bus_size": ["0.3 m", "0.2 m", "0.1 m"]},
        "actuators": {
            "rcd": _PANELS["rcd"] | {"strip_area": "0.03 m2"},
            "pdlc": {"torque": "1e-7 N m"},
        },
        "clock": {"period": "600 s"},
    },
    "None": {"sail": _FILM},
}


def _reference(name: str, world: str) -> Table:
    near_moon = world.startswith("earth-moon")
    halo, (position, velocity) = _HALOS["Moon" if near_moon else "Sun"], _COASTS.get(world, _COASTS["n-body"])
    return {
        "equilibrium": _POINT,
        "periodic": halo,
        "substitute": {"kind": "substitute", "span": "2 yr"},
        "coast": {"kind": "coast", "position": position, "velocity": velocity},
        "formation": {"kind": "formation", "amplitude": "1 km", "vertical_amplitude": "0.2 km"},
        "shot point": {"kind": "shot", "guess": _POINT},
        "shot halo": {"kind": "shot", "guess": halo},
    }[name]


def _document(world: str, reference: Table, vehicle: str, times: int) -> Table:
    environment, days, tick, injection_m = WORLDS[world]
    noise_m, days = injection_m / 500, times * days
    return {
        "name": "combination",
        "duration": f"{days} d",
        "clock": {"period": tick},
        "environment": environment,
        "reference": reference,
        "sensors": {"position_noise": f"{noise_m} m", "velocity_noise": f"{noise_m * 1e-5} m/s"},
        "start": {"position_error": [f"{injection_m} m"] * 3},
        "fsw": {"law": "tracking"},
        "check": [
            {"signal": "position_error_km", "statistic": "rms", "limit": "1 au", "after": f"{0.75 * days} d"}
        ],
    } | VEHICLES[vehicle]


def _exported(world: str, vehicle: str, times: int, folder: Path) -> Table:
    """The shot halo, flown with no errors and written to an OEM."""
    name = "formation" if WORLDS[world].environment.get("leader") == "pinned" else "shot halo"
    donor = {"Panels": "Panels, angles", "None": "Angles"}.get(vehicle, vehicle)
    document = _document(world, _reference(name, world), donor, times)
    document |= {"start": {}, "sensors": {}, "duration": f"{times * WORLDS[world].days + 1} d"}
    Runner(LoadedScenario.from_document(document, "combination"), folder).fly()
    with contextlib.redirect_stdout(None), contextlib.suppress(SystemExit):
        invoke(["export", str(folder), "--format", "oem", "--out", str(folder / "oem")])
    return {"kind": "oem", "file": str(folder / "oem/sail.oem")}


def outcome(world: str, reference: str, vehicle: str, times: int = 1) -> float | str:
    """The RMS error over the last quarter, as a share of the injection; or the reason for a refusal."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            is_file = reference == "oem"
            table = (
                _exported(world, vehicle, times, Path(folder)) if is_file else _reference(reference, world)
            )
            runner = Runner(
                LoadedScenario.from_document(_document(world, table, vehicle, times), "combination")
            )
        except BadInput as error:
            return str(error).removeprefix("combination: ")
        worst_km = runner.fly()["checks"][0]["worst"]
    return math.inf if runner.plant.lost else 1e3 * worst_km / (math.sqrt(3) * WORLDS[world].injection_m)


def cell(combination: tuple[str, str, str], reasons: dict[str, int]) -> tuple[str, str]:
    found, mark = outcome(*combination), ""
    if not isinstance(found, str) and found >= HELD_SHARE:
        found, mark = outcome(*combination, LONGER), "†"
    if isinstance(found, str):
        reason = re.sub(r"controllable by .*?:", "controllable by …:", found)
        return "refused", f"({reasons.setdefault(reason, len(reasons) + 1)})"
    return (
        ("held", f"{100 * found:.2f}{mark}")
        if found < HELD_SHARE
        else ("lost", f"**{100 * found:.0f}**{mark}")
    )


def main() -> None:
    reasons: dict[str, int] = {}
    lines, counts = [], Counter[str]()
    for world, reference in itertools.product(WORLDS, REFERENCES):
        kinds, cells = zip(*(cell((world, reference, vehicle), reasons) for vehicle in VEHICLES), strict=True)
        counts.update(kinds)
        lines.append(f"| {world} | {reference} | {' | '.join(cells)} |")
        print(lines[-1], flush=True)
    heading = HEADING.format(
        total=counts.total(), **{kind: counts[kind] for kind in ("held", "refused", "lost")}
    )
    columns = [f"| Environment | Reference | {' | '.join(VEHICLES)} |", "|---" * (2 + len(VEHICLES)) + "|"]
    notes = [f"{place}. `{reason}`" for reason, place in reasons.items()]
    PAGE.write_text("\n".join([heading, *columns, *lines, "", *notes, ""]), "utf-8")
    sys.exit(f"{counts['lost']} combinations were neither held nor refused" if counts["lost"] else 0)


if __name__ == "__main__":
    main()
