"""Catalogues that are not a plain CSV of well-conditioned rows: JPL's API, and a family flat in period."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sailbench.astrodyn import Dynamics, correct_orbit

from helpers import sailbench_here

PHOBOS = {
    "signature": {"version": "1.0"},
    "system": {
        "name": "Mars-Phobos",
        "mass_ratio": "1.611081404409632e-08",
        "lunit": 9468.25503898377,
        "tunit": 4451.83899462989,
        "radius_secondary": 11.267,
    },
    "count": "1",
    "fields": ["x", "y", "z", "vx", "vy", "vz", "jacobi", "period", "stability"],
    "data": [
        [
            " 1.003166768188711",
            " 0",
            "0",
            "0",
            "-7.07729355940591e-03",
            0,
            2.99999004459787,
            "4.740633362688608",
            1,
        ]
    ],
}
MU = 0.01215058560962404
AXIAL = [
    0.6035109030183369,
    0.782181358665626,
    0.1,
    0.3538701027644842,
    -0.3843198731064959,
    0.8749417837822977,
]
AXIAL_PERIOD = 6.296598301221006


def orbit(*arguments):
    return json.loads(sailbench_here("orbit", *arguments, "--json").stdout)


@pytest.mark.parametrize("name", ["dro.json", "periodic_orbits.api"])
def test_an_answer_of_jpls_api_is_a_catalogue_with_its_own_units(tmp_path, name):
    (file := tmp_path / name).write_text(json.dumps(PHOBOS))
    (row,) = orbit("catalogue", file, "--check")["orbits"]
    assert (row["id"], row["mass_ratio"], row["stability_index"]) == (1, 1.611081404409632e-08, 1)
    assert row["state_off"] < 1e-11
    found = orbit("correct", file, "--id", 1)
    assert (found["period"], found["jacobi"]) == pytest.approx((4.740633362689, 2.999990044598), abs=1e-11)
    assert found["period_days"] == pytest.approx(4.740633362689 * 4451.83899462989 / 86400)
    assert 29.9 < found["closest_km"] <= 0.0031667843 * 9468.255, "it starts about as near as it comes"
    assert "centre of Phobos" in sailbench_here("orbit", "correct", file).stdout


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (json.dumps(PHOBOS)[:-9], "not valid JSON"),
        ("", "not valid JSON"),
        ("[1, 2]", "not an answer of JPL's"),
        ('{"count": "0"}', "holds no orbits"),
        ('{"code": "400", "message": "invalid family"}', "invalid family"),
        ('{"orbits": []}', "use --csv"),
        (json.dumps(PHOBOS | {"data": [[1, 2]]}), "orbit 1: it is not a list of the 9 values"),
        (json.dumps(PHOBOS | {"data": [[None] * 9]}), "orbit 1: x0 is empty"),
        (json.dumps(PHOBOS | {"data": [[math.nan] * 9]}), "not a finite number"),
        (json.dumps(PHOBOS | {"fields": list("xyz")}), "no column for vx0"),
        (json.dumps(PHOBOS | {"system": {"lunit": -1}}), "system: lunit is -1"),
        (json.dumps(PHOBOS | {"system": None}), "give the mass ratio"),
    ],
)
def test_a_bad_answer_says_why(tmp_path, text, words):
    (file := tmp_path / "answer.json").write_text(text)
    assert words in sailbench_here("orbit", "correct", file, status=2).stderr


def gap_under_scipy(state, period):
    def rates(_, state):
        position, (vx, vy, _) = state[:3], state[3:]
        push = np.array([position[0] + 2 * vy, position[1] - 2 * vx, 0])
        for mass, x in ((1 - MU, -MU), (MU, 1 - MU)):
            offset = position - (x, 0, 0)
            push -= mass * offset / np.linalg.norm(offset) ** 3
        return [*state[3:], *push]

    end = solve_ivp(rates, (0, period), state, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    return np.abs(end - state).max()


def test_a_row_that_closes_is_left_alone_where_its_period_hardly_varies(tmp_path):
    assert gap_under_scipy(AXIAL, AXIAL_PERIOD) < 1e-10
    row = ",".join(map(repr, [*AXIAL, AXIAL_PERIOD, MU]))
    (file := tmp_path / "axial.csv").write_text(f"x0,y0,z0,vx0,vy0,vz0,period,mass_ratio\n{row}\n")
    (checked,) = orbit("catalogue", file, "--check")["orbits"]
    assert (checked["state_off"], checked["period_off"]) == (0, 0)
    assert orbit("correct", file)["state"] == AXIAL


@pytest.mark.parametrize("decimals", [8, 9, 10])
def test_the_same_row_rounded_moves_no_further_than_its_rounding(decimals):
    found = correct_orbit(Dynamics(MU), np.round(AXIAL, decimals), AXIAL_PERIOD, symmetric=None)
    assert np.abs(found.state - AXIAL).max() < 2 * 10.0**-decimals
    assert gap_under_scipy(found.state, found.period) < 1e-9
