"""What modes and fault protection add to a tick on which nothing is wrong."""

import time

import numpy as np

from benchmarks.common import QUICK
from sailbench.fsw.core import FlightSoftware
from sailbench.fsw.flight import WHOLE
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.support.compiled import entry_point

_STRETCH = 200  # ticks that are timed together; the median stretch is little moved by other work


def main() -> None:
    loop = Runner(load_scenario("l1-hold", duration="20 d" if QUICK else "180 d"))
    blocks: list[np.ndarray] = []
    loop.observers.append(lambda batch: blocks.extend(batch.rows.get("navigation", ())))
    loop.fly()
    whole, bare = FlightSoftware(loop.welcome), FlightSoftware(loop.welcome).program
    records = bare.parameters["stages"][0], bare.state["stages"][0], bare.state["executive"][0], bare.mail
    arguments, screened = (
        (*records, *bare.tables[1:], WHOLE),
        bare.executive.screened[: bare.navigation_width],
    )
    stages = entry_point(bare.chain.control, *arguments)
    costs_us = []
    for first in range(0, len(blocks) - _STRETCH, _STRETCH):
        rows, started_s = blocks[first : first + _STRETCH], time.thread_time()
        for row in rows:
            whole.step(row, ())
        middle_s = time.thread_time()
        for row in rows:
            screened[:] = row
            stages(*arguments)
        costs_us.append(1e6 / _STRETCH * np.diff([started_s, middle_s, time.thread_time()]))
    whole_us, law_us = np.median(costs_us, axis=0)
    print(f"l1-hold, CPU time a tick: the flight software {whole_us:.2f} us, its law alone {law_us:.2f} us")
    print(f"modes and fault protection add {whole_us - law_us:.2f} us")


if __name__ == "__main__":
    main()
