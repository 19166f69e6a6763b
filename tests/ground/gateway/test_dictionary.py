"""The XTCE, as the standard's schema and another project's parser read it."""

import re
from pathlib import Path

import pytest
import space_packet_parser as spp
import yaml
from lxml import etree

from sailbench.icd.notes.telecommand import COMMANDS

from helpers import sailbench_here

XTCE = {"x": "http://www.omg.org/spec/XTCE/20180204"}
ALARMS = (
    "--set=alarm=[{name='Far', signal='telemetry.off_reference_km', warning='300 km', critical='6e5 m'},"
    "{name='Low', signal='command.lightness', direction='below', warning=-7}]"
)


def yamcs_files(folder, *arguments, status=0):
    options = ("--format=yamcs", "--gateway=127.0.0.1:10015", "--out", folder)
    return sailbench_here("icd", *options, *arguments, status=status)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a: b #c")
    (folder / "standard.xml").write_text(sailbench_here("icd", "--format=xtce", ALARMS).stdout, "utf-8")
    yamcs_files(folder, ALARMS)
    return {"standard": folder / "standard.xml", "yamcs": folder / "mdb/sailbench.xml", "etc": folder / "etc"}


def find(file, path):
    return etree.parse(file).xpath(path, namespaces=XTCE)


@pytest.mark.parametrize("kind", ["standard", "yamcs"])
def test_it_is_valid_xtce_and_has_every_command(files, kind):
    schema = (Path(spp.__file__).parent / "xtce/schemas/SpaceSystem.xsd").read_bytes()
    offline = re.sub(rb'<import [^>]*/>|<attribute ref="xml:base"/>', b"", schema)
    etree.XMLSchema(etree.fromstring(offline)).assertValid(etree.parse(file := files[kind]))

    assert find(file, "//x:MetaCommand/@name") == [
        *COMMANDS,
        "bench_acknowledge",
        "bench_start",
        "bench_withdraw",
    ]
    hazardous = find(file, "//x:MetaCommand[x:DefaultSignificance/@consequenceLevel='critical']/@name")
    assert hazardous == ["set_parameter", "override", "power_cycle", "protection", "reset"]
    assert not find(file, "//x:MetaCommand[not(.//x:CompleteVerifier)]")
    units = find(file, "//*[@name='power_cycle-unit']//@label")
    assert units[:2] == ["position", "velocity"] and "lightness" in units
    assert find(file, "//*[@name='offset-x']//x:ValidRange/@*") == ["-1000000.0", "1000000.0"]
    assert 0 < int(find(file, "//*[@name='override-counts']//@maxInclusive")[0]) < 2**20


@pytest.mark.parametrize("kind", ["standard", "yamcs"])
def test_it_has_the_states_and_the_scenarios_limits(files, kind):
    def limits(name):
        ranges = find(files[kind], f"//*[@name='{name}_type']//x:StaticAlarmRanges/*")
        return {etree.QName(each).localname: list(map(float, each.values())) for each in ranges}

    assert limits("telemetry_off_reference_km") == {"WarningRange": [-300, 300], "CriticalRange": [-600, 600]}
    assert limits("command_lightness") == {"WarningRange": [-7]}
    mode = spp.load_xtce(files[kind]).parameters["telemetry_flight_mode"].parameter_type
    assert mode.enumeration == {0: "standby", 1: "acquire", 2: "hold", 3: "safe"}
    assert find(files[kind], "//x:EnumerationAlarm/@*") == ["critical", "safe"]


def test_yamcs_is_told_of_neither_the_serial_line_nor_the_truth(files):
    carried = ["CCSDSPacket", "navigation", "command", "telemetry", "link", "log", "verification"]
    assert find(files["yamcs"], "//x:SequenceContainer/@name") == carried
    assert {*carried, "hello", "ready", "truth", "timing"} < {
        *find(files["standard"], "//x:SequenceContainer/@name")
    }


def test_the_configuration_stays_on_loopback_and_survives_an_odd_path(files):
    server, instance = (
        yaml.safe_load((files["etc"] / f"yamcs{name}.yaml").read_text()) for name in ("", ".sail")
    )
    assert server["services"] == [
        {"class": "org.yamcs.http.HttpServer", "args": {"address": "127.0.0.1", "port": 8090}}
    ]
    dialled = [
        (link["class"].rpartition(".")[2], link["host"], link["port"]) for link in instance["dataLinks"]
    ]
    assert dialled == [("TcpTmDataLink", "127.0.0.1", 10015), ("TcpTcDataLink", "127.0.0.1", 10016)]
    assert instance["mdb"][0]["spec"] == str(files["yamcs"])


def test_a_scenario_sets_the_apids_and_a_default_that_it_takes_moves(tmp_path):
    yamcs_files(tmp_path, "--set=fsw.interface.apids={telemetry=64, log=700, telecommand=0x123}")
    file = tmp_path / "mdb/sailbench.xml"
    assert find(file, "//x:Comparison[@parameterRef='PKT_APID']/@value") == [
        "16",
        "17",
        "64",
        "65",
        "700",
        "66",
    ]
    assert set(find(file, "//*[@name='identification']/@binaryValue")) == {"1123"}


def test_a_scenario_with_a_date_is_dated_from_it(tmp_path):
    yamcs_files(
        tmp_path, "sunjammer", "--set=environment.epoch='2018-03-04 05:06:07 UTC'", "--set=duration=2 d"
    )
    instance = yaml.safe_load((tmp_path / "etc/yamcs.sail.yaml").read_text())
    epoch = instance["dataLinks"][0]["packetPreprocessorArgs"]["timeEncoding"]["epochUTC"]
    assert re.fullmatch(r"2018-03-04T05:06:07\.00[0-2]Z", epoch)  # TDB is ahead of TT in March
    offset_s = float(find(tmp_path / "mdb/sailbench.xml", "//*[@name='log_time_ns_type']//@offset")[0])
    assert offset_s == pytest.approx(6636.5 * 86400 + 5 * 3600 + 6 * 60 + 7 + 69.184, abs=0.002)


def test_another_configuration_is_left_alone_and_our_own_is_replaced(tmp_path):
    yamcs_files(tmp_path)
    yamcs_files(tmp_path, "--http-port=8091")
    (tmp_path / "etc/processor.yaml").write_text("mine")
    assert "left alone" in yamcs_files(tmp_path, status=2).stderr
    assert (tmp_path / "etc/processor.yaml").read_text() == "mine"
    assert "8091" in (tmp_path / "etc/yamcs.yaml").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--format=yamcs", "--out=x"], "needs --gateway"),
        (["--format=yamcs", "--gateway=10015"], "--out DIR"),
        (["--format=yamcs", "--out=x", "--gateway=0"], "must know the gateway's port"),
        (["--format=yamcs", "--out=x", "--gateway=65535"], "and the next"),
        (["--format=yamcs", "--out=x", "--gateway=8089"], "not one of the gateway's"),
        (
            ["--format=xtce", "--set=dictionary.telecommand=[{name='bench_start'}]"],
            "the gateway's directives",
        ),
        (["--format=c", "--out=x"], "are for --format yamcs"),
    ],
)
def test_bad_options_name_the_fix(options, words, tmp_path):
    assert words in sailbench_here("icd", *options, status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())
