"""The procedure of drill-reset. Start the drill, and then this script in another terminal:

sailbench run drill-reset --console --paused
python THIS_FILE [RUN_OR_ADDRESS]
"""

import sys

import sailbench


def procedure(bench: "sailbench.Operator | sailbench.Bench") -> None:
    bench.expect_alarm("Safe mode", within="12 d")
    bench.acknowledge()
    bench.expect_event("safe_mode", text="reset")

    bench.send("mode", mode="acquire")
    bench.send("set_parameter", name="protection.after_reset", value="acquire")

    bench.expect_alarm("Loss of signal", within="20 d")
    bench.acknowledge("Loss of signal")


if __name__ == "__main__":
    with sailbench.connect(sys.argv[1] if sys.argv[1:] else None, wait_s=120) as operator:
        operator.start()
        procedure(operator)
    print("The procedure is complete.")
