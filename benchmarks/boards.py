"""What each law costs on the emulated STM32F405, and how fast each emulated board flies. A few minutes.

python -m benchmarks.boards [--quick]
"""

from typing import Any

import numpy as np

from benchmarks.common import QUICK
from sailbench.fsw.firmware.flight import design, flight_code
from sailbench.hil.adapters.board import board_adapter
from sailbench.hil.catalogue import built_in
from sailbench.hil.flight import Flight
from sailbench.hil.pacing import Pace
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.icd.samples import TARGET

TICKS = 20 if QUICK else 200


def fly_stretch(name: str, board: str, ticks: int = TICKS) -> tuple[dict[str, Any], np.ndarray]:
    """The summary, and each tick's instructions."""
    rows: list[np.ndarray] = []
    with board_adapter(board, timeout_s=60) as make_adapter:
        loop = Runner(load_scenario(name), make_adapter=make_adapter)
        loop.observers.append(lambda batch: rows.extend(batch.rows.get("target", ())))
        loop.advance(ticks)
        summary = loop.finish()
    return summary, np.reshape(rows, (-1, TARGET.width))[:, TARGET.index("instructions")]


def stages_of(name: str) -> tuple[str, str, int]:
    """The law, the estimator, and a number that differs between any two programs."""
    software = design(Flight(load_scenario(name), Pace()).welcome)
    estimator = type(software.chain.estimator).__module__.rpartition(".")[2].replace("_", "-")
    return software.settings.law, estimator, flight_code(software).check


def main() -> None:
    print(f"The first {TICKS} ticks on qemu-fast. Instructions are not cycles.\n")
    print(
        "| Law | Estimator | Scenario | Instructions, median | Most | Stack | Flash | RAM |\n"
        + "|---" * 8
        + "|"
    )
    seen, repeats = set(), True
    for name in sorted(built_in(), key=lambda name: (name.startswith("drill"), name)):
        if (key := stages_of(name)) in seen:
            continue
        seen.add(key)
        summary, counts = fly_stretch(name, "qemu-fast")
        target = summary["target"]
        repeats &= np.array_equal(fly_stretch(name, "qemu-fast")[1], counts)
        figures = (
            np.median(counts),
            counts.max(),
            *(target[f"{each}_bytes"] for each in ("stack", "flash", "ram")),
        )
        cells = f"`{key[0]}`", f"`{key[1]}`", f"`{name}`", *(f"{each:,.0f}" for each in figures)
        print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\nA second run of each gave {'the same' if repeats else 'OTHER'} counts at every tick.")

    rates = {}
    for board in ("host", "qemu-fast", "qemu"):
        summary = fly_stretch("l1-hold", board, 5 * TICKS)[0]
        rates[board] = summary["cycles"] / summary["wall_seconds"]
        print(f"l1-hold on --board {board}: {rates[board]:,.0f} ticks/s")
    print(
        f"qemu-fast flies {rates['qemu-fast'] / rates['qemu']:.1f} times as fast as qemu (target 5 or more)"
    )


if __name__ == "__main__":
    main()
