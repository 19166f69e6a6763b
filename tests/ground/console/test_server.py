"""The console's server, in a real bench: its guards, its pacing, and pages that misbehave."""

import socket
import sys
import time
from contextlib import ExitStack

import pytest
from console_support import live_bench

from sailbench.ground.checkpoint import read_checkpoint
from sailbench.ground.console.access import AccessCheck
from sailbench.icd.address import Address

from helpers import fly, sailbench, summary_of, wait_until

NOOP = {"name": "noop"}


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with live_bench(tmp_path_factory.mktemp("server"), "l1-hold", "--speed", 1e6) as bench:
        yield bench


@pytest.mark.parametrize("path", ["/", "/api/setup", "/api/state", "/api/plots", "/api/report", "/nowhere"])
def test_nothing_is_served_without_the_token(live, path):
    for authorization in (None, "Bearer ", "Bearer wrong", "Bearer é"):
        assert live.operator.request(path, Authorization=authorization)[0] == 403
    assert live.operator.request(f"/?token={live.operator.token}", Authorization=None)[0] == 200


def test_another_site_cannot_command_even_with_the_token(live):
    view, own = live.operator, f"127.0.0.1:{live.operator.port}"
    foreign = f"site.invalid:{view.port}"
    for headers in (
        {"Origin": "http://site.invalid"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": f"http://{own}.site.invalid"},
        {"Host": foreign},
        {"Host": foreign, "Origin": f"http://{foreign}"},  # its own name, pointed at this machine
        {"Authorization": None, "Origin": f"http://{own}"},
    ):
        assert view.request("/api/command", NOOP, **headers)[0] == 403, headers
    assert view.request("/api/command", NOOP, Content_Type="text/plain")[0] == 415
    assert live.step(1)["commands"] == []
    assert view.request("/api/state", Origin=f"http://{own}")[0] == 200
    assert view.request("/api/state", Host="localhost:9")[0] == 200, "a tunnel may change the port"


def test_off_loopback_it_answers_to_addresses_and_its_own_names_alone():
    guard = AccessCheck(Address.parse("0.0.0.0:0"))
    assert guard.knows_host("192.0.2.7:80") and guard.knows_host(f"{socket.gethostname()}:80")
    assert not guard.knows_host("site.invalid:80") and not guard.knows_host("")


def test_the_operators_token_opens_nothing_of_the_instructors(live):
    for action, body in (
        ("pace", {"action": "resume"}),
        ("inject", {"kind": "fsw-reset"}),
        ("clear", {"number": 1}),
    ):
        assert live.operator.request(f"/api/{action}", body)[0] == 403
    live.step(3)
    assert live.operator.request("/api/start", {}) == (409, "the flight has already started")
    assert live.operator.request("/api/report")[0] == 409
    asked = "plots?show=truth.x_km,true.x_km&view=instructor"
    assert live.operator.ask(asked)["plots"] == {} and len(live.instructor.ask(asked)["plots"]) == 2
    for path in ("/static/../server.py", "/static/..%2Fserver.py", "/static/index.html"):
        assert live.operator.request(path)[0] == 404


@pytest.mark.parametrize(
    ("action", "body", "cause"),
    [
        ("command", b"{", "invalid json"),
        ("command", b"[]", "should be an object"),
        ("command", {"name": "nop"}, 'did you mean "noop"'),
        ("command", {"name": "offset", "arguments": {"x": "nan km"}}, "not a finite number"),
        ("command", {"name": "offset", "arguments": {"x": "1 au"}}, "out of range"),
        ("command", {"name": "noop", "at": "soon"}, "does not start with a number"),
        ("acknowledge", {"alarm": "Fire"}, 'no alarm "Fire"'),
        ("pace", b'{"action": "speed", "speed": NaN}', "speed: input should be"),
        ("pace", {"action": "speed", "speed": 0}, "speed: input should be"),
        ("pace", {"action": "step", "ticks": 0}, "ticks: input should be"),
        ("inject", {"kind": "sensor-dropuot"}, 'did you mean "sensor-dropout"'),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(live, action, body, cause):
    status, text = live.instructor.request(f"/api/{action}", body)
    assert status == 400 and cause in text


def test_a_pause_runs_no_cycles_and_a_step_runs_as_many_as_asked(live):
    live.pace("resume")
    start = live.instructor.ask("state")["tick"]
    live.instructor.state_when(lambda state: state["tick"] > start)
    live.pace("pause")
    paused = live.instructor.state_when(lambda state: state["paused"])
    time.sleep(0.5)  # 800 ticks' worth; a busy machine can only make it longer
    live.pace("checkpoint")
    saved = live.instructor.state_when(
        lambda state: "checkpoint" in [each["code"] for each in state["events"]]
    )
    assert saved["tick"] == paused["tick"]
    assert [int(path.stem.split("-")[1]) for path in live.folder.glob("checkpoints/*")] == [paused["tick"]]
    assert live.step(7)["tick"] == paused["tick"] + 7


def test_a_second_checkpoint_at_one_tick_keeps_the_first(live):
    def saved():
        return [
            each["text"] for each in live.instructor.ask("state")["events"] if each["code"] == "checkpoint"
        ]

    tick, before = live.step(1)["tick"], len(saved())
    live.pace("checkpoint")
    wait_until(lambda: len(saved()) == before + 1)
    live.instructor.ask("inject", {"kind": "link-outage", "keys": {"at": "+100 d"}})
    live.pace("checkpoint")
    wait_until(lambda: len(saved()) == before + 2)
    names = [f"checkpoints/tick-{tick}{suffix}.checkpoint" for suffix in ("", "-2")]
    assert saved()[before:] == [f"Saved {name}" for name in names]
    faults = [read_checkpoint(live.folder / name).ground["timeline"]["faults"] for name in names]
    assert list(map(len, faults)) == [0, 1]


def test_frozen_pages_neither_hold_the_flight_back_nor_keep_the_command_from_ending(tmp_path):
    with live_bench(tmp_path, "l1-hold", "--duration", "20 d") as bench, ExitStack() as sockets:
        head = f"HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {bench.operator.token}\r\n"
        never_read = [
            f"GET /static/plotly.min.js {head}\r\n" * 5,
            f"GET /api/state?after=1&watcher=frozen {head}\r\n" * 50,
            f"POST /api/command {head}Content-Type: application/json\r\nContent-Length: 99\r\n\r\n{{",
            "GET / HTT",
            "\x00 not HTTP\r\n\r\n",
        ]
        for request in never_read:
            sockets.enter_context(socket.create_connection(("127.0.0.1", bench.operator.port))).sendall(
                request.encode()
            )
        bench.pace("speed", speed=None)
        bench.operator.ask("start", {})
        _, errors = bench.process.communicate(timeout=200)
    summary = summary_of(bench.folder)
    assert (bench.process.returncode, errors, summary["messages"]["lost"]) == (0, "", 0)
    assert summary["digest"] == fly("l1-hold", "duration=20 d").summary["digest"]
    assert not list(tmp_path.glob("state/**/*.json")), "its token is gone with it"


def test_an_address_that_cannot_be_served_is_refused_before_the_flight(live):
    taken = f"127.0.0.1:{live.operator.port}"
    assert (
        "choose another with --console-address"
        in sailbench("ground", "--console-address", taken, status=3).stderr
    )
    assert "is not an address" in sailbench("ground", "--console-address", "here", status=2).stderr


def test_a_missing_extra_is_named(monkeypatch):
    from sailbench.hil.roles.viewers import Viewers
    from sailbench.support.errors import BadInput

    monkeypatch.setitem(sys.modules, "aiohttp", None)
    with pytest.raises(BadInput, match=r"sailbench\[console\]"), Viewers(Address.parse("0"), None, None):
        pass
