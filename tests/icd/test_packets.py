import io

import numpy as np
import pytest
import space_packet_parser as spp
from hypothesis import given
from hypothesis import strategies as st

from sailbench.icd.documents.xtce import xtce
from sailbench.icd.layout import Column, Layout
from sailbench.icd.packets import SampleCodec, sample_codecs, split_packets

from helpers import fly

SMALL = Layout(name="telemetry", columns=(Column(name="a", unit="km"), Column(name="n", type="i32")))


def decode(types, stream, folder):
    (folder / "packets.xml").write_text(xtce(types), encoding="utf-8")
    definition = spp.load_xtce(folder / "packets.xml")
    return definition, [definition.parse_bytes(each) for each in spp.ccsds_generator(io.BytesIO(stream))]


def test_a_packet_is_laid_out_as_ccsds_says():
    packet = SampleCodec(SMALL, 5).pack(np.array([2**14 + 1, 1.0, -2.0]))
    assert packet.hex(" ", -2) == (
        "0012 c001 001b 0000 0000 0000 4001 0000 0000 0001 4005 3ff0 0000 0000 0000 ffff fffe"
    )


def test_another_parser_reads_every_channel_through_the_xtce_file(tmp_path):
    flight = fly("l1-hold", "duration=1 h")
    header = flight.loop.header
    codecs = sample_codecs(header.layouts.values(), header.period_ns)
    for name in ("truth", "navigation", "command", "telemetry"):
        columns = getattr(flight, name)
        rows = np.column_stack([columns[column] for column in header.layouts[name].names])
        stream = b"".join(map(codecs[name].pack, rows))
        definition, packets = decode([codec.type for codec in codecs.values()], stream, tmp_path)
        for column in header.layouts[name].names:
            assert [packet[f"{name}_{column}"] for packet in packets] == columns[column].tolist()
        assert packets[-1][f"{name}_time_ns"] == 3000 * 10**9
    assert definition.parameters["truth_vx_km_s"].parameter_type.unit == "km/s"


@given(st.integers(0, 2**40), st.floats(), st.integers(-(2**31), 2**31 - 1))
def test_a_row_survives(tick, value, count):
    codec, row = SampleCodec(SMALL, 1000), np.array([tick, value, count], np.float64)
    (packet,) = split_packets(codec.pack(row))
    np.testing.assert_array_equal(codec.unpack(packet.data), row)


@pytest.mark.parametrize("count", [np.nan, np.inf, 2.0**31])
def test_an_integer_that_does_not_fit_is_refused(count):
    with pytest.raises(ValueError, match="telemetry"):
        SampleCodec(SMALL, 1).pack(np.array([0, 0, count]))


def test_a_cut_packet_is_refused():
    packet = SampleCodec(SMALL, 1).pack(np.zeros(3))
    for length in range(1, len(packet)):
        with pytest.raises(ValueError, match="packet"):
            split_packets(packet + packet[:length])
