"""Flies `cruiser` at other ticks and with faults, and a body under each law, for docs/attitude.md.

python -m benchmarks.attitude_flights [ticks] [faults] [safe] [bodies] [station]
"""

import math
import sys
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.common import QUICK, verdict
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario

ARCSEC = math.radians(1 / 3600)
DAY_S = 86_400
SEEDS = range(1, 2 if QUICK else 4)
# By tick, from a separate simulation of the same equations: the Sun-facing tilt, the hold's tilt and roll,
# the knowledge of each, and the peak tilt, in arcsec; and the fullest wheel in per cent.
INDEPENDENT = {
    0.1: (0.4, 0.4, 1.7, 1.5, 3.9, 65, 16),
    1: (0.9, 0.9, 4.4, 2.5, 6.8, 66, 16),
    10: (2.4, 2.4, 11, 4.1, 12, 71, 16),
    60: (5.8, 6.2, 22, 5.5, 18, 96, 17),
    240: (8.8, 15, 41, 6.2, 25, 1230, 19),
    300: (10, 22, 58, 6.3, 27, 1860, 19),
    600: (23, 103, 222, 6.5, 31, 5970, 19),
}


class Flown:
    """A flight's truth and telemetry by column, at every `stride`-th tick."""

    def __init__(self, scenario: str, *changes: str, stride: int = 1) -> None:
        runner, blocks = Runner(load_scenario(scenario, changes)), defaultdict(list)

        def keep(batch: Any) -> None:
            for name in batch.rows.keys() & {"truth", "telemetry"}:
                blocks[name].append(batch.rows[name][batch.rows[name][:, 0] % stride == 0])

        runner.observers.append(keep)
        self.summary, self.lost = runner.fly(), runner.plant.lost
        self.truth, self.telemetry = (
            dict(zip(runner.header.layouts[name].names, np.concatenate(blocks[name]).T, strict=True))
            for name in ("truth", "telemetry")
        )
        self.time_s = self.truth["tick"] * runner.header.period_ns / 1e9
        self.wheel = 100 * next(each for name, each in self.truth.items() if name.endswith("momentum_share"))
        self.error = np.column_stack([self.truth[f"pointing_error_{axis}_rad"] for axis in "npq"]) / ARCSEC
        self.tilt = self.truth["pointing_error_rad"] / ARCSEC

    @property
    def knowledge(self) -> np.ndarray:
        true, estimated = (
            Rotation.from_quat(np.column_stack([each[f"q{index}"] for index in (1, 2, 3, 0)]))
            for each in (self.truth, self.telemetry)
        )
        return (true.inv() * estimated).as_rotvec() / ARCSEC

    def first_s(self, happens: np.ndarray) -> float:
        return self.time_s[happens.argmax()] if happens.any() else math.nan


def rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(np.square(values)))


def beside(label: str, found: Any, expected: Any) -> None:
    pairs = list(zip(np.atleast_1d(found), np.atleast_1d(expected), strict=True))
    text = ", ".join(f"{mine:.3g} ({theirs:g})" for mine, theirs in pairs)
    verdict(label, text, all(abs(mine - theirs) <= 0.3 * abs(theirs) for mine, theirs in pairs))


def ticks() -> None:
    print(
        "Sun-facing tilt; hold tilt, roll; knowledge tilt, roll; peak tilt; wheel. (Independent), within 30%"
    )
    for tick_s, expected in list(INDEPENDENT.items())[2 * QUICK :]:
        rows, days = [], 1.5 if QUICK or tick_s < 1 else 11
        for seed in SEEDS[: 1 if tick_s < 1 else None]:
            changes = f"clock.period={tick_s} s", f"seed={seed}", f"duration={days} d", "check=[]"
            flown = Flown("cruiser", *changes, stride=max(1, round(10 / tick_s)))
            before, held = (flown.time_s > DAY_S / 4) & (flown.time_s < DAY_S), flown.time_s > 1.25 * DAY_S
            errors = flown.error[before, 1:], flown.error[held, 1:], flown.error[held, 0]
            known = flown.knowledge[held, 1:], flown.knowledge[held, 0]
            rows.append(
                [*map(rms, (*errors, *known)), flown.tilt[flown.time_s > DAY_S].max(), flown.wheel.max()]
            )
        beside(f"A tick of {tick_s} s", np.mean(rows, axis=0), expected)


def faults() -> None:
    flown = Flown("cruiser", "fsw.momentum.enabled=false")
    full_s = flown.first_s(flown.wheel > 99.9)
    cone_deg = np.degrees(np.interp(full_s, flown.time_s, flown.truth["cone_rad"]))
    found = full_s - DAY_S, cone_deg, flown.time_s[-1] - DAY_S
    beside("No momentum management: s to full, cone then, s to edge-on", found, (4640, 8.8, 9470))
    flown = Flown("cruiser", "actuators.roll.torque=1e-12 N m", "duration=4 d")
    beside("No roll torque: days to a full wheel", flown.first_s(flown.wheel > 99.9) / DAY_S - 1, 1.9)
    rows = []
    for wheel in range(1, 5):
        dead = f"fault=[{{kind='actuator-dead', target='wheel_{wheel}', at='{DAY_S + 4500} s'}}]"
        flown = Flown("cruiser", dead, "duration=3 d")
        rows.append([flown.tilt.max(), flown.wheel.max(), rms(flown.error[flown.time_s > 1.25 * DAY_S, 1:])])
    beside("Any motor dead from mid-slew: peak tilt, wheel, hold", np.max(rows, axis=0), (172, 31, 2.4))
    rows, start_s = [], DAY_S + 2000
    for seed in range(4 if QUICK else 100):
        blind = f"fault=[{{kind='sensor-dropout', target='tracker', at='{start_s} s', duration='1 h'}}]"
        flown = Flown("cruiser", blind, "duration=28 h", f"seed={seed}", "check=[]")
        end, known = (start_s + 3600) // 10 - 1, flown.knowledge
        rows.append([*known[end, 1:], *flown.error[end, 1:], *known[end + 60, 1:], flown.wheel.max()])
    found = *(rms(np.array(rows)[:, first : first + 2]) for first in (0, 2, 4)), np.max(rows, axis=0)[-1]
    beside("Blind for 1 h: knowledge, pointing, 600 s later, wheel", found, (88, 91, 4.1, 22))


def safe() -> None:
    safely = "telecommand=[{at='0 s', name='mode', arguments={mode='safe'}}]", "duration=6 h", "check=[]"
    starts = {
        ("attitude", "17 deg"): (4790, 55),
        ("attitude", "30 deg"): (8540, 84),
        ("rate", "0.005 deg/s"): (0, 54),
        ("rate", "0.02 deg/s"): (4770, 100),
        ("attitude", "35 deg"): None,
        ("rate", "0.025 deg/s"): None,
    }
    for (what, size), expected in starts.items():
        rows, (number, unit) = [], size.split()
        for clock in np.arange(8) * math.pi / 4:
            start = [
                f"{float(number) * share:.12f} {unit}" for share in (0, -math.sin(clock), -math.cos(clock))
            ]
            flown = Flown("cruiser", *safely, f"start.{what}_error={start}", "fsw.timeline.turn=[]")
            far_s = flown.time_s[np.degrees(flown.truth["cone_rad"]) > 2]
            rows.append([far_s.max(initial=0), flown.wheel.max(), flown.lost is not None])
        if expected is None:
            verdict(f"Safe mode from {size}: lost, of eight (2)", f"{np.sum(rows, axis=0)[2]:.0f}")
        else:
            beside(f"Safe mode from {size}: s to 2 deg, wheel", np.max(rows, axis=0)[:2], expected)


def _whole(label: str, flown: Flown) -> None:
    checks = "; ".join(
        f"{each['name']}: {each['worst']:.3g} {each['unit']}" for each in flown.summary["checks"]
    )
    verdict(
        label,
        f"tilt {rms(flown.error[:, 1:]):.3g} arcsec an axis; {checks}",
        flown.summary["verdict"] == "pass",
    )


def bodies() -> None:
    for path in sorted((Path(__file__).parents[1] / "examples/bodies").glob("*.toml"))[-1 if QUICK else 0 :]:
        _whole(path.stem, Flown(str(path), stride=10))
        own = tomllib.loads(path.read_text("utf-8"))
        orbit_check = ", ".join(f"{key}={value!r}" for key, value in own["check"][0].items())
        changes = [
            f"check=[{{{orbit_check}}}]",
            *([f"duration={own['duration']}"] if "duration" in own else []),
        ]
        changes += ["actuators.pointing.error=0 deg"] * (path.stem == "sunjammer")
        ticking = f"clock.period={own['clock']['period']}"
        (check,) = Runner(load_scenario(own["extends"], [*changes, ticking])).fly()["checks"]
        verdict(f"{path.stem} as built in, at that tick", f"{check['worst']:.3g} {check['unit']}")


def station() -> None:
    for seed in SEEDS:
        _whole(f"cruiser-station, seed {seed}", Flown("cruiser-station", f"seed={seed}", stride=10))
    if not QUICK:
        modes = "effects.modes.share=[0.5, 0.5, 0.5]"
        _whole("cruiser-station, with the modes", Flown("cruiser-station", modes, stride=10))


if __name__ == "__main__":
    parts = ticks, faults, safe, bodies, station
    for part in [each for each in parts if each.__name__ in sys.argv] or parts:
        part()
