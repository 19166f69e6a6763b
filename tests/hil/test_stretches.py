"""Stretches of ticks, recording in the background and a controller's own thread change only the speed."""

import contextlib
import errno
import re
import signal
import threading

import numpy as np
import pytest
from rehearsing import at, bench, command, fault, short

from sailbench import Run
from sailbench.ground.recording.writer import Recorder
from sailbench.hil.adapters.choice import adapter_maker
from sailbench.hil.stretch import LEAST_TICKS, Stretches
from sailbench.plant.core import Plant

from helpers import fly

TICKS = LEAST_TICKS + 300
FAILING = """
from sailbench.parts import Column, EffectPart, SensorPart, kernel

class Effect(EffectPart):
    @kernel
    def act(self, state, own, loads):
        assert state.time_s < 700.2 * 600

class Sensor(SensorPart):
    columns = (Column(name="reading"),)

    def measure(self, state, own):
        assert state.time_s < 700.2 * 600
"""


def both_ways(monkeypatch, *changes, **options):
    """The same flight in stretches, and with every tick through the plant's general path."""
    calls, answer_after = [], Stretches.answer_after
    monkeypatch.setattr(Stretches, "answer_after", lambda *given: calls.append(1) or answer_after(*given))
    quick = fly("l1-hold", *changes, **options)
    assert 0 < len(calls) < quick.summary["cycles"] / 3
    monkeypatch.setattr(Plant, "quiet_ticks", lambda plant: 0)
    slow = fly("l1-hold", *changes)
    for channel in ("truth", "navigation", "command", "telemetry"):
        np.testing.assert_equal(getattr(quick, channel), getattr(slow, channel))
    assert [note for note in quick.notes if getattr(note, "code", "") != "checkpoint"] == slow.notes
    for key in ("digest", "verdict", "reason", "cycles", "caveats"):
        assert quick.summary[key] == slow.summary[key]
    return quick


def test_faults_commands_and_events_come_on_the_same_ticks(monkeypatch, tmp_path):
    faults = [
        fault("sensor-spike", 300, target="position", size="1e4 km"),
        fault("actuator-stuck", 1020, target="lightness", duration=at(8)),
        fault("clock-drift", 1200, size="100 ppm"),
        fault("fsw-reset", 1500, duration=at(5)),
    ]
    orders = [
        command(100, "override", channel="lightness", counts=1, duration=at(400)),
        command(1510, "mode", mode="acquire"),
        command(1600, "offset", x="5 km", over=at(40)),
    ]
    flight = both_ways(monkeypatch, *short(TICKS, faults, orders), folder=tmp_path, save_at=[777])
    assert {"override_ended", "reset", "outlier"} <= {event.code for event in flight.events}
    assert (tmp_path / "checkpoints/tick-777.checkpoint").exists()
    assert Run(tmp_path).complete and len(Run(tmp_path).read("truth")["tick"]) == TICKS


def test_a_craft_is_lost_on_the_same_tick(monkeypatch):
    changes = *short(TICKS), "plant.escape_distance=1500 km", "start.velocity_error=[3 m/s, 0 m/s, 0 m/s]"
    assert "escaped" in both_ways(monkeypatch, *changes).summary["reason"]


@pytest.mark.parametrize("change", ["effects.odd.kind={}:Effect", "sensors.odd.kind={}:Sensor"])
def test_a_part_fails_on_the_same_tick(change, monkeypatch, tmp_path):
    (file := tmp_path / "failing.py").write_text(FAILING)
    summary = both_ways(monkeypatch, *short(TICKS), change.format(file)).summary
    assert summary["verdict"] == "aborted" and "at tick 70" in summary["reason"]


def test_a_batch_that_the_background_writer_loses_is_counted(monkeypatch, tmp_path):
    written, write = [], Recorder.write

    def write_one(recorder, batch):
        if written:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(recorder, batch)
        written.append(batch.messages)

    monkeypatch.setattr(Recorder, "write", write_one)
    summary = fly("l1-hold", *short(3 * TICKS), folder=tmp_path).summary
    assert summary["verdict"] == "aborted" and summary["messages"]["lost"] > 0
    assert not Run(tmp_path).complete


def test_a_controller_that_comes_back_from_a_hang_flies_no_further():
    released, threads = threading.Event(), set()

    class Late:
        def step(self, navigation):
            threads.add(threading.current_thread())
            with contextlib.suppress(BaseException):  # as careless code does
                released.wait(None if navigation.tick == 50 else 0)
            return {}

    flight = fly("l1-hold", *short(200), make_adapter=adapter_maker(Late, timeout_s=1))
    assert re.match(r"(?s)at tick 50 .* hung: .*released.wait", flight.summary["reason"])
    released.set()
    (thread,) = threads
    thread.join(60)
    assert not thread.is_alive() and flight.loop.plant.tick == flight.summary["cycles"] == 50


def test_ctrl_c_stops_the_loop_on_the_controllers_thread():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    main, stopped, threads = threading.get_ident(), threading.Event(), set()

    class Interrupting:
        def step(self, navigation):
            threads.add(threading.current_thread())
            if navigation.tick == 50:
                signal.pthread_kill(main, signal.SIGINT)
                stopped.wait(60)
            return {}

    loop, _, _ = bench("l1-hold", *short(200), make_adapter=adapter_maker(Interrupting, timeout_s=100))
    with pytest.raises(KeyboardInterrupt):
        loop.advance(200)
    signal.signal(signal.SIGINT, usual)
    stopped.set()
    threads.pop().join(60)
    assert loop.plant.tick == 50
