"""What was flown, and how to fly it again."""

from sailbench.ground.report.html import Html, provenance, tag
from sailbench.ground.report.view import RunView

ORDER = 90


def render(view: RunView) -> Html:
    summary = view.summary
    also = "" if view.header.can.built_in else ", with the same --controller or --board"
    messages = [
        f"{name} unknown" if f"messages.{name}" in summary["unknown"] else f"{count:,} {name}"
        for name, count in summary["messages"].items()
    ]
    untimed = "timing.round_trip_us" in summary["unknown"]
    rows = [
        ("Frame", view.header.frame),
        ("Flight software", summary["flight_software"]),
        *(
            (f"Plug-in {key}", tag("span", f"{each.kind}, SHA-256 ", tag("code", each.sha256)))
            for key, each in view.header.plugins.items()
        ),
        ("Digest", tag("code", summary["digest"])),
        ("Messages", ", ".join(messages)),
        *([("Round trips, lateness", "unknown: only a run with --speed times its ticks")] if untimed else []),
        ("Wall time", f"{summary['wall_seconds']:.2f} s" if summary["wall_seconds"] else "not recorded"),
        ("Release", f"sailbench {summary['sailbench']}"),
        ("To repeat it", tag("span", tag("code", "sailbench run scenario.toml"), also)),
    ]
    return provenance("This run", rows, view.header.scenario)
