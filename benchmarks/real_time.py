"""Three processes in real time with recording on, beside a bare time.sleep loop at the same rate."""

import time

import numpy as np
import psutil

from benchmarks.common import QUICK, summary_of_run, verdict

SECONDS = 3 if QUICK else 60
EVERY_TICK = ("--set=fsw.lqr.orbit_period=0 s", "--set=fsw.lqr.attitude_period=0 s")


def bare_loop(rate_hz: int) -> tuple[float, float]:
    """Its p99 lateness in µs, and the share of ticks that it starts a whole period late."""
    period_ns, anchor_ns, lateness_ns = 10**9 // rate_hz, time.perf_counter_ns(), []
    for _ in range(SECONDS * rate_hz):
        anchor_ns += period_ns
        time.sleep(max(anchor_ns - time.perf_counter_ns(), 0) / 1e9)
        lateness_ns.append(time.perf_counter_ns() - anchor_ns)
        anchor_ns += lateness_ns[-1] if lateness_ns[-1] > period_ns else 0
    return np.percentile(lateness_ns, 99) / 1e3, np.mean(np.array(lateness_ns) > period_ns)


def main() -> None:
    for rate_hz, most_misses in ((100, 0.001), (1000, 0.01)):
        flight = ("l1-hold", f"--set=clock.period={1 / rate_hz} s", f"--duration={SECONDS} s", *EVERY_TICK)
        unpaced = summary_of_run(*flight, "--in-process")
        bare_us, bare_misses = bare_loop(rate_hz)
        psutil.cpu_times_percent()
        paced = summary_of_run(*flight, "--speed=1")
        stolen = getattr(psutil.cpu_times_percent(), "steal", 0.0)
        timing, label = paced["timing"], f"{rate_hz} Hz"
        p99_us, misses = timing["lateness_us"]["p99"], timing["deadline_misses"] / paced["cycles"]
        verdict(f"{label}: bare loop", f"p99 lateness {bare_us:.0f} µs, {bare_misses:.3%} a period late")
        verdict(f"{label}: p99 lateness (no worse than the bare loop)", f"{p99_us:.1f} µs", p99_us <= bare_us)
        verdict(f"{label}: misses (under {most_misses:.1%})", f"{misses:.3%}", misses < most_misses)
        verdict(f"{label}: round trip in µs", str(timing["round_trip_us"]))
        verdict(f"{label}: wall time and stalls", f"{paced['wall_seconds']:.3f} s, {timing['stalls']}")
        verdict(f"{label}: time that a virtual machine's host took away", f"{stolen:.1f}%")
        verdict(f"{label}: digest as unpaced", paced["digest"][:12], paced["digest"] == unpaced["digest"])
    free = summary_of_run(*flight, "--speed=1", "--free-run")
    verdict(f"{label}: misses when free-running", f"{free['timing']['deadline_misses'] / free['cycles']:.3%}")


if __name__ == "__main__":
    main()
