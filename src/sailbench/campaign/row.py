"""What is kept of one run."""

import re
from typing import Any, NamedTuple

from pydantic import Field

from sailbench.campaign.plan import Plan, Values
from sailbench.campaign.variations import Measure
from sailbench.icd.record import Record

NO_DIGEST = "0" * 64
EVENTS = "events_"
"""What the name of a figure that counts events starts with."""
_BENCH_FAULT = re.compile(
    r"internal error|cannot write |.*\[Errno (28|122)\]|The run \w+ while it was being set up"
    r"|The run crashed.*(SIG(KILL|TERM|INT|HUP)|every Dask worker)"
)
"""The start of a reason that puts the blame on the bench or its machine, whatever was flying."""


class Figure(NamedTuple):
    value: float | None
    unit: str
    label: str


class Row(Record):
    run: int = Field(ge=0)
    values: Values
    summary: dict[str, Any]
    """As in a run's summary.json. Of a run that crashed or hung, only the part that is known."""
    measured: dict[str, Figure] = Field(default_factory=dict)
    events: dict[str, int] = Field(default_factory=dict)
    """How often each code was logged."""
    elapsed_s: float = 0.0
    """The campaign's wall time, over all its sittings, when this run came in."""
    bench_fault: bool = False
    """Whether the bench is known to be what ended it."""
    dependencies: dict[str, str] = Field(default_factory=dict, exclude=True)
    """The fingerprint of each thing that it used. The store keeps them apart, once for all runs."""

    @classmethod
    def unfinished(
        cls, plan: Plan, run: int, reason: str, wall_seconds: float = 0.0, bench_fault: bool = False
    ) -> "Row":
        summary = {
            "scenario": plan.name,
            "seed": plan.seed_of(run),
            "verdict": "aborted",
            "reason": reason,
            "cycles": 0,
            "sim_seconds": 0.0,
            "wall_seconds": wall_seconds,
            "digest": NO_DIGEST,
            "checks": [],
        }
        return cls(run=run, values=plan.values_of(run), summary=summary, bench_fault=bench_fault)

    @property
    def cause(self) -> str:
        return str(self.summary["reason"]).partition("\n")[0]

    @property
    def broken(self) -> bool:
        """Whether the bench broke the run, which then says nothing about the flight software."""
        return self.bench_fault or (
            self.summary["verdict"] == "aborted" and bool(_BENCH_FAULT.match(self.cause))
        )

    @property
    def reported(self) -> bool:
        """Whether the run lived to give its own summary."""
        return self.summary["digest"] != NO_DIGEST

    def checks(self) -> dict[str, dict[str, Any]]:
        """Each check's result, by the name of its column."""
        return {
            f"check_{index}_{Measure(statistic=check['statistic'], signal=check['signal']).name}": check
            for index, check in enumerate(self.summary["checks"])
        }

    def figures(self) -> dict[str, Figure]:
        """Every number that the run gave, by its column's name."""
        labels = {"max": "Largest", "rms": "Rms", "final": "Final"}
        error_km = self.summary.get("position_error_km", {})
        figures = {
            f"{statistic}_position_error_km": Figure(error_km.get(statistic), "km", f"{word} position error")
            for statistic, word in labels.items()
        }
        for name, check in self.checks().items():
            figures[name] = Figure(check["worst"], check["unit"], f"Check: {check['name']}")
        counts = {EVENTS + code: Figure(count, "", f"Events: {code}") for code, count in self.events.items()}
        return figures | self.measured | counts
