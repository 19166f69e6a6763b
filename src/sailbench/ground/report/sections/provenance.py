"""What was flown, and how to fly it again."""

from sailbench.ground.report.html import Html, provenance, tag
from sailbench.ground.report.view import RunView
from sailbench.ground.wording import is_built_in

ORDER = 90


def render(view: RunView) -> Html:
    summary = view.summary
    also = "" if is_built_in(summary["flight_software"]) else ", with the same --controller or --board"
    rows = [
        ("Flight software", summary["flight_software"]),
        ("Digest", tag("code", summary["digest"])),
        ("Messages", ", ".join(f"{count:,} {name}" for name, count in summary["messages"].items())),
        ("Wall time", f"{summary['wall_seconds']:.2f} s" if summary["wall_seconds"] else "not recorded"),
        ("Release", f"sailbench {summary['sailbench']}"),
        ("To repeat it", tag("span", tag("code", "sailbench run scenario.toml"), also)),
    ]
    return provenance("This run", rows, view.header.scenario)
