"""The console in Chromium, against a real bench. The `page` fixture fails a test on any script error."""

import re

import pytest
from console_support import live_bench
from playwright.sync_api import expect

from helpers import sailbench_here, summary_of, wait_until

DAY = 144  # ticks
MARKUP = "<img src=x onerror=alert(1)></script><b>bold</b>"
PUSHY = """
import math


class Pushy:
    telemetry = {"doubt": "km"}

    def __init__(self, spacecraft):
        self.doubt = math.nan

    def step(self, navigation):
        return {"lightness": 0.0}
"""
expect.set_options(timeout=120_000)


@pytest.fixture
def page(page):
    """Here a request that leaves the bench, or one that the page's policy blocks, is a failure too."""
    problems = []
    page.context.on(
        "request",
        lambda request: re.match(r"(blob:)?http://127.0.0.1:", request.url) or problems.append(request.url),
    )
    page.context.on(
        "console", lambda message: "Content Security" in message.text and problems.append(message.text)
    )
    page.on("dialog", lambda dialog: problems.append(dialog.message))
    yield page
    assert not problems


def keys(page, *presses):
    for press in presses:
        page.keyboard.press(press)


def choose(page, *values):
    """From the menu that has the focus, by the arrows, with a Tab after each choice."""
    for value in values:
        values_in_menu = page.locator(":focus").evaluate("menu => [...menu.options].map(each => each.value)")
        keys(page, "Home", *["ArrowDown"] * values_in_menu.index(value))
        keys(page, "Tab")


def plotted(page, place):
    """The lines that a plot has drawn, by name."""
    traces = (
        page.locator(".area").nth(place).evaluate("area => (area.data ?? []).map(t => [t.name, t.x, t.y])")
    )
    return {name: (x, y) for name, x, y in traces}


def fits_the_screen(page):
    return page.evaluate(
        "(all => all.scrollWidth <= innerWidth && all.scrollHeight <= innerHeight)(document.documentElement)"
    )


def test_an_operator_flies_a_whole_drill_by_keyboard_and_passes(page, tmp_path):
    with live_bench(tmp_path, "drill-actuator", "--speed", 1e7) as bench:
        page.goto(bench.operator.address)
        expect(page.get_by_role("button", name="Start the flight")).to_be_visible()
        expect(page.locator("#drill")).to_contain_text("You are on watch")
        assert page.locator("#controls, #fault-form").count() == 0

        while not bench.step(DAY)["alarms"]:
            pass
        bench.step(DAY)
        expect(page.locator("#mode")).to_contain_text("✖ Safe")
        stall = page.locator("#alarms > li", has_text="Actuator stalled")
        expect(stall).to_contain_text("✖ critical")
        expect(page.locator("#events")).to_contain_text("lightness")
        assert "Latch-up" not in page.content(), "the fault itself is not the operator's to see"
        while unseen := page.locator("#alarms button.act").count():
            keys(page, "a", "Enter")
            expect(page.locator("#alarms button.act")).to_have_count(unseen - 1)
        expect(stall).to_contain_text("acknowledged")

        keys(page, "c")
        choose(page, "power_cycle", "lightness")
        keys(page, "Enter")
        expect(page.locator("#confirm")).to_contain_text("power_cycle unit=lightness")
        keys(page, "Enter")  # on Cancel
        expect(page.locator("#command-form")).to_contain_text("Not sent.")
        keys(page, "Enter")
        expect(page.locator("#confirm")).to_be_visible()
        keys(page, "Tab", "Enter")
        newest = page.locator("#commands > li").first
        expect(newest.locator(".reached")).to_have_text(["✓ queued", "✓ sent"])
        bench.step(DAY // 2)
        expect(newest.locator(".reached")).to_have_text(["✓ queued", "✓ sent", "✓ accepted", "✓ completed"])

        keys(page, "Escape", "c")
        choose(page, "mode", "acquire")
        keys(page, "Enter")
        expect(newest).to_contain_text("mode mode=acquire")
        now = bench.step(8 * DAY)
        expect(newest).to_have_attribute("data-stage", "completed")
        expect(page.locator("#alarms > li")).to_have_count(0)

        page.reload()
        page.wait_for_selector("body[data-drawn]")
        expect(page.locator("#commands > li")).to_have_count(2)
        expect(page.locator("#events")).to_contain_text("Critical alarm: Actuator stalled")
        days, off_km = plotted(page, 1)["off reference"]
        assert days[0] == 0 and days[-1] > now["time_s"] / 86400 - 0.1 and max(off_km) > 10
        assert fits_the_screen(page)

        bench.pace("resume")
        expect(page.locator("#debrief-title")).to_contain_text("✓ PASS")
        expect(page.locator("#debrief")).to_contain_text("Latch-up")
        assert bench.process.wait(200) == 0
    assert summary_of(bench.folder)["drill"]["passed"]
    with page.context.expect_page() as opened:  # the bench has gone, and the page still has the report
        page.get_by_role("link", name="Open the full report").click()
    opened.value.wait_for_selector("body[data-drawn]")
    assert opened.value.title() == "PASS drill-actuator"


def test_an_instructor_paces_and_breaks_a_flight_and_text_stays_text(page, tmp_path):
    (tmp_path / "pushy.py").write_text(PUSHY)
    changes = [f"name={MARKUP}", f"drill.briefing={MARKUP}"]
    options = ["--controller", f"{tmp_path / 'pushy.py'}:Pushy", *(f"--set={each}" for each in changes)]
    with live_bench(tmp_path, "l1-hold-reflectivity", *options) as bench:
        page.goto(bench.instructor.address)
        expect(page.locator("h1")).to_have_text(MARKUP)
        expect(page.locator("#drill")).to_contain_text(MARKUP)

        page.get_by_label("Speed").fill("1e7")
        keys(page, "Enter", "Escape", "s")
        expect(page.locator("#clock")).to_contain_text("tick 1")
        page.get_by_role("button", name="Save checkpoint").click()
        expect(page.locator("#control-answer")).to_contain_text("heckpoint")

        keys(page, "f")
        choose(page, "sensor-bias", "position")
        page.get_by_label("size").fill(MARKUP)
        keys(page, "Enter")
        expect(page.locator("#fault-form .answer")).to_contain_text(MARKUP)
        page.get_by_label("size").fill("500 km")
        keys(page, "Enter")
        expect(page.locator("#faults > li")).to_have_attribute("data-state", "armed")
        bench.operator.ask(
            "command",
            {"name": "set_parameter", "arguments": {"name": MARKUP, "value": "1"}, "confirmed": True},
        )
        bench.step(20)
        expect(page.locator("#faults > li")).to_have_attribute("data-state", "active")
        wait_until(lambda: len(plotted(page, 1).get("measured", [()])[0]) > 15)
        distance = plotted(page, 1)
        assert abs(distance["measured"][1][-1] - distance["true"][1][-1]) > 100
        page.get_by_role("button", name="Clear fault 1").click()
        bench.instructor.ask("acknowledge", {})
        page.get_by_role("tab", name="Commands").click()
        expect(page.locator("#commands > li")).to_contain_text(MARKUP)
        expect(page.locator("#commands .reached").last).to_have_text(re.compile("✖ (rejected|failed)"))
        keys(page, "v")
        expect(page.locator("#values button", has_text="doubt")).to_contain_text("▲ not finite")
        assert page.locator("img, main b:text('bold')").count() == 0 and fits_the_screen(page)

        page.get_by_role("button", name="End the run").click()
        page.get_by_role("button", name="End it").click()
        expect(page.locator("#bench")).to_contain_text("Ended")
        bench.process.wait(200)
    expect(page.locator("#banner")).to_contain_text(summary_of(bench.folder)["verdict"].upper())
    assert summary_of(bench.folder)["cycles"] == 21
    again, status = tmp_path / "again", summary_of(bench.folder)["exit_status"]
    sailbench_here(
        "run", bench.folder / "scenario.toml", *options[:2], "--in-process", "--out", again, status=status
    )
    sailbench_here("diff", bench.folder, again)
