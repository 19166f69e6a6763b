"""`icd` and `export` describe the telemetry of whatever flies, as another project's parser reads them."""

import msgpack
import pytest
import space_packet_parser as spp
import zmq

from sailbench.hil.adapters.choice import open_adapter

from helpers import ROOT, fly, free_port, sailbench_here, started

SCENARIO = "l1-hold-reflectivity"
WIDE = """
class Wide:
    telemetry = {f"v{index}": "km" for index in range(244)} | {"miss_km": "km"}

    def __init__(self, spacecraft):
        print("not part of the document")
        vars(self).update(dict.fromkeys(self.telemetry, 0.0))

    def step(self, navigation):
        self.miss_km += 1.5
        return {}
"""


@pytest.mark.parametrize("kind", ["board", "controller"])
def test_packets_that_flew_decode_through_each_description(kind, tmp_path):
    (tmp_path / "wide.py").write_text(WIDE)
    flies = {"board": f"host:{ROOT / 'examples/board/pd.c'}", "controller": f"{tmp_path / 'wide.py'}:Wide"}
    chosen = dict.fromkeys(flies) | {kind: flies[kind]}
    (run := tmp_path / "run").mkdir()
    with open_adapter(**chosen, baud=None, timeout_s=60) as make_adapter:
        flight = fly(SCENARIO, "duration=5 h", folder=run, make_adapter=make_adapter)
    for form in ("ccsds", "csv", "parquet", "foxglove"):
        sailbench_here("export", run, "--format", form, "--out", tmp_path / form)

    asked = sailbench_here("icd", SCENARIO, "--format=xtce", f"--{kind}={flies[kind]}", "--timeout=60").stdout
    assert asked == sailbench_here("icd", run, "--format=xtce").stdout
    (tmp_path / "asked.xml").write_text(asked, "utf-8")
    for file in (tmp_path / "asked.xml", tmp_path / "ccsds/packets.xtce.xml"):
        definition, stream = spp.load_xtce(file), (tmp_path / "ccsds/packets.bin").read_bytes()
        packets = [definition.parse_bytes(each) for each in spp.ccsds_generator(stream)]
        decoded = [each["telemetry_miss_km"] for each in packets if "telemetry_tick" in each]
        assert decoded == flight.telemetry["miss_km"].tolist() != []

    assert "`miss_km`" in sailbench_here("icd", run / "run.mcap").stdout
    assert (
        sailbench_here("icd", run, "--format=c").stdout
        == sailbench_here("icd", SCENARIO, "--format=c").stdout
    )
    assert "as it flew" in sailbench_here("icd", run, "--board=host", status=2).stderr


def test_a_peer_with_too_much_telemetry_is_told_the_limit():
    address = f"127.0.0.1:{free_port()}"
    with (
        started("plant", SCENARIO, "--listen", address, "--timeout=60") as plant,
        zmq.Context() as context,
        context.socket(zmq.DEALER) as peer,
    ):
        peer.linger = 0
        peer.connect(f"tcp://{address}")
        peer.send(msgpack.packb({"type": "hello", "role": "fsw", "version": 1}))
        peer.send(msgpack.packb({"type": "ready", "telemetry": [{"name": f"v{n}"} for n in range(251)]}))
        assert plant.wait(120) == 2
        assert "251 telemetry names, and the limit is 250" in plant.stderr.read()


@pytest.mark.parametrize("command", [("run", "--in-process"), ("run", "--timeout=60"), ("icd",)])
def test_246_telemetry_names_are_bad_input_with_the_limit(command, tmp_path):
    (tmp_path / "wide.py").write_text(WIDE.replace("244", "245"))
    done = sailbench_here(*command, SCENARIO, "--controller=wide.py:Wide", status=2, cwd=tmp_path)
    assert "declares 246 telemetry names, and the limit is 245" in done.stdout + done.stderr
