"""A whole drill in Firefox, against a real bench."""

from console_support import live_bench
from firefox import ENTER, TAB, firefox_page

from helpers import summary_of, wait_until

DAY = 144  # ticks


def test_an_operator_flies_a_whole_drill_in_firefox_and_passes(tmp_path):
    with (
        firefox_page(tmp_path / "profile") as page,
        live_bench(tmp_path, "drill-actuator", "--speed", 1e7) as bench,
    ):
        page.goto(bench.operator.address)
        page.wait_for("#drill", "You are on watch")
        bench.step(4 * DAY)
        page.wait_for("#mode", "Safe")
        page.click("#alarms button.act", times=2)
        page.wait_for("#alarm-count", "1 to acknowledge")
        page.type(f"a{ENTER}")
        page.wait_for("#alarm-count", "acknowledged")

        page.type(f"cpower{TAB}light{TAB}now{ENTER}")
        page.wait_for("#confirm", "power_cycle unit=lightness")
        page.click("#confirm-yes", times=2)
        page.wait_for("#command-form .answer", "is on its way")
        bench.step(DAY // 2)
        page.wait_for("#command-form .answer", "#1 power_cycle unit=lightness completed")

        page.type(f"mode{TAB}acq{TAB}4 d 14:00{ENTER}{ENTER}")
        page.wait_for("#commands", "Time-tagged for 4 d 14:00")
        bench.step(8 * DAY)
        page.wait_for("#mode", "Hold")
        assert (page.count("#commands > li"), page.count("#alarms > li")) == (2, 0)
        wait_until(lambda: page.count(".area .scatterlayer path.js-line") >= 4)

        bench.pace("resume")
        page.wait_for("#debrief-title", "✓ PASS: 10 of 10 points")
        assert bench.process.wait(200) == 0
        page.goto((bench.folder / "report.html").as_uri())
        page.wait_for("body[data-drawn]", "Debrief")
        assert page.count(".sail [data-part=film]") == 1
    assert summary_of(bench.folder)["caveats"] == []
