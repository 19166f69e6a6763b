"""The end of a flight in the console, in Chromium."""

from console_support import live_bench
from playwright.sync_api import expect


def test_the_debrief_lists_the_caveats(page, tmp_path):
    with live_bench(tmp_path, "l1-hold", "--duration", "1 d", "--speed", "1e6") as bench:
        page.goto(bench.operator.address)
        page.wait_for_selector("body[data-drawn]")
        bench.pace("resume")
        expect(page.locator("#banner")).to_contain_text("PASS with 1 caveat", timeout=120_000)
        page.locator("#show-debrief").click()
        expect(page.locator("#debrief")).to_contain_text("is never evaluated: it begins at 150 d")
