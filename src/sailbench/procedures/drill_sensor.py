"""The procedure of drill-sensor. Start the drill, and then this script in another terminal:

sailbench run drill-sensor --console --paused
python THIS_FILE [RUN_OR_ADDRESS]
"""

import sys

import sailbench


def procedure(bench: "sailbench.Operator | sailbench.Bench") -> None:
    bench.expect_alarm("Sample rejected", within="10 d")
    bench.acknowledge("Sample rejected")  # alone it is harmless, so nothing is sent

    bench.expect_alarm("Safe mode", within="10 d")
    bench.acknowledge()
    bench.expect_event("safe_mode", text="the position sensor jumped")

    bench.send("mode", mode="hold")  # the sensor stays off, and acquire would need a fix from it
    bench.expect("telemetry.flight_mode", equals="hold", within="1 d")


if __name__ == "__main__":
    with sailbench.connect(sys.argv[1] if sys.argv[1:] else None, wait_s=120) as operator:
        operator.start()
        procedure(operator)
    print("The procedure is complete.")
