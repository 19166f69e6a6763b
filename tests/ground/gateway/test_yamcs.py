"""A real Yamcs, started from the generated configuration and driven by its makers' client, flies a drill."""

import ipaddress
from datetime import UTC, datetime, timedelta

import psutil
import pytest
from console_support import live_bench
from yamcs_support import free_pair, yamcs_for

from helpers import fly, summary_of, wait_until

J2000 = datetime(2000, 1, 1, 11, 58, 55, 816000, UTC)
DAY_TICKS, TICK = 144, timedelta(seconds=600)
WINDOWS = ("--set", "link.window=12 h")


class Desk:
    """What an operator does in Yamcs, while the instructor steps the bench."""

    def __init__(self, client, bench):
        self.bench, self.archive = bench, client.get_archive("sail")
        self.processor = client.get_processor("sail", "realtime")
        self._commanding = self.processor.create_command_connection()
        self._links = [client.get_link("sail", name) for name in ("telemetry", "telecommands")]
        wait_until(lambda: all(link.get_info().status == "OK" for link in self._links))

    def value(self, name):
        return self.processor.get_parameter_value(f"/sailbench/{name}")

    def packets(self):
        return self._links[0].get_info().in_count

    def fly_to(self, tick, newest_tick):
        """And wait until Yamcs has the newest sample that can have arrived."""
        self.bench.step(tick - self.bench.instructor.ask("state")["tick"])
        wait_until(lambda: (heard := self.value("telemetry_tick")) and heard.eng_value >= newest_tick)
        assert self.value("telemetry_tick").eng_value == newest_tick

    def send(self, command, /, **arguments):
        """Until the bench has logged it, so that the test does not depend on the wall clock."""
        known = len(self.bench.operator.ask("state")["commands"])
        sent = self._commanding.issue(f"/sailbench/{command}", args=arguments)
        self.bench.operator.state_when(lambda state: len(state["commands"]) > known)
        return sent

    def ask(self, command, /, **arguments):
        """One that the bench answers by itself."""
        (sent := self._commanding.issue(f"/sailbench/{command}", args=arguments)).await_complete(120)
        return sent

    def alarms(self):
        return {each.name.removeprefix("/sailbench/"): each for each in self.processor.list_alarms()}


def verifiers(command):
    command.await_complete(120)
    found = {name.removeprefix("Verifier_"): each.status for name, each in command.acknowledgments.items()}
    return [found[name] for name in ("SentFromRange", "Accepted", "Complete")]


def listeners(pid):
    listening = (each for each in psutil.Process(pid).net_connections() if not each.raddr)
    return [ipaddress.ip_address(each.laddr.ip.removeprefix("::ffff:")) for each in listening]


@pytest.mark.timeout(600)
def test_yamcs_flies_a_drill_to_a_pass_and_sees_nothing_out_of_contact(tmp_path):
    gateway = f"127.0.0.1:{free_pair()}"
    with (
        live_bench(tmp_path, "drill-actuator", *WINDOWS, "--gateway", gateway, "--speed", 1e9) as bench,
        yamcs_for(tmp_path / "yamcs", gateway, "drill-actuator", *WINDOWS) as client,
    ):
        assert [address.is_loopback for address in listeners(client.pid)] == [True]
        desk = Desk(client, bench)

        # The window closes at tick 72, and what was made at tick 70 is the last to make it down.
        desk.fly_to(72, newest_tick=70)
        wait_until(lambda: desk.packets() >= 4 * 71)
        heard = desk.packets()
        noop = desk.send("noop")
        desk.fly_to(DAY_TICKS - 1, newest_tick=70)
        assert "no such alarm was waiting" in desk.ask("bench_acknowledge").error
        assert desk.packets() == heard + 1, "that answer comes after whatever else was sent"
        regretted = desk.send("reset")
        wait_until(lambda: "ccsds-seqcount" in regretted.attributes)
        assert desk.ask("bench_withdraw", sequence=regretted.attributes["ccsds-seqcount"]).is_success()
        regretted.await_complete(120)
        assert regretted.error.startswith("withdrawn") and not noop.is_complete()
        desk.fly_to(DAY_TICKS + 3, newest_tick=DAY_TICKS + 2)
        assert verifiers(noop) == ["OK"] * 3 and noop.is_success()

        distance = desk.value("telemetry_off_reference_km")
        assert distance.generation_time == J2000 + (DAY_TICKS + 2) * TICK
        assert desk.value("telemetry_time_ns").eng_value == distance.generation_time
        assert (distance.monitoring_result, desk.alarms()) == ("IN_LIMITS", {})

        desk.fly_to(3 * DAY_TICKS + 40, newest_tick=3 * DAY_TICKS + 39)
        alarms = desk.alarms()
        assert {name: each.severity for name, each in alarms.items()} == dict.fromkeys(
            ("telemetry_stalled_actuators", "telemetry_flight_mode"), "CRITICAL"
        )
        assert desk.value("telemetry_flight_mode").eng_value == "safe"
        (stall,) = wait_until(
            lambda: [e for e in desk.archive.list_events() if e.event_type == "actuator_stalled"]
        )
        assert (stall.severity, stall.message.split()[0]) == ("CRITICAL", "lightness")
        assert stall.generation_time == alarms["telemetry_stalled_actuators"].trigger_time
        assert desk.ask("bench_acknowledge").is_success()

        hazard = client.get_mdb("sail").get_command("/sailbench/power_cycle").significance
        assert hazard.consequence_level == "CRITICAL"
        # Two mode commands are under way together, and each must get its own verdict.
        free = desk.send("release", channel="lightness")
        cycle = desk.send("power_cycle", unit="lightness")
        late = desk.send("mode", mode="hold", execute_at=(3 * DAY_TICKS + 60) * 600)
        acquire = desk.send("mode", mode="acquire")
        desk.fly_to(3 * DAY_TICKS + 45, newest_tick=3 * DAY_TICKS + 44)
        assert verifiers(cycle) == verifiers(acquire) == ["OK"] * 3
        assert cycle.is_success() and acquire.is_success() and not late.is_complete()
        free.await_complete(120)
        assert "lightness is not overridden" in free.error
        wait_until(lambda: "Verifier_Accepted_Return" in late.attributes)
        cancel = desk.send("cancel", id=late.attributes["Verifier_Accepted_Return"].removeprefix("id "))
        text = desk.send("set_parameter", name="protection.after_reset", value="acquire")
        desk.fly_to(3 * DAY_TICKS + 50, newest_tick=3 * DAY_TICKS + 49)
        assert verifiers(cancel) == verifiers(text) == ["OK"] * 3
        late.await_complete(120)
        assert "cancelled" in late.error

        bench.pace("resume")
        assert bench.process.wait(240) == 0, bench.process.stderr.read()
        counts = (summary := summary_of(bench.folder))["gateway"]
        wait_until(lambda: desk.packets() == counts["packets"])
        assert desk.value("telemetry_flight_mode").eng_value == "hold"
        first_day = desk.archive.list_parameter_values(
            "/sailbench/telemetry_off_reference_km", start=J2000, stop=J2000 + DAY_TICKS * TICK
        )
        archived = sorted((each.generation_time, each.eng_value) for each in first_day)

    assert (summary["verdict"], summary["drill"]["score"]) == ("pass", 1)
    assert (counts["missed"], counts["telecommands"], counts["rejected"]) == (0, 11, 0)
    again = fly(bench.folder / "scenario.toml")
    assert again.summary["digest"] == summary["digest"]
    assert again.summary["drill"]["objectives"] == summary["drill"]["objectives"]
    assert [value for _, value in archived] == again.telemetry["off_reference_km"][:DAY_TICKS].tolist()
