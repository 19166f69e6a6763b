"""What was flown, and how to fly it again."""

import tomli_w

from sailbench.ground.report.html import Html, section, table, tag
from sailbench.ground.report.view import RunView

ORDER = 90


def render(view: RunView) -> Html:
    summary, messages = view.summary, view.summary["messages"]
    also = "" if summary["flight_software"].startswith("law ") else ", with the same --controller or --board"
    rows = [
        ("Flight software", summary["flight_software"]),
        ("Digest", tag("code", summary["digest"])),
        ("Messages", ", ".join(f"{count:,} {name}" for name, count in messages.items())),
        ("Wall time", f"{summary['wall_seconds']:.2f} s"),
        ("Release", f"sailbench {summary['sailbench']}"),
        ("To repeat it", tag("span", tag("code", "sailbench run scenario.toml"), also)),
    ]
    scenario = tag(
        "details", tag("summary", "scenario.toml"), tag("pre", tomli_w.dumps(view.header.scenario))
    )
    return section("This run", "", table([], rows), scenario)
