import csv
import json
import struct
import tracemalloc
from collections import Counter
from fractions import Fraction

import jsonschema
import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.opcode import Opcode
from mcap.reader import NonSeekingReader, SeekingReader
from mcap.writer import Writer

from sailbench.ground.recording.reader import Recording
from sailbench.support.errors import BadInput

from helpers import fly, sailbench_here, summary_of


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return folder, fly("l1-hold", "duration=25 d", "truth.lightness_bias=2 %", folder=folder)


def read_all(path):
    recording, blocks = Recording(path), {}
    for batch in recording.batches():
        for name, rows in batch.rows.items():
            blocks.setdefault(name, []).append(rows)
    return recording, {name: np.concatenate(parts) for name, parts in blocks.items()}


@pytest.fixture(scope="module")
def stored(run):
    """The recording's bytes, its rows, and its index as the mcap library reads it."""
    path = run[0] / "run.mcap"
    with path.open("rb") as file:
        return path.read_bytes(), read_all(path)[1], SeekingReader(file).get_summary()


@pytest.mark.parametrize("reader", [SeekingReader, NonSeekingReader])
def test_the_mcap_library_reads_every_message(run, reader):
    folder, flight = run
    seen = Counter()
    with (folder / "run.mcap").open("rb") as file:
        for schema, channel, message in reader(file, validate_crcs=True).iter_messages():
            fields = msgpack.unpackb(message.data)
            if seen[channel.topic] == 0:
                jsonschema.validate(fields, json.loads(schema.data))
            assert message.log_time == fields["time_ns"] == fields["tick"] * 600 * 10**9
            if channel.topic in ("truth", "navigation", "command", "telemetry"):
                assert all(
                    getattr(flight, channel.topic)[name][seen[channel.topic]] == value
                    for name, value in fields.items()
                    if name != "time_ns"
                )
            seen[channel.topic] += 1
    assert seen["truth"] == seen["navigation"] == seen["command"] == seen["telemetry"] == 3600
    assert seen["events"] >= 1
    assert seen.total() == flight.summary["messages"]["sent"] == flight.summary["messages"]["recorded"]


def test_a_recording_that_another_tool_rewrote_still_opens(run, tmp_path):
    with (run[0] / "run.mcap").open("rb") as source, (tmp_path / "run.mcap").open("wb") as target:
        reader, writer, channels = SeekingReader(source), Writer(target), {}
        writer.start()
        for record in reader.iter_metadata():
            writer.add_metadata(record.name, record.metadata)
        for _, channel, message in reader.iter_messages():
            if channel.id not in channels:
                channels[channel.id] = writer.register_channel(channel.topic, "msgpack", 0)
            writer.add_message(channels[channel.id], message.log_time, message.data, message.publish_time)
        writer.finish()
    rewritten, original = read_all(tmp_path / "run.mcap")[1], read_all(run[0] / "run.mcap")[1]
    assert all(np.array_equal(rewritten[name], original[name]) for name in original)


@settings(max_examples=60)
@given(share=st.floats(0, 1))
def test_a_cut_at_any_byte_keeps_every_whole_record(stored, tmp_path_factory, share):
    (data, whole, index), path = stored, tmp_path_factory.getbasetemp() / "cut.mcap"
    size = int(share * (len(data) - 1))
    path.write_bytes(data[:size])
    if size < index.metadata_indexes[0].offset + index.metadata_indexes[0].length:
        with pytest.raises(BadInput, match="incomplete"):
            Recording(path)
        return
    recording, rows = read_all(path)
    assert not recording.complete
    assert all(np.array_equal(rows[name], whole[name][: len(rows[name])]) for name in rows)
    for chunk in index.chunk_indexes:
        topic = index.channels[next(iter(chunk.message_index_offsets))].topic
        if chunk.chunk_start_offset + chunk.chunk_length <= size and topic in whole:
            assert rows[topic][-1, 0] * 600 * 10**9 >= chunk.message_end_time


@settings(max_examples=60)
@given(share=st.floats(0, 0.999), junk=st.binary(min_size=1, max_size=9))
def test_damage_never_gives_a_wrong_row(stored, tmp_path_factory, share, junk):
    (data, whole, _), path = stored, tmp_path_factory.getbasetemp() / "damaged.mcap"
    at = int(share * len(data))
    path.write_bytes(data[:at] + junk + data[at + len(junk) :])
    try:
        recording, rows = read_all(path)
    except BadInput:
        return
    for name in rows:
        assert np.array_equal(rows[name], whole[name][rows[name][:, 0].astype(int)])
    assert not recording.complete or all(len(rows[name]) == len(whole[name]) for name in whole)


def test_a_wild_length_takes_no_more_memory(run, stored, tmp_path):
    def peak_bytes(path):
        tracemalloc.start()
        for _ in Recording(path).batches():
            pass
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    data, _, index = stored
    last = index.chunk_indexes[-1].chunk_start_offset
    (tmp_path / "cut.mcap").write_bytes(data[:last] + struct.pack("<BQ", Opcode.CHUNK, 2**25))
    assert peak_bytes(tmp_path / "cut.mcap") < 1.1 * peak_bytes(run[0] / "run.mcap")


def test_chunks_within_chunks_are_damage_however_deep(stored, tmp_path):
    data, _, index = stored
    nest = b""
    for _ in range(2000):
        body = struct.pack("<QQQIIQ", 0, 0, len(nest), 0, 0, len(nest)) + nest
        nest = struct.pack("<BQ", Opcode.CHUNK, len(body)) + body
    first = index.chunk_indexes[0].chunk_start_offset
    (tmp_path / "nested.mcap").write_bytes(data[:first] + nest + data[first:])
    recording, rows = read_all(tmp_path / "nested.mcap")
    assert (recording.damaged, len(rows["truth"])) == (1, 3600)


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [(b'"escape_distance"', b'"escape_distanc_"'), (b'"name":"command"', b'"name":"colmand"')],
)
def test_a_damaged_header_is_named_as_such(stored, tmp_path, sound, damaged):
    (tmp_path / "run.mcap").write_bytes(stored[0].replace(sound, damaged, 1))
    assert "is damaged" in sailbench_here("report", tmp_path, status=2).stderr


def test_report_and_export_work_on_a_cut_run(run, tmp_path):
    data = (run[0] / "run.mcap").read_bytes()
    (tmp_path / "run.mcap").write_bytes(data[: len(data) // 2])
    assert "incomplete" in sailbench_here("report", tmp_path).stderr
    assert (
        "incomplete"
        in sailbench_here("export", tmp_path, "--format", "csv", "--out", tmp_path / "csv").stderr
    )
    assert summary_of(tmp_path)["verdict"] == "aborted"
    assert (
        len((tmp_path / "csv/truth.csv").read_text().splitlines()) - 1
        == summary_of(tmp_path)["cycles"]
        > 1024
    )


@pytest.mark.parametrize(
    ("period", "duration", "cycles"), [("0.1", "100.05 s", 1001), ("3600.1", "110 d", 2640)]
)
def test_times_are_exact_and_durations_round_up(tmp_path, period, duration, cycles):
    flight = fly("l1-hold-reflectivity", f"clock.period={period} s", f"duration={duration}", folder=tmp_path)
    sailbench_here("export", tmp_path)
    with (tmp_path / "csv/truth.csv").open() as file:
        times = [Fraction(row["time_s"]) for row in csv.DictReader(file)]
    assert times == [tick * Fraction(period) for tick in range(cycles)]
    assert flight.summary["sim_seconds"] == float(cycles * Fraction(period))
