"""Every built-in scenario from generated C, against the desk. It exits 1 if any disagrees.

Each flies whole on `host` under the address and undefined-behaviour sanitizers, and for a stretch on
`qemu-fast` and on `qemu`, in closed loop. The desk's digest shows that every command was the desk's, for the
same navigation. With another digest, the board is replayed on the desk's navigation.

python -m benchmarks.board_sweep [--quick] [BOARD ...] [SCENARIO ...]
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
BOARDS = ("host", "qemu-fast", "qemu")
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

    # On qemu-fast the timeout is a limit on a step's instructions, and the default must do.
    timeout_s = DEFAULT_TIMEOUT_S if board == "qemu-fast" else TIMEOUT_S
    with board_adapter(board, timeout_s=timeout_s) as make_adapter:
        flown = fly(Runner(scenario, make_adapter=make_adapter))
    with tempfile.TemporaryDirectory() as folder:
        desk = fly(Runner(scenario, Path(folder)))
        is_near, commands = flown["digest"] == desk["digest"], "the same digest"
        if not is_near:
            options = {"tolerances": {"command": 1}, "ignore": ["*"], "timeout_s": TIMEOUT_S}
            is_near = replay(folder, board=board, **options).same
            commands = f"another digest, and replayed {'within' if is_near else 'BEYOND'} one count"
    is_same = outcome(flown) == outcome(desk)
    verdict = f"{flown['verdict']}, {'as' if is_same else 'UNLIKE'} the desk"
    print(f"{name:24}{board:10}{flown['cycles']:9,} ticks: {verdict}; {commands}", flown.get("reason") or "")
    sys.stdout.flush()
    return is_same and is_near


def main() -> None:
    os.environ["CFLAGS"] = f"{SANITIZERS} {STRICT}"
    words = [word for word in sys.argv[1:] if not word.startswith("-")]
    names = [word for word in words if word not in BOARDS] or built_in()
    boards = [word for word in words if word in BOARDS] or BOARDS
    results = [agrees(name, board) for board in boards for name in names]
    print(f"{sum(results)} of {len(results)} agree with the desk")
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
