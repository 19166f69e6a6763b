"""The procedure of drill-wheel. Start the drill, and then this script in another terminal:

sailbench run drill-wheel --console --paused
python THIS_FILE [RUN_OR_ADDRESS]
"""

import sys

import sailbench


def procedure(bench: "sailbench.Operator | sailbench.Bench") -> None:
    bench.expect_alarm("Tracker blind", within="4 h")
    bench.acknowledge()
    bench.expect_alarm("Wheel failed", within="2 h")
    bench.acknowledge()

    wheel = bench.expect_event("wheel_failed").text.split()[0]
    bench.send("power_cycle", unit="tracker")
    bench.expect("telemetry.attitude_sigma_rad", below="10 arcsec", within="1 h")
    bench.send("power_cycle", unit=wheel)
    bench.expect("telemetry.failed_wheels", equals=0, within="1 h")


if __name__ == "__main__":
    with sailbench.connect(sys.argv[1] if sys.argv[1:] else None, wait_s=120) as operator:
        operator.start()
        procedure(operator)
    print("The procedure is complete.")
