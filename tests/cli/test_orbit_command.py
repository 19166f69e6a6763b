"""`sailbench orbit`. One test starts the real command; the rest share this process, to spare its start-up."""

import csv
import json
import shutil

import numpy as np
import pytest
from scipy.optimize import brentq

from sailbench.hil.scenario import load_scenario
from sailbench.support.errors import BadInput

from helpers import ROOT, fly, sailbench, sailbench_here

JPL = ROOT / "tests/astrodyn/orbits/jpl-halo.csv"
MU = 1.215058560962404e-2
HALO = ["--mu", MU, "--state=0.82339,0,0.00099,0,0.12634,0", "--period", "2.743"]


def orbit(*arguments, status=0):
    return sailbench_here("orbit", *arguments, status=status).stdout


def as_json(*arguments, **options):
    return json.loads(orbit(*arguments, "--json", **options))


def test_correct_keeps_its_contract():
    result = json.loads(sailbench("orbit", "correct", *HALO, "--json").stdout)
    assert result["state"] == pytest.approx([0.82339082, 0, 0.00099, 0, 0.12634275, 0], abs=1e-8)
    assert (result["period"], result["jacobi"]) == pytest.approx((2.7430007981, 3.1743435193), abs=2e-8)
    largest = abs(complex(*result["multipliers"][0]))
    assert result["stability_index"] == pytest.approx((largest + 1 / largest) / 2)
    assert result["stability_index"] == pytest.approx(1180.40653, rel=1e-6)
    assert len(result["multipliers"]) == 6

    failed = sailbench_here("orbit", "correct", *HALO[:-1], "0.2", "--json", status=2)
    assert not failed.stdout and "does not converge" in failed.stderr


def test_equilibria_with_and_without_a_sail():
    for lightness in (0.0, 0.05):
        points = {
            each["point"]: each
            for each in as_json("equilibria", "--mu", MU, "--lightness", lightness)["points"]
        }

        def pull(x, lightness=lightness):
            return (
                x
                - (1 - MU) * (1 - lightness) * np.sign(x + MU) / (x + MU) ** 2
                - MU * np.sign(x - 1 + MU) / (x - 1 + MU) ** 2
            )

        for name, bracket in (("L1", (0.5, 0.98)), ("L2", (1.0, 1.5)), ("L3", (-1.5, -0.5))):
            assert points[name]["x"] == pytest.approx(brentq(pull, *bracket, xtol=1e-14), abs=1e-12)
            assert points[name]["growth_rate"] > 0
        assert np.hypot(points["L4"]["x"] + MU, points["L4"]["y"]) == pytest.approx(
            (1 - lightness) ** (1 / 3)
        )
        assert points["L5"]["growth_rate"] == 0
    tilted = as_json("equilibria", "--mu", "sun-earth", "--lightness", "0.02", "--elevation", "20°")
    assert tilted["points"][0]["z"] > 0 and tilted["points"][0]["jacobi"] is None


def test_the_catalogue_is_read_as_downloaded():
    assert as_json("correct", JPL)["period_days"] == pytest.approx(12.158772936893689, abs=1e-9)
    (row,) = as_json("catalogue", JPL, "--check")["orbits"]
    assert max(abs(row[name]) for name in ("state_off", "period_off", "index_off")) < 1e-7


def test_a_family_member_becomes_a_reference(tmp_path):
    file = tmp_path / "family.csv"
    file.write_text(orbit("family", "halo-flaps", "--to", "200000 km", "--csv"))
    last = list(csv.DictReader(file.read_text().splitlines()))[-1]
    assert as_json("correct", file, "--id", last["id"])["period"] == pytest.approx(
        float(last["period"]), abs=1e-10
    )

    changes = [f"reference.file={file}", f"reference.id={last['id']}", "duration=200 d", "clock.period=6 h"]
    flight = fly("halo-flaps", *changes, folder=tmp_path)
    assert flight.truth["z_km"][0] == pytest.approx(200_000)
    assert flight.summary["position_error_km"]["max"] < 6
    file.unlink()
    assert fly(tmp_path / "scenario.toml").summary["digest"] == flight.summary["digest"]


def test_a_row_keeps_the_sails_optics(tmp_path):
    grey = "eight-c", "--set", "sail.reflectivity=0.97"
    (tmp_path / "grey.csv").write_text(orbit("correct", *grey, "--csv"))
    (tmp_path / "again.csv").write_text(orbit("catalogue", tmp_path / "grey.csv", "--csv"))
    written, read = as_json("correct", *grey), as_json("correct", tmp_path / "again.csv")
    assert read["state"] == pytest.approx(written["state"], abs=1e-11)


def test_a_scenario_finds_its_catalogue_beside_it(tmp_path):
    shutil.copy(JPL, tmp_path / "halo.csv")
    (tmp_path / "moon.toml").write_text(
        f'duration = "1 d"\nclock.period = "1 h"\nfsw.law = "none"\n'
        'reference = {kind = "periodic", file = "halo.csv"}\n'
        f'environment = {{kind = "three-body", mass_ratio = {MU}, length = "389703 km", time = "382981 s", '
        'radii = ["6378 km", "1737 km"]}\nsail = {lightness = 0, area = "1 m2", mass = "1 kg"}\n'
    )
    assert fly(tmp_path / "moon.toml").summary["position_error_km"]["max"] < 1e-3
    with pytest.raises(BadInput, match=r"catalogue's orbit is for 0\.01215"):
        load_scenario("halo-flaps", [f"reference.file={JPL}"]).settings.path  # noqa: B018


def test_a_family_that_turns_back_says_so():
    text = orbit(
        "family", "eight-d", "--along", "lightness", "--to", "0.03", "--members", 25, "--step", 0.1, status=1
    )
    assert "Fold at lightness = 0.03683" in text and "short of 0.03" in text


def test_sizing():
    needs = {each["model"]: each for each in as_json("size", "halo-flaps")["needs"]}
    assert needs["linearised mirror"]["most_m2"] == pytest.approx(22.97, abs=0.02)
    assert needs["flaps"]["most_m2"] == pytest.approx(2 * 5.57, abs=0.04)
    short = as_json("size", "halo-flaps", "--area", "20 m²", "--error", "-40 km", status=1)
    assert short["shortfall_m2"] == pytest.approx(3.18, abs=0.02)
    assert all(need["least_m2"] is None and "cannot pull" in need["cause"] for need in short["needs"])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["equilibria", "l1-hold"], "0.98"),
        (["correct", "--mu", "earth-moon", "--around", "L4", "--mode", "slow"], "21.06"),
        (["catalogue", JPL], "1180.41"),
        (["family", *HALO, "--members", 3], "after 3 members"),
        (["manifold", "eight-c", "--unstable", "--arcs", 2, "--span", "100 d"], "closest_km"),
        (["transfer", "eight-e", "--span", "40 d", "--scan", 60], "38.41"),
        (["coverage", "eight-e"], "2 craft cover the north all year beyond 67.1 deg"),
        (["sweep", "halo-flaps", "--from", 12, "--to", 13.1, "--step", 0.01], "12.2"),
        (["size", "planar-lyapunov", "--periods", 2], "flaps"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_each_command_gives_a_table_a_plot_json_and_csv(arguments, expected, tmp_path):
    assert expected in orbit(*arguments, "--plot", tmp_path / "plot.html")
    assert '<div class="plot"' in (tmp_path / "plot.html").read_text(encoding="utf-8")
    assert as_json(*arguments)["format"] == 1
    header, *rows = csv.reader(orbit(*arguments, "--csv").splitlines())
    assert rows and all(len(row) == len(header) for row in rows)


@pytest.mark.parametrize(
    "state",
    [
        "[0.82339, 0, 0.00099, 0, 0.12634, 0]",
        "0.82339 0 9.9E−4 0 .12634 -0",
        "0,82339; 0; 0,00099; 0; 0,12634; 0",
    ],
)
def test_a_state_as_people_paste_it(state):
    assert (
        as_json("correct", "--mu", "earth-moon", "--state", state, "--period", "12.16 d")["state"][2]
        == 0.00099
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["correct"], "give the mass ratio"),
        (["correct", "--mu", "0.7", *HALO[2:]], "at most 0.5"),
        (["correct", "--mu", MU], "name an orbit"),
        (["correct", "--mu", MU, "--state=1,2,3", "--period", 3], "has 3 values"),
        (["correct", *HALO, "--hold", "vx"], "vx is zero"),
        (["correct", *HALO, "--elevation", "30"], "has no unit"),
        (["correct", *HALO, "--plot", "orbit.png"], "must be a .html file"),
        (["correct", JPL, "--id", 3], "nearest is 1147"),
        (["coverage", "--mu", "0.1", "--around", "L2"], "give --length"),
        (
            ["transfer", "--mu", "0.1", "--around", "L2", "--length", "1e5 km", "--time", "1 d"],
            "give --radius",
        ),
        (["correct", "--mu", "0.1", "--around", "L2", "--period", "2,743"], "ambiguous"),
        (["correct", "--json", "--csv"], "choose one"),
        (["coverage", "eight-b", "--craft", 0], "craft"),
        (["sweep", "eight-b"], "faces the Sun"),
        (["sweep", "halo-flaps", "--step", 0], "--step above 0"),
        (["size", "halo-flaps", "--error", "1,500 km"], "no comma inside it"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    assert cause in sailbench_here("orbit", *arguments, status=2).stderr
