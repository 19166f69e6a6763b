"""An action does once what was meant, and the page says what came of it. All share one bench and Chromium.

Contact is planned for the first 4 hours of every 12. Each test steps on to the part of that which it needs.
"""

import re

import pytest
from console_support import chromium_page, live_bench
from playwright.sync_api import expect

from helpers import sailbench_here, wait_until

CYCLE = 72  # ticks
CLOCKS = [f'{{name = "Clock {name}", signal = "command.tick", warning = 1}}' for name in "ABCDE"]
SET_UP = ("link.window=4 h", "link.every=12 h", f"alarm=[{', '.join(CLOCKS)}]")
expect.set_options(timeout=120_000)


class Desk:
    """The instructor's page, which has the operator's forms too."""

    def __init__(self, page, bench):
        self.page, self.bench = page, bench
        self.answer, self.fault_answer = (
            page.locator(f"#{each}-form .answer") for each in ("command", "fault")
        )

    def state(self):
        return self.bench.instructor.ask("state")

    def step(self, ticks):
        tick = self.bench.step(ticks)["tick"]
        expect(self.page.locator("#clock")).to_contain_text(f"tick {tick:,}")
        return tick

    def into_contact(self):
        return self.step(CYCLE - self.state()["tick"] % CYCLE + 1)

    def out_of_contact(self):
        return self.step(CYCLE - self.state()["tick"] % CYCLE + 30)

    def fill(self, form, name, /, **fields):
        """Returns the last field."""
        self.page.locator(f"#{form}s-tab").click()
        self.page.locator(f"#{form}-form-menu").select_option(name)
        for key, value in ({"at": ""} | fields).items():
            control = self.page.locator(f"#{form}-form [name={key}]")
            is_menu = control.evaluate("control => control.tagName == 'SELECT'")
            control.select_option(value) if is_menu else control.fill(value)
        return self.page.locator(f"#{form}-form [name=at]")

    def send(self, name, /, hazardous=False, **fields):
        """Returns the command's id."""
        self.fill("command", name, **fields).press("Enter")
        if hazardous:
            self.page.locator("#confirm-yes").click()
        expect(self.page.locator("#command-form-menu")).to_have_value("")
        return int(re.search(r"#(\d+)", self.answer.inner_text())[1])

    def counts(self):
        """How many commands and faults the plant has taken. A step follows all that was sent before it."""
        state = self.bench.step(1)
        return max((each["id"] for each in state["commands"]), default=0), len(state["faults"])

    def options(self, selector):
        return self.page.locator(f"{selector} option").evaluate_all(
            "all => all.map(each => each.value).slice(1)"
        )


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    options = ["--speed", 1e7, "--duration", "60 d", *(f"--set={each}" for each in SET_UP)]
    folder = tmp_path_factory.mktemp("desk")
    with live_bench(folder, "drill-actuator", "--set=fault=[]", *options) as bench, chromium_page() as page:
        page.route("**/api/plots*", lambda route: route.abort())  # drawing them is most of the cost
        page.goto(bench.instructor.address)
        yield Desk(page, bench)


def acknowledged(desk):
    return {each["name"] for each in desk.bench.step(1)["alarms"] if each["acknowledged"]}


def test_a_double_click_or_a_second_enter_acknowledges_one_alarm(desk):
    desk.into_contact()
    page, before = desk.page, acknowledged(desk)
    first = page.locator("#alarms button.act").first
    name = first.get_attribute("aria-label").removeprefix("Acknowledge ")
    first.hover()
    page.mouse.down(), page.mouse.up()
    expect(page.locator("#alarms > li").first).to_contain_text("✓ acknowledged")  # it stays under the pointer
    page.mouse.move(0, 0)
    desk.step(1)
    first.hover()  # another alarm's now, as when an acknowledged one clears
    page.mouse.down(click_count=2), page.mouse.up(click_count=2)
    assert acknowledged(desk) - before == {name}

    page.keyboard.press("a")
    unseen = page.locator("#alarms button.act").count()
    page.keyboard.press("Enter")
    expect(page.locator("#alarms button.act")).to_have_count(unseen - 1)
    page.keyboard.press("Enter")
    assert len(acknowledged(desk) - before) == 2


@pytest.mark.parametrize("waits", [False, True], ids=["at once", "after the reply"])
def test_enter_pressed_twice_sends_one_command_and_injects_one_fault(desk, waits):
    commands, faults = desk.counts()
    for form, name, fields in (("command", "noop", {}), ("fault", "link-outage", {"at": "59 d"})):
        desk.fill(form, name, **fields).press("Enter")
        if waits:
            expect(desk.page.locator(f"#{form}-form-menu")).to_have_value("")
        desk.page.keyboard.press("Enter")
        expect(desk.page.locator(f"#{form}-form-menu")).to_have_value("")
        desk.page.keyboard.press("Escape")
    assert desk.counts() == (commands + 1, faults + 1)


def test_a_time_tag_is_for_one_command(desk):
    tick = desk.into_contact()
    tagged, plain = desk.send("noop", at="+10 d"), desk.send("noop")
    desk.step(3)
    expect(desk.answer).to_have_text(f"✓ #{plain} noop completed.")
    entry = desk.bench.operator.ask(f"command?id={tagged}")["command"]
    assert (entry["stage"], entry["execute_s"]) == ("accepted", (tick + 1440) * 600)

    desk.page.get_by_role("button", name=f"Prepare to cancel command {tagged}").click()
    expect(desk.page.locator("#command-form [name=id]")).to_have_value(str(tagged))
    expect(desk.page.locator("#command-form [name=at]")).to_have_value("")


def test_a_command_that_is_rejected_or_fails_says_so_in_the_form_and_the_log(desk):
    desk.into_contact()
    for name, fields, outcome in (
        ("set_parameter", {"name": "angle_limit", "value": "99 deg"}, "was rejected: .*out of range"),
        ("release", {"channel": "lightness"}, "failed: lightness is not overridden"),
    ):
        id = desk.send(name, hazardous=name == "set_parameter", **fields)
        desk.step(3)
        expect(desk.answer).to_have_text(re.compile(f"✖ #{id} {name} .*{outcome}"))
        expect(desk.page.locator("#events > .warning", has_text=f"Command {id} (")).to_have_text(
            re.compile(outcome.removeprefix("was "))
        )
    desk.page.get_by_role("button", name=f"Prepare command {id} again").click()
    expect(desk.page.locator("#command-form [name=channel]")).to_have_value("lightness")


def test_a_lost_reply_is_told_from_a_refusal_and_asking_again_sends_nothing_twice(desk):
    def lose_reply(route):
        route.fetch()
        route.abort()

    commands, _ = desk.counts()
    desk.page.route("**/api/command", lose_reply)
    at = desk.fill("command", "noop")
    at.press("Enter")
    expect(desk.answer).to_contain_text("may or may not have taken it")
    desk.page.unroute("**/api/command")
    at.press("Enter")
    expect(desk.answer).to_contain_text(f"#{commands + 1} noop")
    assert desk.counts()[0] == commands + 1


def test_an_armed_fault_shows_its_plan_and_clearing_it_shows_while_paused(desk):
    times = {"at": "58 d 04:10", "duration": "0 d 02:30", "every": "1 d 6 h"}
    at = desk.fill("fault", "sensor-bias", target="position", size="5 kn", when="cone_rad > 1 deg", **times)
    at.press("Enter")
    expect(desk.fault_answer).to_contain_text('✖ Fault refused: size: "kn" is not a known unit')
    desk.page.locator("#fault-form [name=size]").fill("5 km")
    at.press("Enter")
    expect(desk.fault_answer).to_contain_text("armed")
    number = int(re.search(r"Fault (\d+)", desk.fault_answer.inner_text())[1])
    row = desk.page.locator(f'#faults > [data-key="{number}"]')
    expect(row.locator(".plan")).to_have_text(
        "Starts at 58 d 04:10 or later, when cone_rad > 1 deg; ends after 2.5 h; repeats every 30 h."
    )
    row.get_by_role("button").click()
    expect(row).to_contain_text("▲ clearing")
    expect(desk.fault_answer).to_have_text(f"✓ Fault {number} cleared: it ends at the next tick")
    desk.step(1)
    expect(row).to_have_attribute("data-state", "ended")


def test_a_waiting_command_stays_listed_behind_a_hundred_newer_ones(desk):
    desk.into_contact()
    waiting = desk.send("noop", at="59 d")
    for _ in range(110):
        newest = desk.bench.operator.ask("command", {"name": "noop"})["id"]
    desk.step(3)
    expect(desk.page.locator(f'#commands > [data-key="{newest}"]')).to_have_attribute(
        "data-stage", "completed"
    )
    expect(desk.page.locator(f'#commands > [data-key="{waiting}"]')).to_have_attribute(
        "data-stage", "accepted"
    )
    expect(desk.page.locator('#commands > [data-stage="completed"]')).to_have_count(100)


def test_loss_of_signal_stays_raised_when_the_silent_window_closes(desk):
    desk.into_contact()
    desk.bench.instructor.ask("inject", {"kind": "link-outage", "keys": {"at": "now", "duration": "08:00"}})
    desk.step(30)
    desk.bench.operator.ask("acknowledge", {"alarm": "Loss of signal"})
    desk.step(5)
    alarm = desk.page.locator("#alarms > li", has_text="Loss of signal")
    expect(alarm).to_contain_text("✓ acknowledged")
    expect(desk.page.locator("#link")).to_contain_text("Not heard")
    desk.into_contact()
    expect(alarm).to_have_count(0)


def test_a_safe_mode_alarm_keeps_each_reason_with_its_time_and_states_have_names(desk):
    tick = desk.into_contact()
    desk.send("mode", mode="safe")
    desk.step(3)
    desk.send("mode", mode="hold")
    desk.step(3)
    desk.send("reset", hazardous=True)
    desk.step(3)
    alarm, clock = (
        desk.page.locator("#alarms > li", has_text="Safe mode"),
        desk.page.locator("#clock dd").first,
    )
    assert clock.inner_text() == f"{tick // 144} d {tick % 144 // 6 + 1:02}:40"
    hour = clock.inner_text()[:-3]
    expect(alarm.locator("time")).to_have_text(f"since {tick // 144} d {tick % 144 // 6:02}:30")
    expect(alarm.locator(".reading")).to_have_text(f"Commanded\nAgain at {hour}:30: after a commanded reset")

    desk.page.locator("#values-tab").click()
    expect(desk.page.locator("#values button", has_text="flight mode")).to_contain_text("safe")
    expect(desk.page.locator("#values button", has_text="fresh")).to_contain_text("position, velocity")
    expect(desk.page.locator("#values button", has_text="rejected sensors")).to_contain_text("none")
    labels = desk.bench.operator.ask("plots?show=telemetry.flight_mode")["plots"]["telemetry.flight_mode"][
        "labels"
    ]
    assert labels == [[0, "standby"], [1, "acquire"], [2, "hold"], [3, "safe"]]
    desk.send("mode", mode="acquire")


def test_a_command_is_withdrawn_until_it_has_left_the_ground(desk):
    desk.out_of_contact()
    id = desk.send("mode", mode="standby")
    expect(desk.answer).to_contain_text("waits for contact")
    desk.page.get_by_role("button", name=f"Withdraw command {id}").dblclick()
    expect(desk.answer).to_contain_text(f"#{id} mode mode=standby was withdrawn")
    desk.into_contact()
    assert desk.bench.step(3)["mode"] != "standby"
    sent = desk.send("noop")
    expect(desk.answer).to_contain_text("is on its way")
    status, text = desk.bench.operator.request("/api/withdraw", {"id": sent})
    assert status == 400 and "has left the ground" in text


def test_a_shell_is_warned_of_a_time_tag_and_withdraws_its_command(desk):
    desk.out_of_contact()
    at_bench = "--bench", desk.bench.operator.address
    sent = sailbench_here("command", "noop", "--at", "in 01:00", "--no-wait", *at_bench)
    assert "will pass before the next contact" in sent.stderr
    expect(desk.page.locator(f'#commands > [data-key="{int(sent.stdout)}"]')).to_have_count(1)
    assert "withdrew" in sailbench_here("command", "--withdraw", int(sent.stdout), *at_bench).stderr
    assert (
        "already ended"
        in sailbench_here("command", "--withdraw", int(sent.stdout), *at_bench, status=2).stderr
    )


def test_each_parameter_shows_its_value_unit_and_range_as_last_heard(desk):
    desk.into_contact()
    desk.page.locator("#parameters-tab").click()
    row = desk.page.locator('#parameters > [data-key="angle_limit"]')
    expect(row).to_contain_text("15 deg")
    expect(row).to_contain_text("more than 0 deg and at most 60 deg")
    row.get_by_role("button").click()
    expect(desk.page.locator("#command-form")).to_contain_text("Now 15 deg; more than 0 deg")
    desk.page.keyboard.type("12 deg\n")
    desk.page.locator("#confirm-yes").click()
    expect(desk.answer).to_contain_text("is on its way")
    expect(row.locator(".value")).to_have_text("15 deg")
    desk.step(3)
    expect(row.locator(".value")).to_have_text("12 deg")
    expect(row).to_contain_text("designed as 15 deg")


def test_a_time_is_checked_before_any_confirmation(desk):
    desk.out_of_contact()
    page, before = desk.page, desk.counts()
    desk.step(1)
    now = page.locator("#clock dd").first.inner_text()
    for typed, why in (
        ("soon", "does not start with a number"),
        (now, "is past"),
        ("61 d", "is beyond the flight"),
    ):
        desk.fill("command", "reset", at=typed).press("Enter")
        expect(desk.answer).to_contain_text(why)
        expect(page.locator("#confirm")).to_be_hidden()
    for form, name, typed, warning in (
        ("command", "noop", "+1 h", "will pass before the next contact"),
        ("fault", "fsw-reset", "0 d 00:10", "is past, so it will start at once"),
        ("fault", "fsw-reset", "61 d", "is beyond the flight, which ends at 60 d 00:00"),
    ):
        desk.fill(form, name, at=typed).press("Enter")
        expect(page.locator("#confirm[open]")).to_contain_text(warning)
        page.keyboard.press("Enter")  # on Cancel
        expect(page.locator(f"#{form}-form .answer")).to_contain_text("Not ")
    assert desk.counts() == before


def test_a_fields_choices_and_hints_follow_its_target(desk):
    desk.fill("fault", "sensor-bias", target="velocity")
    expect(desk.page.locator("#fault-form [name=size]")).to_have_attribute("placeholder", "such as 1 m/s")
    desk.fill("fault", "sail-damage")
    assert desk.options("#fault-form [name=axis]") == ["y", "z"]
    desk.fill("command", "set_parameter", name="protection.after_reset")
    assert desk.options("#command-form [name=value]") == ["safe", "acquire", "standby"]


def test_a_checkpoint_that_cannot_be_written_is_an_error_beside_the_button(desk):
    (in_the_way := desk.bench.folder / "checkpoints").write_text("not a folder")
    button, answer = desk.page.locator("#checkpoint"), desk.page.locator("#control-answer")
    button.click()
    expect(answer).to_have_text(re.compile("✖ No checkpoint: cannot write .*checkpoint"))
    in_the_way.unlink()
    button.click()
    name = f"checkpoints/tick-{desk.state()['tick']}.checkpoint"
    expect(answer).to_have_text(f"✓ Saved {name}")
    assert wait_until((desk.bench.folder / name).exists) and desk.step(1)
