"""Fuzzes the firmware's deframer and packet decoders with libFuzzer, under the sanitizers.

It needs `sudo apt-get install clang libclang-rt-dev`. An input that does harm is left in this folder.

python -m benchmarks.fuzz_line [--quick] [--seconds 600]
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from sailbench.fsw.firmware import build
from sailbench.hil.adapters.board import board_adapter
from sailbench.hil.adapters.board.emulated import ProgramPort
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.icd.line import calls, messages
from sailbench.icd.line.framing import Deframer, frame
from sailbench.icd.packets import split_packets
from sailbench.icd.session import Welcome

HARNESS = Path(__file__).with_suffix(".c")
CONTROLLER = Path(__file__).parents[1] / "examples/library/hold.c"
BUILDS = {"flight code": "host", "a bare controller": f"host:{CONTROLLER}"}
SANITIZERS = "-fsanitize=fuzzer,address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"
MOST_INPUT_BYTES = 8192


def requests_of_a_flight(board: str) -> tuple[Welcome, list[bytes]]:
    changes = "duration=1 h", 'telecommand=[{at="0 s", name="offset", arguments={x="1 km"}}]'
    with (
        patch.object(ProgramPort, "write", autospec=True, side_effect=ProgramPort.write) as write,
        board_adapter(board, timeout_s=60) as make_adapter,
    ):
        loop = Runner(load_scenario("l1-hold", changes), make_adapter=make_adapter)
        loop.fly()
    return loop.welcome, [
        *dict.fromkeys(Deframer().feed(b"".join(each.args[1] for each in write.mock_calls)))
    ]


def write_seeds(requests: list[bytes], folder: Path) -> None:
    """A session may be taken up after its hello, after its start, or with its flight code loaded."""
    lasts = [split_packets(each)[-1] for each in requests]
    started = 1 + next(place for place, each in enumerate(lasts) if messages.START.holds(each))
    loaded = next(place for place in range(started, len(lasts)) if not calls.LOAD.holds(lasts[place]))
    ends, frames = (1, started, loaded), list(map(frame, requests))
    sizes = ", ".join(str(sum(map(len, frames[:end]))) for end in ends)
    (folder / "openings.h").write_text(
        f"static const uint8_t opening[] = {{{', '.join(map(str, b''.join(frames[:loaded])))}}};\n"
        f"static const size_t opening_sizes[] = {{{sizes}}};\n"
    )
    (folder / "corpus").mkdir()
    for choice, first in enumerate(ends):
        for end in range(first + 1, first + 13):
            payloads = b"".join(len(each).to_bytes(2) + each for each in requests[first:end])
            for is_raw, seed in enumerate((payloads, b"".join(frames[first:end]))):
                (folder / f"corpus/{choice}-{end}-{is_raw}").write_bytes(bytes([2 * choice + is_raw]) + seed)


def fuzz(name: str, board: str, seconds: int) -> bool:
    clang = build.find_tool("clang", "fuzzing", "clang libclang-rt-dev")
    welcome, requests = requests_of_a_flight(board)
    own = [str(CONTROLLER)] if ":" in board else []
    files = build.sources_for(welcome, bool(own))
    words = [word for word in build.flight_words(files, bool(own)) if word != "main.c"]
    with tempfile.TemporaryDirectory() as scratch:
        build.write_changed(files, folder := Path(scratch))
        write_seeds(requests, folder)
        flags = "-std=c11", "-O1", "-g", *SANITIZERS, "-I."
        subprocess.run([clang, *flags, HARNESS, *own, *words, "-lm", "-o", "fuzz"], cwd=folder, check=True)
        limits = f"-max_total_time={seconds}", f"-max_len={MOST_INPUT_BYTES}", "-timeout=10", "-seed=1"
        done = subprocess.run([folder / "fuzz", *limits, folder / "corpus"], capture_output=True, text=True)
    if done.returncode or not (last := re.search(r"#(\d+)\s+DONE +cov: (\d+)", done.stderr)):
        print(f"{name}: FAILED\n{done.stderr[-6000:]}")
        return False
    print(
        f"{name}: {int(last[1]):,} inputs in {seconds} s reached {last[2]} edges, and did no harm", flush=True
    )
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600, help="in all, shared between the builds")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    seconds = 5 if options.quick else max(options.seconds // len(BUILDS), 1)
    sys.exit(sum(not fuzz(name, board, seconds) for name, board in BUILDS.items()))


if __name__ == "__main__":
    main()
