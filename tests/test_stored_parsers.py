"""A stored file that is damaged or edited reads back as it was, or is refused with `BadInput`."""

import hashlib
import io
import json
import shutil
from contextlib import suppress

import msgpack
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.data_stream import RecordBuilder
from mcap.reader import SeekingReader
from mcap.records import Metadata
from spoiling import damaged, edits, pieces, places, with_value
from zmq.utils import z85

from sailbench import Run
from sailbench.campaign.running import rewrite_report
from sailbench.campaign.store import Store, read_plan
from sailbench.ground.checkpoint import read_checkpoint
from sailbench.ground.recording import HEADER_RECORD
from sailbench.ground.recording.reader import Recording
from sailbench.ground.report import write_report
from sailbench.hil.request import Request
from sailbench.hil.resuming import load_flight
from sailbench.hil.runner import Runner
from sailbench.icd.keys import own_keys, public_key
from sailbench.support.errors import BadInput

from helpers import ROOT, fly, summary_of

STORED = ROOT / "tests/fixtures/format-1"
RUN, CAMPAIGN = STORED / "l1-hold", STORED / "campaign"
CHECKPOINT = RUN / "checkpoints/tick-12.checkpoint"
few = settings(max_examples=20)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("spoilt")


def spoilt_text(text):
    """Damage that is likely to leave JSON or a key well formed."""
    return damaged(text, pieces("0", "7", "a", "~", '"', " ", most=2).map(str.encode)) | damaged(text)


@given(st.data())
def test_a_damaged_checkpoint_is_never_misread(folder, data):
    (folder / "checkpoint").write_bytes(data.draw(damaged(CHECKPOINT.read_bytes())))
    with suppress(BadInput):
        read = read_checkpoint(folder / "checkpoint")
        assert msgpack.packb(read.model_dump(exclude_unset=True)) == ENVELOPE["body"]


ENVELOPE = msgpack.unpackb(CHECKPOINT.read_bytes())
BODY = msgpack.unpackb(ENVELOPE["body"], strict_map_key=False)
PARTS = [path for path in places(BODY) if path[0] != "scenario" and len(path) <= 3 and path[-1] not in (0, 1)]


def resumed_digest(path):
    scenario, checkpoint = load_flight(str(RUN / "scenario.toml"), [], None, None, path)
    return Runner(scenario, resume=checkpoint).fly()["digest"]


@few
@given(st.sampled_from(PARTS))
def test_a_checkpoint_that_lacks_a_part_resumes_the_same_or_is_refused(folder, part):
    """Its checksum is right, as if another release had written it."""
    body = msgpack.packb(with_value(BODY, part))
    envelope = ENVELOPE | {"body": body, "sha256": hashlib.sha256(body).hexdigest()}
    (folder / "checkpoint").write_bytes(msgpack.packb(envelope))
    with suppress(BadInput):
        assert resumed_digest(folder / "checkpoint") == resumed_digest(CHECKPOINT)


def around_metadata(data, place):
    """A recording's bytes before, in and after its header (0) or its end (1)."""
    index = SeekingReader(io.BytesIO(data)).get_summary().metadata_indexes[place]
    return data[: index.offset], data[index.offset :][: index.length], data[index.offset + index.length :]


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    run = tmp_path_factory.mktemp("flown")
    fly("l1-hold", "duration=1 h", folder=run)
    return run


@given(st.data(), st.sampled_from([0, 1]))
def test_a_recordings_header_and_end_are_never_misread(folder, flown, data, place):
    before, record, after = around_metadata((flown / "run.mcap").read_bytes(), place)
    (folder / "spoilt.mcap").write_bytes(before + data.draw(spoilt_text(record)) + after)
    with suppress(BadInput):
        sound, spoilt = Recording(flown / "run.mcap"), Recording(folder / "spoilt.mcap")
        for recording in (sound, spoilt):
            list(recording.batches())
        assert spoilt.header == sound.header and spoilt.end in (sound.end, None)


def test_one_wrong_digit_in_a_header_is_seen(folder, flown):
    data = (flown / "run.mcap").read_bytes()
    (folder / "spoilt.mcap").write_bytes(data.replace(b'"period_ns":6', b'"period_ns":7'))
    with pytest.raises(BadInput, match="is damaged"):
        Run(folder / "spoilt.mcap")


HEADER = json.loads(Recording(RUN / "run.mcap").header.model_dump_json())


@settings(max_examples=50)
@given(edits(HEADER))
def test_an_edited_header_with_no_checksum_never_passes_other_rows_as_whole(folder, edit):
    before, _, after = around_metadata((RUN / "run.mcap").read_bytes(), 0)
    record = RecordBuilder()
    Metadata(name=HEADER_RECORD, metadata={"json": json.dumps(with_value(HEADER, *edit))}).write(record)
    (folder / "spoilt.mcap").write_bytes(before + record.end() + after)
    with suppress(BadInput):
        run = Run(folder / "spoilt.mcap")
        assert (
            not run.complete or edit[0][0] == "layouts" or run.summary["digest"] == summary_of(RUN)["digest"]
        )


ABORTED = {key: summary_of(RUN)[key] for key in ("reason", "wall_seconds", "messages", "flight_software")} | {
    "verdict": "aborted",
    "exit_status": 3,
}


def spoilt_json(tree):
    edited = edits(tree).map(lambda edit: json.dumps(with_value(tree, *edit)).encode())
    return edited | spoilt_text(json.dumps(tree).encode())


@settings(max_examples=8)
@given(spoilt_json(ABORTED))
def test_whatever_a_summary_says_a_cut_run_is_reported_as_aborted(folder, text):
    shutil.copy(RUN / "scenario.toml", folder)
    (folder / "run.mcap").write_bytes((RUN / "run.mcap").read_bytes()[:-9])
    (folder / "summary.json").write_bytes(text)
    summary = write_report(folder)[1]
    assert (summary["verdict"], summary["digest"]) == ("aborted", summary_of(RUN)["digest"])
    assert (folder / "summary.json").read_bytes() == text


@given(spoilt_json(ABORTED))
def test_a_summary_names_a_missing_adapter_or_none(folder, text):
    shutil.copy(RUN / "scenario.toml", folder)
    (folder / "summary.json").write_bytes(text)
    adapter = Request(str(folder / "scenario.toml")).missing_adapter()
    assert adapter is None or adapter == json.loads(text.decode())["flight_software"]


PLAN = json.loads((CAMPAIGN / "campaign.json").read_text())


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """The stored campaign's runs, as this release writes them."""
    folder, plan = tmp_path_factory.mktemp("campaign"), read_plan(CAMPAIGN)
    store = Store(folder, plan)
    for row in Store(CAMPAIGN, plan).rows():
        store.add(row)
    return folder


@few
@given(spoilt_json(PLAN), spoilt_json({"required_rate": 0.5, "runs": 4, "reason": ""}))
def test_a_spoilt_plan_or_summary_reports_the_runs_that_were_flown_or_is_refused(campaign, plan, summary):
    (campaign / "campaign.json").write_bytes(plan)
    (campaign / "summary.json").write_bytes(summary)
    with suppress(BadInput):
        assert 0 < rewrite_report(campaign)[1]["runs"] <= 4


@given(edits(PLAN))
def test_a_plan_that_would_draw_other_values_is_never_resumed(folder, edit):
    (folder / "campaign.json").write_text(json.dumps(with_value(PLAN, *edit)))
    sound = read_plan(CAMPAIGN)
    with suppress(BadInput):
        if not (plan := read_plan(folder)).differences(sound):
            assert list(map(plan.values_of, range(plan.runs))) == list(
                map(sound.values_of, range(sound.runs))
            )


@given(st.data())
def test_a_damaged_journal_line_is_never_misread(folder, campaign, data):
    plan = read_plan(CAMPAIGN)
    (folder / "journal.jsonl").write_bytes(data.draw(spoilt_text((campaign / "journal.jsonl").read_bytes())))
    sound = list(Store(CAMPAIGN, plan).rows())
    assert list(Store(campaign, plan).rows()) == sound
    assert all(row == sound[row.run] for row in Store(folder, plan).rows())


SECRET = z85.encode(bytes(range(32)))
PUBLIC = zmq.curve_public(SECRET)
KEY_FILE = b'curve\n    public-key = "%s"\n    secret-key = "%s"\n' % (PUBLIC, SECRET)


@given(spoilt_text(KEY_FILE))
def test_a_damaged_key_is_one_that_zeromq_takes_or_is_refused(folder, text):
    for name in ("plant.key", "plant.key_secret"):
        (folder / name).write_bytes(text if "secret" in name else text.partition(b"secret")[0])
    with suppress(BadInput), zmq.Context() as context, context.socket(zmq.DEALER) as unconnected:
        unconnected.curve_serverkey = public_key(folder, "plant")
        public, secret = own_keys(folder, "plant")
        assert public == PUBLIC == zmq.curve_public(secret)
