"""Every built-in scenario from generated C, against the desk. It exits 1 if any disagrees.

Each flies whole on `host` under the address and undefined-behaviour sanitizers, and for a stretch on
`qemu-fast` and on `qemu`: once in closed loop, and once replayed on the desk's navigation.

python -m benchmarks.board_sweep [--quick] [SCENARIO ...]
"""

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.common import QUICK
from sailbench import replay
from sailbench.hil.adapters.board import board_adapter
from sailbench.hil.catalogue import built_in
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.icd.silence import DEFAULT_TIMEOUT_S

SANITIZERS = "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
STRICT = "-Werror -Wconversion -Wshadow -Wpedantic"
MOST_TICKS = {"host": 500, "qemu-fast": 20, "qemu": 5} if QUICK else {"qemu-fast": 200, "qemu": 30}
TIMEOUT_S = 60


def outcome(summary: dict[str, Any]) -> Any:
    checks = [check["status"] for check in summary["checks"]]
    return summary["verdict"], summary["cycles"], checks, summary.get("drill", {}).get("score")


def agrees(name: str, board: str) -> bool:
    """A drill that nobody flies fails, so the verdict to match is the desk's."""
    scenario = load_scenario(name)

    def fly(loop: Runner) -> dict[str, Any]:
        loop.advance(MOST_TICKS.get(board, scenario.settings.cycles))
        return loop.finish()

    with tempfile.TemporaryDirectory() as folder:
        desk = fly(Runner(scenario, Path(folder)))
        replayed = replay(folder, board=board, tolerances={"command": 1}, ignore=["*"], timeout_s=TIMEOUT_S)
    # On qemu-fast the timeout is a limit on a step's instructions, and the default must do.
    with board_adapter(
        board, timeout_s=DEFAULT_TIMEOUT_S if board == "qemu-fast" else TIMEOUT_S
    ) as make_adapter:
        flown = fly(Runner(scenario, make_adapter=make_adapter))
    is_same = outcome(flown) == outcome(desk)
    print(
        f"{name:24}{board:10}{flown['cycles']:9,} ticks: {flown['verdict']}, "
        f"{'as' if is_same else 'UNLIKE'} the desk; "
        f"{'the same' if flown['digest'] == desk['digest'] else 'another'} digest; "
        f"replayed {'within' if replayed.same else 'BEYOND'} one count {flown.get('reason') or ''}",
        flush=True,
    )
    return is_same and replayed.same


def main() -> None:
    os.environ["CFLAGS"] = f"{SANITIZERS} {STRICT}"
    names = [word for word in sys.argv[1:] if not word.startswith("-")] or built_in()
    results = [agrees(name, board) for name in names for board in ("host", "qemu-fast", "qemu")]
    print(f"{sum(results)} of {len(results)} agree with the desk")
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
