"""The pytest plugin. Every suite loads it, so it imports nothing more until a test asks for `bench`."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from sailbench.testing.bench import Bench

_MOST_CAVEATS_SHOWN = 10


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("sailbench").addoption
    add("--sailbench-processes", type=int, choices=(1, 3), default=1, help="fly in one process, or as three")
    add("--sailbench-board", metavar="URL|qemu", help="fly a board in place of the Python flight software")
    add("--sailbench-baud", type=int, metavar="RATE", help="the baud rate of the board's line")
    add("--sailbench-controller", metavar="FILE_OR_MODULE:CLASS", help="fly this controller in every test")
    add("--sailbench-fsw", metavar="KIND:WHAT", help="fly exec:COMMAND, lib:FILE or fmu:FILE in every test")
    add("--sailbench-update", action="store_true", help="write the golden runs that are missing or differ")
    add("--sailbench-runs", metavar="DIR", default="runs", help="where failed tests' runs are kept (runs)")
    add("--sailbench-timeout", metavar="TIME", help="how long flight software may take over a tick (5 s)")
    add("--sailbench-strict", action="store_true", help="fail a test whose flight has a caveat")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "sailbench(scenario, changes, seed, duration, controller, board, fsw): what the bench fixture flies",
    )
    config.addinivalue_line("markers", "requirement(*ids): what a test verifies, for `sailbench matrix`")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Requirements become properties now, so that they reach the JUnit file even if the test never runs."""
    for item in items:
        named = [mark.kwargs.get("requirement") or () for mark in item.iter_markers("sailbench")]
        for mark in item.iter_markers("requirement"):
            if not mark.args:
                item.warn(pytest.PytestWarning('the mark names no requirement; write requirement("ID")'))
            named += mark.args
        ids = [id for each in named for id in (each if isinstance(each, list | tuple | set) else [each])]
        item.user_properties += [("requirement", id) for id in dict.fromkeys(map(str, ids))]


def pytest_terminal_summary(terminalreporter: "pytest.TerminalReporter") -> None:
    """The caveats of every test's flight, the commonest first."""
    tests = Counter(
        text
        for reports in terminalreporter.stats.values()
        for report in reports
        if getattr(report, "when", None) == "teardown"
        for name, text in getattr(report, "user_properties", ())
        if name == "sailbench_caveat"
    )
    if tests:
        terminalreporter.section("sailbench caveats", yellow=True)
        for text, count in tests.most_common(_MOST_CAVEATS_SHOWN):
            terminalreporter.line(f"{count} test{'' if count == 1 else 's'}: {text}")
        if len(tests) > _MOST_CAVEATS_SHOWN:
            terminalreporter.line(f"and {len(tests) - _MOST_CAVEATS_SHOWN} more, which --junitxml lists")


@pytest.fixture
def bench(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> "Iterator[Bench]":
    """A sailbench.Bench at tick 0 of the scenario in the test's sailbench mark; by default l1-hold."""
    __tracebackhide__ = True
    from sailbench.testing.fixture import bench_for

    yield from bench_for(request, tmp_path_factory)
