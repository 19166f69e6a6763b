"""The time of a flight with ten times the parts, in flight and from the command to its end."""

import json
import tempfile
from functools import partial

from benchmarks.common import QUICK, SAILBENCH, in_turns, measure, ratio_of

CYCLES = 2500 if QUICK else 25_920
_OWN_PARTS = 5  # l1-hold's four sensors and its actuator


def seconds(parts: int, whole: bool) -> float:
    """Half of the added parts are sensors, as far as a vehicle can have them, and the rest are forces."""
    sensors = min((parts - _OWN_PARTS) // 2, 24)
    changes = [f'--set=sensors.fix_{n}={{kind = "position", noise = "1 km"}}' for n in range(sensors)]
    changes += [
        f'--set=effects.push_{n}={{kind = "steady", force = ["0 N", "1e-12 N", "0 N"]}}'
        for n in range(parts - _OWN_PARTS - sensors)
    ]
    with tempfile.TemporaryDirectory() as folder:
        options = "--in-process", f"--duration={CYCLES * 600} s", "--json", "--out", folder
        cost = measure([*SAILBENCH, "run", "l1-hold", *changes, *options])
    return cost.seconds if whole else float(json.loads(cost.output)["wall_seconds"])


def main() -> None:
    for parts in (10, 100):  # compile
        seconds(parts, False)
    for what, whole in (("in flight", False), ("in all", True)):
        trials = {f"{parts} parts, {what}": partial(seconds, parts, whole) for parts in (100, 10)}
        ratio_of(in_turns(trials, 1 if QUICK else 3, ".3f", "s"), *trials, most=11)


if __name__ == "__main__":
    main()
