"""The procedure of drill-actuator. Start the drill, and then this script in another terminal:

sailbench run drill-actuator --console --paused
python THIS_FILE [RUN_OR_ADDRESS]
"""

import sys

import sailbench


def procedure(bench: "sailbench.Operator | sailbench.Bench") -> None:
    bench.expect_alarm("Actuator stalled", within="10 d")
    bench.acknowledge()

    channel = bench.expect_event("actuator_stalled").text.split()[0]
    bench.send("power_cycle", unit=channel)
    bench.send("mode", mode="acquire")

    bench.expect("telemetry.flight_mode", equals="hold", within="10 d")


if __name__ == "__main__":
    with sailbench.connect(sys.argv[1] if sys.argv[1:] else None, wait_s=120) as operator:
        operator.start()
        procedure(operator)
    print("The procedure is complete.")
