"""[fsw.interface]: navigation in metres and in inertial axes, and APIDs of a team's own."""

import shlex
import subprocess
import sys

import numpy as np
import pytest
from own_code import HOLD_C, SCENARIO, build_library
from scipy.spatial.transform import Rotation

import sailbench
from sailbench import Scenario
from sailbench.hil.adapters.briefing import Briefing
from sailbench.hil.adapters.conversion import Conversion, converted
from sailbench.icd.packets import split_packets

from helpers import fly, free_port, sailbench_here, started, vectors

SI = ("fsw.interface.length=m", "fsw.interface.axes=inertial")
QUIET = ("sensors.position_noise=0 km", "sensors.velocity_noise=0 km/s")
APIDS = {"navigation": 0x1A0, "command": 0x1A1, "telemetry": 40, "truth": 2046}
ECHO_C = """
#include "controller.h"
static const sb_column columns[] = {
    {"x", "", ""}, {"vy", "", ""}, {"qz", "", ""}, {"miss_y", "", ""},
    {"noise", "", ""}, {"inertia", "", ""}, {"far", "", ""},
};
static const sb_reference *reference;
static double far;
sb_about sb_controller_start(const sb_craft *craft, const sb_law *law) {
    (void)craft, (void)law;
    reference = sb_reference_now();
    far = sb_parameter("far", 0);
    return (sb_about){"echo", columns, SB_COUNT(columns)};
}
void sb_controller_step(const sb_navigation *now, sb_command *command, double *telemetry) {
    const sb_sheets *sheets = sb_data_sheets();
    double all[] = {now->x_m, now->vy_m_s, now->q3, now->y_m - reference->position_m[1],
                    sheets->position_noise, sheets->inertia_p_kg_m2, far};
    (void)command, memcpy(telemetry, all, sizeof all);
}
"""
ECHO_PROGRAM = """
import sys, msgpack, zmq
plant = zmq.Context().socket(zmq.DEALER)
plant.connect("tcp://" + sys.argv[1])
send = lambda **message: plant.send(msgpack.packb(message))
send(type="hello", version=1, role="fsw")
while plant.poll(120_000) and (now := msgpack.unpackb(plant.recv()))["type"] not in ("end", "failure"):
    if now["type"] == "welcome":
        sheets, far = now["data_sheets"], now["parameters"]["far"]
        telemetry = [{"name": name} for name in "x vy qz miss_y noise inertia far".split()]
        send(type="ready", wants_reference=True, telemetry=telemetry)
    elif now["type"] == "navigation":
        seen = [now["x_m"], now["vy_m_s"], now["q3"], now["y_m"] - now["reference"][1]]
        seen += [sheets["position_noise"], sheets["inertia_p_kg_m2"], far]
        send(type="command", tick=now["tick"], counts=[0] * 4, telemetry=seen)
"""
ECHO_CHANGES = (*SI, "fsw.parameters.far=2 km", "clock.period=1 d", "duration=20 d", "fsw.law=none")


class Echo:
    telemetry = dict.fromkeys(("x", "vy", "qz", "miss_y", "noise", "inertia", "far"), "")

    def __init__(self, spacecraft):
        self.noise, self.inertia = 1e3 * spacecraft.sensors["position"].noise, spacecraft.inertia_kg_m2[1]
        self.far = spacecraft.parameters["far"]

    def step(self, now):
        self.x, self.vy, self.qz = now.position_m[0], now.velocity_m_s[1], now.attitude[3]
        self.miss_y = now.position_error_m[1]
        return {}


def test_in_inertial_axes_the_velocity_is_the_rate_of_the_position_and_gravity_alone_bends_it():
    changes = ("duration=30 d", "fsw.law=none", *QUIET, *SI)
    flight = fly(SCENARIO, *changes)
    welcome = flight.loop.welcome
    rows = np.column_stack([flight.navigation[name] for name in welcome.navigation.names])
    given = dict(
        zip(
            converted(welcome).navigation.names,
            np.array(list(map(Conversion(welcome).row, rows))).T,
            strict=True,
        )
    )
    position_m, velocity_m_s = vectors(given, "{}_m"), vectors(given, "v{}_m_s")
    assert np.gradient(position_m, 3600.0, axis=0)[1:-1] == pytest.approx(velocity_m_s[1:-1], abs=0.01)
    acceleration_m_s2 = np.gradient(velocity_m_s, 3600.0, axis=0)[1:-1]
    centripetal_m_s2 = -position_m[1:-1] / (58.131 * 86400) ** 2
    assert acceleration_m_s2 == pytest.approx(centripetal_m_s2, abs=2e-6)  # of 6e-3


@pytest.mark.parametrize("scenario", ["l4-hybrid", "halo-flaps", "sunjammer"])
def test_the_reference_is_as_far_from_the_navigation_as_the_truth_says(scenario):
    flight = fly(scenario, "duration=2 h", "fsw.law=none", *QUIET, *SI)
    welcome = flight.loop.welcome
    row = Conversion(welcome).row(
        np.array([flight.navigation[name][-1] for name in welcome.navigation.names])
    )
    miss_m = row[1:4] - Briefing(converted(welcome)).reference(row)[:3]
    assert np.linalg.norm(miss_m) == pytest.approx(1e3 * flight.truth["position_error_km"][-1], abs=1e-3)


def check_echo(run):
    navigation, truth, seen = map(run.read, ("navigation", "truth", "telemetry"))
    rate_rad_s = 1 / (58.131 * 86400)
    turn = Rotation.from_rotvec(np.outer(navigation["time_s"] * rate_rad_s, [0, 0, 1]))
    position_m, velocity_m_s = 1e3 * vectors(navigation), 1e3 * vectors(navigation, "v{}_km_s")
    attitude = turn * Rotation.from_quat(np.column_stack([navigation[f"q{index}"] for index in (1, 2, 3, 0)]))
    miss_m = position_m - 1e3 * (vectors(truth) - vectors(truth, "error_{}_km"))
    assert seen["x"] == pytest.approx(turn.apply(position_m)[:, 0], abs=1e-3)
    assert seen["vy"] == pytest.approx(
        turn.apply(velocity_m_s + np.cross([0, 0, rate_rad_s], position_m))[:, 1]
    )
    assert seen["qz"] == pytest.approx(attitude.as_quat()[:, 2], abs=1e-12)
    assert seen["miss_y"] == pytest.approx(turn.apply(miss_m)[:, 1], abs=1e-3)
    assert (seen["noise"][0], seen["far"][0], len(seen["x"])) == (1000, 2000, 20)
    assert seen["inertia"][0] == pytest.approx(3.6 * 86 / 12 + 10.4 * (0.3**2 + 0.1**2) / 12)


@pytest.mark.parametrize("kind", ["class", "library", "host", "program"])
def test_every_kind_is_given_metres_and_inertial_axes(kind, tmp_path):
    (tmp_path / "echo.py").write_text(ECHO_PROGRAM)
    choices = {
        "class": {"controller": Echo},
        "library": {"fsw": build_library(tmp_path, ECHO_C, *ECHO_CHANGES, scenario="l1-hold")},
        "host": {"board": f"host:{tmp_path / 'code.c'}"},
        "program": {"fsw": "exec:" + shlex.join([sys.executable, str(tmp_path / "echo.py"), "{plant}"])},
    }
    scenario = Scenario("l1-hold", dict(each.split("=") for each in ECHO_CHANGES))
    check_echo(sailbench.run(scenario, out=tmp_path / "run", **choices[kind]))


def test_a_program_that_is_started_by_hand_is_given_the_same(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    changes = (f"--set={each}" for each in ECHO_CHANGES)
    with (
        started("plant", "l1-hold", *changes, "--listen", address),
        started("ground", "--plant", address, "--out", tmp_path / "run") as ground,
    ):
        subprocess.run([sys.executable, "-c", ECHO_PROGRAM, address], check=True, timeout=200)
        ground.wait(200)
    check_echo(sailbench.Run(tmp_path / "run"))


def test_chosen_apids_are_on_the_line_and_in_the_export_and_the_documents(tmp_path):
    scenario = Scenario(SCENARIO, {"fsw.interface.apids": APIDS}, duration="3 h")
    run = sailbench.run(scenario, board=f"host:{HOLD_C}", out=tmp_path / "run")
    assert len(run.read("telemetry")["miss_km"]) == 3
    sailbench_here("export", run.path, "--format=ccsds", "--out", tmp_path / "packets")
    packets = split_packets((tmp_path / "packets/packets.bin").read_bytes())
    assert {each.apid for each in packets} == set(APIDS.values())
    header = sailbench_here("icd", run.path, "--format=c").stdout
    for define in ("SB_NAVIGATION_ID 0x11A0u", "SB_COMMAND_ID 0x01A1u", "SB_TELEMETRY_ID 0x0028u"):
        assert define in header
    assert 'value="2046"' in sailbench_here("icd", run.path, "--format=xtce").stdout


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("apids.truth=2047", "from 32 to 2046"),
        ("apids.truth=16", "from 32 to 2046"),
        ("apids={truth=99, command=99}", "is the APID of truth too"),
        ("apids.telemtry=99", 'did you mean "telemetry"'),
        ("length=ft", "fsw.interface.length"),
    ],
)
def test_a_bad_interface_is_refused(change, message):
    assert message in sailbench_here("validate", SCENARIO, f"--set=fsw.interface.{change}", status=2).stderr
