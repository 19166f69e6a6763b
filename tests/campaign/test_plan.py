"""Dispersions, grids and seeds, with nothing flown."""

import contextlib
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sailbench.campaign.files import controller_files
from sailbench.campaign.formatting import percent
from sailbench.campaign.plan import make_plan
from sailbench.campaign.results import success_interval
from sailbench.campaign.variations import Axis, Dispersion, Measure
from sailbench.hil.scenario import load_scenario
from sailbench.support.errors import BadInput


def plan_of(*changes, runs=10, **flags):
    return make_plan(load_scenario("l1-hold", changes), runs, **flags)


def draws(plan, key, count=2000):
    return np.array([float(plan.values_of(run)[key].split()[0]) for run in range(count)])


def test_draws_follow_their_distributions_and_are_independent():
    plan = plan_of(vary=["start.position_error=normal(1 km, 500 m)", "truth.ageing=uniform(0 %/yr, 2 %/yr)"])
    axes = [draws(plan, f"start.position_error.{axis}") for axis in range(3)]
    ageing = draws(plan, "truth.ageing")
    assert all(stats.kstest(each, "norm", (1, 0.5)).pvalue > 0.001 for each in axes)
    assert stats.kstest(ageing, "uniform", (0, 2)).pvalue > 0.001
    assert np.abs(np.corrcoef([*axes, ageing]) - np.eye(4)).max() < 0.08


def test_a_normal_is_clipped_an_integer_stays_whole_and_a_list_is_even():
    plan = plan_of(
        vary=[
            "start.position_error[1]=normal(0 km, 1 km, -1 km, 2 km)",
            "actuators.rcd.levels=uniform(5, 8)",
            "fsw.lqr.angle_weight=uniform(100, 101)",
            "sensors.position_noise=list(1 km, 2 km, 7 km)",
        ]
    )
    clipped = draws(plan, "start.position_error.1")
    assert (clipped.min(), clipped.max()) == (-1, 2)
    assert np.mean(clipped == -1) == pytest.approx(stats.norm.cdf(-1), abs=0.03)
    for key, expected in (("actuators.rcd.levels", [5, 6, 7, 8]), ("sensors.position_noise", [1, 2, 7])):
        values, counts = np.unique(draws(plan, key), return_counts=True)
        assert values.tolist() == expected
        assert stats.chisquare(counts).pvalue > 0.001
    assert len(set(draws(plan, "fsw.lqr.angle_weight", 50))) == 50


@given(st.floats(-1e9, 1e9), st.floats(1e-12, 1e9), st.integers(0, 2**48))
def test_a_uniform_draw_is_inside_its_bounds(low, width, seed):
    drawn = Dispersion.parse(f"key=uniform({low!r} km, {low + width!r} km)").draw(seed)
    assert low <= float(drawn.removesuffix(" km")) <= low + width


WORDS = [
    "normal(",
    "uniform(",
    "list(",
    "max(",
    ")",
    "[",
    "]",
    ",",
    '"',
    "=",
    " ",
    "km",
    "%",
    "-",
    "1",
    "e299",
]
typed = st.lists(st.sampled_from(WORDS) | st.characters(), max_size=12).map("".join)
numbers = st.lists(st.floats() | st.integers(), max_size=5).map(lambda each: ",".join(map(str, each)))


@given(typed | st.builds("{}({})".format, st.sampled_from(["normal", "uniform", "list"]), numbers | typed))
def test_whatever_is_typed_reads_back_or_is_refused(text):
    with contextlib.suppress(BadInput):
        dispersion = Dispersion.parse(f"key={text}")
        assert Dispersion.parse(f"key={dispersion}").draw(1) == dispersion.draw(1)
    with contextlib.suppress(BadInput):
        values = Axis.parse(f"key={text}").values
        assert all(value and value in text for value in values)
    with contextlib.suppress(BadInput):
        measure = Measure.parse(text)
        assert Measure.parse(str(measure)) == measure


def test_a_run_depends_on_the_seed_and_its_number_alone():
    bias = "truth.lightness_bias=normal(0 %, 1 %)"
    few, many = plan_of(vary=[bias]), plan_of(runs=999, vary=["sensors.position_noise=list(1 m, 2 m)", bias])
    assert few.values_of(7).items() <= many.values_of(7).items()
    seeds = [plan.seed_of(run) for plan in (many, plan_of("seed=2")) for run in range(999)]
    assert len(set(seeds)) == len(seeds)
    assert seeds[0] == 0xA6685F3B62D5  # the start of: printf 1:0 | sha256sum


def test_a_grid_takes_every_combination_in_turn():
    plan = plan_of(
        runs=2, grid=["fsw.law=[lqr, none]", "truth.pressure_offset=[0 mm, 0 mm], [1 mm, 0 mm], [0 mm, 1 mm]"]
    )
    points = [tuple(plan.values_of(run).values()) for run in range(plan.runs)]
    offsets = ("[0 mm, 0 mm]", "[1 mm, 0 mm]", "[0 mm, 1 mm]")
    assert points == 2 * list(itertools.product(("lqr", "none"), offsets))


@pytest.mark.parametrize(
    ("flag", "text", "message"),
    [
        ("vary", "sensors.position_noise", "write KEY="),
        ("vary", "sensors.position_noise=norml(1 km, 1 km)", 'did you mean "normal"'),
        ("vary", "sensors.positon_noise=normal(1 km, 1 km)", 'did you mean "position_noise"'),
        ("vary", "sensors.position_noise=normal(1, 2)", "has no unit"),
        ("vary", "sensors.position_noise=normal(1 km, 2 s)", "wrong unit"),
        ("vary", "sensors.position_noise=normal(1 km, -2 km)", "SIGMA is negative"),
        ("vary", "sensors.position_noise=uniform(1,5 km, 2 km)", "decimal points"),
        ("vary", "sensors.position_noise=uniform(3 km, 2 km)", "LOW is above HIGH"),
        ("vary", "sensors.position_noise=uniform(-3 km, 2 km)", "out of range"),
        ("vary", "fsw.law=list(lqr, lqrr)", 'did you mean "lqr"'),
        ("vary", "fsw.law=list()", "a value is missing"),
        ("vary", "seed=list(1, 2)", "seed cannot be varied"),
        ("vary", "truth.lightness_bias=normal(0,1 %, 0,5 %)", '"0,1 %" is ambiguous'),
        ("vary", "truth.lightness_bias=normal(0,1%,0,5%)", '"0,1%" is ambiguous'),
        ("vary", "truth.lightness_bias=list(0,5 %, 2 %)", '"0,5 %" is ambiguous'),
        ("vary", "truth.lightness_bias=uniform(-1, 1 %)", 'write "-1 %"'),
        ("grid", "truth.lightness_bias=0,5 %", '"0,5 %" is ambiguous'),
        ("grid", "truth.lightness_bias=0.5, 1, 2 %", 'write "0.5 %"'),
        ("grid", "sensors.position_noise=1,500 km, 2 km", '"1,500 km" is ambiguous'),
        ("grid", "sail.lightness=0,0101, 0,0102", '"0,0101" is ambiguous'),
        ("grid", "fsw.law", "write KEY=A, B"),
        ("grid", "fsw.law=lqr, lqr", "listed twice"),
        ("grid", "sail.mass=14 kg, 1 m", "wrong unit"),
        ("measure", "cone_rad", "STATISTIC"),
        ("measure", "maximum(cone_rad)", "not a statistic"),
    ],
)
def test_a_mistake_is_named_before_anything_flies(flag, text, message):
    with pytest.raises(BadInput, match=message):
        plan_of(**{flag: [text]})


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("1,2,3", ("1", "2", "3")),
        ("0,0.5, 1.5", ("0", "0.5", "1.5")),
        ("0, 1 %,2 %", ("0", "1 %", "2 %")),
        ("[1,2], [3,4]", ("[1,2]", "[3,4]")),
    ],
)
def test_commas_that_can_only_part_values_need_no_spaces(typed, values):
    assert Axis.parse(f"key={typed}").values == values
    assert Dispersion.parse(f"key=list({typed})").arguments == values
    assert Dispersion.parse("key=normal(0,1 %)").numbers == [0, 1]


def test_a_key_is_varied_once_and_the_size_is_bounded():
    with pytest.raises(BadInput, match="set twice"):
        plan_of(grid=["sail.mass=14 kg, 15 kg"], vary=["sail.mass=uniform(14 kg, 15 kg)"])
    with pytest.raises(BadInput, match="lower --runs"):
        plan_of(runs=10**9)


def test_each_difference_between_plans_is_named(tmp_path):
    assert plan_of().differences(plan_of()) == []
    assert plan_of().differences(plan_of("seed=2", "duration=1 d", runs=5, grid=["fsw.law=none, lqr"])) == [
        "--seed was 1",
        "--runs was 10",
        "--grid was not given",
        "duration was 180 d",
    ]
    here, there = tmp_path / "here.py", tmp_path / "there.py"
    for path in (here, there):
        path.write_text("gain = 1")
    before = plan_of(controller=f"{here}:C")
    assert before.differences(plan_of(controller=f"{there}:C")) == []
    here.write_text("gain = 2")
    assert before.differences(plan_of(controller=f"{here}:C")) == [f"{here} has changed"]


def test_a_controller_brings_the_modules_that_it_imports_from_nearby(tmp_path, monkeypatch):
    sources = {
        "pd.py": "import numpy, gains",
        "gains.py": "from team.limits import most",
        "team/__init__.py": "",
        "team/limits.py": "import pd",
        "other.py": "",
    }
    (tmp_path / "team").mkdir()
    for name, text in sources.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    for controller in ("pd.py:PD", "pd:PD", "team/limits.py:PD"):
        assert {*controller_files(controller)[1]} == {
            str(tmp_path / name) for name in sources if name != "other.py"
        }


@given(st.integers(1, 10**4).flatmap(lambda runs: st.tuples(st.integers(0, runs), st.just(runs))))
def test_the_interval_is_scipys_exact_one(tally):
    assert success_interval(*tally) == pytest.approx(stats.binomtest(*tally).proportion_ci(), abs=1e-9)


def test_one_failure_never_reads_as_a_hundred_percent():
    assert [percent(share) for share in (0, 2 / 3, 0.99999, 1)] == ["0%", "66.7%", "99.999%", "100%"]
