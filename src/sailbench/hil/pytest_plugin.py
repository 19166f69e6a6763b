"""The pytest plugin. Every suite loads it, so it imports nothing more until a test asks for `bench`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from sailbench.hil.scripting.bench import Bench


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("sailbench").addoption
    add("--sailbench-processes", type=int, choices=(1, 3), default=1, help="fly in one process, or as three")
    add("--sailbench-board", metavar="URL|qemu", help="fly a board in place of the Python flight software")
    add("--sailbench-baud", type=int, metavar="RATE", help="the baud rate of the board's line")
    add("--sailbench-controller", metavar="FILE_OR_MODULE:CLASS", help="fly this controller in every test")
    add("--sailbench-update", action="store_true", help="write the golden runs that are missing or differ")
    add("--sailbench-runs", metavar="DIR", default="runs", help="where failed tests' runs are kept (runs)")
    add("--sailbench-timeout", metavar="TIME", help="how long flight software may take over a tick (5 s)")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "sailbench(scenario, changes, seed, duration, controller): what the bench fixture flies",
    )


@pytest.fixture
def bench(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> "Iterator[Bench]":
    """A sailbench.Bench at tick 0 of the scenario in the test's sailbench mark; by default l1-hold."""
    __tracebackhide__ = True
    from sailbench.hil.scripting.fixture import bench_for

    yield from bench_for(request, tmp_path_factory)
