"""What the flight software cost on its target."""

from sailbench.ground.formatting import number
from sailbench.ground.report.html import ORANGE, Html, facts, figure, grid, line, section
from sailbench.ground.report.view import RunView

ORDER = 68
_LEADS = {
    "instructions": "Counted on the emulated chip. Instructions are not cycles: a real chip takes more than "
    "one cycle for loads, branches and flash wait states, so they give no CPU margin by themselves.",
    "cycles": "Counted by the chip's own cycle counter (DWT), with any interrupts that fell in the step.",
}


def render(view: RunView) -> Html | None:
    if not (target := view.summary.get("target")) or not view.has("target"):
        return None
    counted = "instructions" if "instructions" in target else "cycles"
    title = f"{counted.capitalize()} a tick"
    headline = [
        (f"{title}, median", number(target[counted]["p50"])),
        (f"{title}, most", number(target[counted]["max"])),
        ("Stack, high-water mark", f"{target['stack_bytes']:,} bytes"),
        ("Flash", f"{target['flash_bytes']:,} bytes"),
        ("RAM, with room for the stack", f"{target['ram_bytes']:,} bytes"),
    ]
    steps = line(*view.series("target", counted), counted)
    stack = line(*view.series("target", "stack_bytes"), "stack", ORANGE)
    from_zero = {"rangemode": "tozero"}
    figures = grid(
        figure(title, [steps], view.time_label, counted, 260, yaxis=from_zero),
        figure(
            "Most stack in use since the last reset", [stack], view.time_label, "bytes", 260, yaxis=from_zero
        ),
    )
    return section("On the target", _LEADS[counted], facts(headline), figures)
