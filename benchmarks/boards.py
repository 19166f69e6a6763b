"""What each law costs on the emulated STM32F405, and how fast each emulated board flies. About two minutes.

python -m benchmarks.boards [--quick]
"""

from typing import Any

import numpy as np

from benchmarks.common import QUICK
from sailbench.hil.adapters.board import board_adapter
from sailbench.hil.catalogue import built_in
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.icd.samples import TARGET

TICKS = 100 if QUICK else 1000


def fly_stretch(name: str, board: str) -> tuple[dict[str, Any], np.ndarray, Runner]:
    """The summary, each tick's instructions, and the runner."""
    settings, rows = load_scenario(name).settings, []
    changes = f"duration={min(TICKS, settings.cycles) * settings.period_s} s", "check=[]"
    with board_adapter(board, timeout_s=60) as make_adapter:
        loop = Runner(load_scenario(name, changes), make_adapter=make_adapter)
        loop.observers.append(lambda batch: rows.extend(batch.rows.get("target", ())))
        summary = loop.fly()
    return summary, np.reshape(rows, (-1, TARGET.width))[:, TARGET.index("instructions")], loop


def main() -> None:
    print(f"The first {TICKS} ticks on qemu-fast. Instructions are not cycles.\n")
    print(
        "| Law | Estimator | Scenario | Instructions, median | Most | Stack | Flash | RAM |\n"
        + "|---" * 8
        + "|"
    )
    seen, repeats = set(), True
    for name in sorted(built_in(), key=lambda name: (name.startswith("drill"), name)):
        summary, counts, loop = fly_stretch(name, "qemu-fast")
        software, target = loop.adapter.software, summary["target"]  # type: ignore[attr-defined]
        estimator = type(software.chain.estimator).__module__.rpartition(".")[2].replace("_", "-")
        if (key := (software.settings.law, estimator, software.chain.attitude is None)) in seen:
            continue
        seen.add(key)
        repeats &= np.array_equal(fly_stretch(name, "qemu-fast")[1], counts)
        figures = (
            np.median(counts),
            counts.max(),
            *(target[f"{each}_bytes"] for each in ("stack", "flash", "ram")),
        )
        cells = f"`{key[0]}`", f"`{estimator}`", f"`{name}`", *(f"{each:,.0f}" for each in figures)
        print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\nA second run of each gave {'the same' if repeats else 'OTHER'} counts at every tick.")

    rates = {}
    for board in ("host", "qemu-fast", "qemu"):
        summary = fly_stretch("l1-hold", board)[0]
        rates[board] = summary["cycles"] / summary["wall_seconds"]
        print(f"l1-hold on --board {board}: {rates[board]:,.0f} ticks/s")
    print(
        f"qemu-fast flies {rates['qemu-fast'] / rates['qemu']:.1f} times as fast as qemu (target 5 or more)"
    )


if __name__ == "__main__":
    main()
