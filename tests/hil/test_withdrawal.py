"""Taking back a command that has not left the ground, live or by script."""

import pytest
from rehearsing import at, bench, command, short, stages, tables

from sailbench.ground.comparison.recordings import diff
from sailbench.hil.resuming import load_flight
from sailbench.icd.notes.withdrawal import Withdraw
from sailbench.support.errors import BadInput

from helpers import fly

LATE_CONTACT = f"link.first={at(20)}"


def caveats_of(summary):
    return [each["text"] for each in summary["caveats"] if each["code"] != "check_not_evaluated"]


def test_a_live_withdrawal_changes_nothing_on_board_and_is_repeated_by_the_runs_scenario(tmp_path):
    live, again = tmp_path / "live", tmp_path / "again"
    live.mkdir(), again.mkdir()
    loop, state, notes = bench("l1-hold", *short(40), LATE_CONTACT, folder=live)
    loop.advance(2)
    saved = loop.checkpoint()
    loop.plant.receive(state.telecommand("mode", {"mode": "safe"}))
    loop.advance(3)
    loop.plant.receive(state.withdraw(1))
    loop.plant.receive(state.telecommand("noop"))
    summary = loop.fly()
    assert stages(notes, 1) == [("queued", 2), ("withdrawn", 5)] and stages(notes, 2)[-1][0] == "completed"
    assert summary["digest"] == fly("l1-hold", *short(40)).summary["digest"] and not caveats_of(summary)
    assert "Command 1 (mode mode=safe) withdrawn" in [event["text"] for event in state.events]
    assert not caveats_of(fly(live / "scenario.toml", folder=again).summary)
    assert diff(live, again).differences == ()
    assert load_flight(str(live / "scenario.toml"), (), None, None, saved)[1].snapshot.tick == 2


def test_a_withdrawal_that_comes_too_late_is_logged_and_is_a_caveat():
    loop, state, notes = bench("l1-hold", *short(40), LATE_CONTACT)
    loop.plant.receive(state.telecommand("noop", execute_at=at(30)))
    loop.advance(20)
    with pytest.raises(BadInput, match="has left the ground; send cancel 1"):
        state.withdraw(1)
    loop.plant.receive(Withdraw(tick=0, id=1))  # from a page that had not yet heard
    (caveat,) = caveats_of(loop.fly())
    assert stages(notes, 1)[-1][0] == "completed" and "withdrawal of telecommand 1 never" in caveat
    assert "withdrawal_missed" in [event["code"] for event in state.events]


def test_a_scripted_withdrawal_must_follow_its_command():
    with pytest.raises(BadInput, match=r"withdraw\.0\.id: no telecommand 1 has been given by then"):
        fly("l1-hold", *short(9, commands=[command(5, "noop")]), tables("withdraw", {"at": at(4), "id": 1}))


@pytest.mark.parametrize(
    ("ticks", "withdrawn_at", "status"), [(30, 10, "pass"), (30, 21, "fail"), (15, 99, "fail")]
)
def test_a_forbidden_command_is_forgiven_only_if_it_is_withdrawn_in_time(ticks, withdrawn_at, status):
    flight = fly(
        "l1-hold",
        *short(ticks, commands=[command(5, "reset")]),
        LATE_CONTACT,
        tables("withdraw", {"at": at(withdrawn_at), "id": 1}),
        tables("drill.objective", {"name": "No reset", "avoid": "reset"}),
    )
    (objective,) = flight.summary["drill"]["objectives"]
    assert objective["status"] == status and (status == "pass" or "came at 50 min" in objective["detail"])
