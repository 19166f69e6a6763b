"""Plants small bugs in the built-in flight software, one at a time, and has `sailbench replay` find each.

Each goes into a copy of the source. That copy also flies the scenario in closed loop, and both recordings
are read with the mcap library: up to the first tick at which they differ they had the same inputs, so that
is the tick which replay must name.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import msgpack
from mcap.reader import make_reader

import sailbench

FLIGHT = ["l1-hold", "--duration=20 d", "--in-process"]
LOOP, FILTER, LAW = "fsw/laws/lqr/step.py", "fsw/navigation/kalman.py", "fsw/laws/lqr/__init__.py"
ATTITUDE, QUANTISER = "fsw/attitude/pid.py", "fsw/quantise.py"
BUGS = {
    "a flipped sign": (LOOP, "- law.velocity_gain[axis]", "+ law.velocity_gain[axis]"),
    "an orbit gain off by 1%": (LAW, "self.position_gain * relative", "self.position_gain * relative * 1.01"),
    "an attitude gain off by 1%": (ATTITUDE, "2.0 * settings.damping", "2.02 * settings.damping"),
    "a loop one tick late": (LOOP, "tick >= state.next_orbit_tick", "tick > state.next_orbit_tick"),
    "m/s for km/s": (FILTER, "axis] / own.speed_km_s + pull", "axis] * 1e3 / own.speed_km_s + pull"),
    "hours for seconds": (ATTITUDE, "attitude_ticks * own.period_s", "attitude_ticks * own.period_s / 3600"),
    "truncating for rounding": (QUANTISER, "np.floor(within + 0.5)", "np.trunc(within)"),
    "a remainder dropped": (QUANTISER, " + state.remainder[channel]\n", "\n"),
    "two axes swapped": (LOOP, "state.angles_rad[axis - 1] = ", "state.angles_rad[2 - axis] = "),
    "> for >= in the anti-windup": (ATTITUDE, "* error_rad >= 0.0", "* error_rad > 0.0"),
    "a range one count short": ("fsw/model.py", "= channel.min_counts", "= channel.min_counts + 1"),
    "a wrong Runge-Kutta weight": (FILTER, "take_step(own.substep,", "take_step(own.substep * 5 / 6,"),
    "a sigma for a variance": (FILTER, "settings.bias_sigma**2", "settings.bias_sigma"),
    "a counter that wraps": (
        "fsw/flight.py",
        "last_tick = navigation[TICK]",
        "last_tick = navigation[TICK] - navigation[TICK] // 2048",
    ),
}


def command(source: Path, *arguments: object) -> str:
    return subprocess.run(
        [sys.executable, "-m", "sailbench", *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": str(source), "SAILBENCH_CACHE": str(source.parent / "cache")},
        capture_output=True,
        text=True,
        check=False,
    ).stdout


def first_change(runs: list[Path], topic: str) -> int | None:
    sides = []
    for run in runs:
        with (run / "run.mcap").open("rb") as file:
            sides.append([message.data for _, _, message in make_reader(file).iter_messages([topic])])
    changed = (
        one for one, other in zip(*sides, strict=False) if msgpack.unpackb(one) != msgpack.unpackb(other)
    )
    return next((msgpack.unpackb(data)["tick"] for data in changed), None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two bugs that need no compiling")
    parser.add_argument("--only", choices=BUGS, metavar="BUG", help="one bug, by its name")
    options = parser.parse_args()
    names = [options.only] if options.only else list(BUGS)[1:3] if options.quick else list(BUGS)
    with tempfile.TemporaryDirectory() as scratch:
        source, sound = Path(scratch, "src"), Path(scratch, "sound")
        shutil.copytree(Path(sailbench.__file__).parent, source / "sailbench")
        command(source, "run", *FLIGHT, "--out", sound)
        print(f"with no bug, the same: {json.loads(command(source, 'replay', sound, '--json'))['same']}")
        print(f"{'bug':<28}{'first changes':>14}{'replay says':>13}  signal")
        found = 0
        for number, name in enumerate(names):
            file, right, wrong = BUGS[name]
            path, flawed = source / "sailbench" / file, Path(scratch, f"flawed-{number}")
            text = path.read_text("utf-8")
            if right not in text:
                sys.exit(f"{file} no longer holds {right!r}; bring this bug up to date")
            path.write_text(text.replace(right, wrong, 1), "utf-8")
            command(source, "run", *FLIGHT, "--out", flawed)
            first = json.loads(command(source, "replay", sound, "--json"))["first"] or {}
            path.write_text(text, "utf-8")
            ticks = [first_change([sound, flawed], topic) for topic in ("command", "telemetry")]
            tick = min((tick for tick in ticks if tick is not None), default=None)
            found += tick is not None and first.get("tick") == tick
            print(f"{name:<28}{tick!s:>14}{first.get('tick')!s:>13}  {first.get('signal')}", flush=True)
    print(f"found at the first tick: {found} of {len(names)} (target: all)")
    sys.exit(found < len(names))


if __name__ == "__main__":
    main()
