import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests' own cache, shared by their workers and subprocesses. `pytest --cache-clear` empties it.
os.environ["SAILBENCH_CACHE"] = str(Path(__file__).parents[1] / ".pytest_cache" / "d" / "sailbench")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """In CI a skipped test is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
    return report


@pytest.fixture
def page():
    """A page in the system's Chromium. A script error fails the test."""
    from console_support import chromium_page

    with chromium_page() as opened:
        yield opened
