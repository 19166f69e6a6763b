"""Flies each real-world scenario whole on the desk, and replays it on the emulated chip. About ten minutes.

python -m benchmarks.real_replays [--quick] [SCENARIO ...]

It fails if any command is more than one count from the desk's.
"""

import sys
import tempfile

import sailbench
from benchmarks.common import QUICK, verdict
from benchmarks.real_campaigns import INJECTIONS


def replays(name: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        run = sailbench.run(sailbench.Scenario(name, duration="20 d" if QUICK else None), out=folder)
        found = sailbench.replay(run, board="qemu-fast", tolerances={"command": 1}, ignore=["telemetry"])
    verdict(f"{name}, within one count on qemu-fast", f"{found.ticks:,} ticks", found.same)
    return found.same


if __name__ == "__main__":
    names = [each for each in sys.argv[1:] if each in INJECTIONS] or INJECTIONS
    sys.exit(sum(not replays(name) for name in names) > 0)
