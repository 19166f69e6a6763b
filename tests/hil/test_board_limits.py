"""Short frames, too much telemetry, and the modem lines."""

from contextlib import closing
from types import SimpleNamespace

import pytest
import serial
from wires import Cable, firmware_on, python_on, welcome_of

from sailbench.hil.adapters.board import BoardAdapter, board_adapter
from sailbench.hil.adapters.board.ports import SerialPort
from sailbench.icd.layout import Column
from sailbench.icd.line import messages
from sailbench.icd.line.calls import RESULT, RUN
from sailbench.icd.line.framing import Deframer, frame
from sailbench.icd.line.host import HostEnd
from sailbench.icd.line.target import TargetEnd
from sailbench.icd.packets import HEADER, SAMPLE_APIDS, split_packets
from sailbench.icd.samples import HEALTH
from sailbench.support.errors import BadInput, BenchFailure

from helpers import fly


def last_packet(framed):
    return split_packets(Deframer().feed(framed)[0])[-1]


def shortened(framed):
    """Its last packet with a byte less, and a header that says so."""
    last = last_packet(framed)
    identification = last.apid | 0x1000 * last.to_board
    return HEADER.pack(identification, 0xC000, len(last.data) - 2) + last.data[:-1]


@pytest.mark.parametrize("target_end", ["python", "c"])
def test_short_frames_with_a_sound_crc_are_counted_and_skipped_at_both_ends(target_end, tmp_path):
    sent = {True: 0, False: 0}

    def treat(framed, to_board):
        if last_packet(framed).apid not in (*SAMPLE_APIDS.values(), RUN.apid, RESULT.apid) or sent[to_board]:
            return [framed]
        (payload,) = Deframer().feed(framed)
        short = [*(payload[:size] for size in (1, 3, 5, 6, 7, -1)), shortened(framed)]
        sent[to_board] = len(short)
        return [*map(frame, short), framed]

    clean = fly("l1-hold", "duration=1 h")
    with (
        Cable(tmp_path, treat) as cable,
        python_on(cable) if target_end == "python" else firmware_on(cable, clean.loop.welcome),
        board_adapter(str(cable.near), timeout_s=60) as make_adapter,
    ):
        flight = fly("l1-hold", "duration=1 h", make_adapter=make_adapter)
    assert flight.summary["digest"] == clean.summary["digest"]
    said = [event.text for event in flight.events if event.code == "line_errors"]
    assert "7 frames rejected by the bridge, 7 rejected by the board" in said[-1]


def test_a_board_whose_every_answer_is_short_is_told_so(tmp_path):
    def treat(framed, to_board):
        return [framed if to_board else frame(shortened(framed))]

    with (
        Cable(tmp_path, treat) as cable,
        firmware_on(cable, welcome := welcome_of()),
        pytest.raises(BenchFailure, match=r"no usable answer.*identity packet has 16 bytes of data, not 15"),
    ):
        BoardAdapter(str(cable.near), welcome, timeout_s=1)


def named(count):
    return tuple(Column(name=f"v{index}") for index in range(count))


def test_python_at_the_target_end_names_the_telemetry_limit():
    far = TargetEnd()
    far.welcome = welcome_of()
    far.install(SimpleNamespace(name="mine", telemetry=(*named(245), *HEALTH)))
    with pytest.raises(BadInput, match="mine declares 246 telemetry names, and the limit is 245"):
        far.install(SimpleNamespace(name="mine", telemetry=(*named(246), *HEALTH)))
    with pytest.raises(BadInput, match="the limit on a serial line is 65,530"):
        far.install(SimpleNamespace(name="mine", telemetry=(Column(name="a", doc="x" * 70_000),)))


def test_the_bridge_names_the_telemetry_limit():
    near = HostEnd("the board", welcome_of(), lambda identity: b"", None, 6)
    near.feed(frame(messages.IDENTITY.pack(0, 1, 7, 0, 0, 0, 0)), 0.0)
    ready = {"telemetry": [column.model_dump() for column in named(251)]}
    with pytest.raises(BadInput, match="the board declares 251 telemetry names, and the limit is 250"):
        near.feed(frame(messages.READY.pack(0, tail=messages.to_json(ready))), 0.0)


@pytest.mark.parametrize(
    ("options", "raised"),
    [("", (True, True)), ("?dtr=off", (False, True)), ("?rts=0&logging=error&DTR=off", (False, False))],
)
def test_the_modem_lines_can_be_kept_low(options, raised):
    with closing(SerialPort(f"loop://{options}", 115200)) as port:
        assert (port._port.dsr, port._port.cts) == raised  # the loop wires these to DTR and RTS
    with pytest.raises(BadInput, match="write dtr=on or dtr=off"):
        SerialPort("loop://?dtr=low", 115200)


def test_a_device_is_asked_for_low_latency_and_may_refuse(tmp_path, monkeypatch):
    asked, ask = [], serial.Serial.set_low_latency_mode
    monkeypatch.setattr(
        serial.Serial, "set_low_latency_mode", lambda port, on: asked.append(on) or ask(port, on)
    )
    with Cable(tmp_path) as cable, closing(SerialPort(f"{cable.near}?dtr=off", 115200)) as port:
        assert (asked, port.absence) == ([True], "")  # a pty has neither that setting nor DTR
