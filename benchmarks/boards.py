"""Flies l1-hold on the C firmware, and compares it with the Python flight software. About five minutes.

python -m benchmarks.boards [--quick]
"""

import sys

import numpy as np

from sailbench.fsw.core import FlightSoftware
from sailbench.hil.adapters.board import board_adapter
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario


def main() -> None:
    scenario = load_scenario("l1-hold", ["duration=1 d"] if "--quick" in sys.argv else [])
    python = Runner(scenario).fly()
    print(f"Python, in one process: {python['cycles'] / python['wall_seconds']:,.0f} ticks/s")
    rates = {}
    for board in ("host", "qemu-fast", "qemu"):
        batches = []
        with board_adapter(board, timeout_s=60) as make_adapter:
            loop = Runner(scenario, make_adapter=make_adapter)
            loop.observers.append(batches.append)
            summary = loop.fly()
        navigation, command = (
            np.concatenate([batch.rows[name] for batch in batches if name in batch.rows])
            for name in ("navigation", "command")
        )
        twin = FlightSoftware(loop.welcome)
        misses = np.abs(
            [twin.step(row, ()).counts - sent[1:] for row, sent in zip(navigation, command, strict=True)]
        )
        rates[board] = summary["cycles"] / summary["wall_seconds"]
        print(
            f"--board {board}: {summary['verdict']}, {summary['cycles']:,} ticks at "
            f"{rates[board]:,.0f} ticks/s; "
            f"fed the same navigation, Python differs by at most {misses.max():.0f} counts (target 1), "
            f"at {misses.any(axis=1).sum()} ticks; the digest is "
            f"{'the same' if summary['digest'] == python['digest'] else 'different'}"
        )
        if "target" in summary:
            print(f"  on the target (instructions are not cycles): {summary['target']}")
    print(
        f"qemu-fast flies {rates['qemu-fast'] / rates['qemu']:.1f} times as fast as qemu (target 5 or more)"
    )


if __name__ == "__main__":
    main()
