from pathlib import Path

import pytest

from sailbench.support.errors import as_failure
from sailbench.support.units import time_unit


def test_a_bug_is_named_with_its_file_and_line():
    with pytest.raises(TypeError) as bug:
        time_unit(None)
    assert f"in support/units.py, line {bug.traceback[-1].lineno + 1} (TypeError" in str(
        as_failure(bug.value)
    )


def test_a_full_disk_is_no_bug():
    with pytest.raises(OSError) as full, Path("/dev/full").open("wb", buffering=0) as device:
        device.write(b"x")
    assert str(as_failure(full.value)) == "cannot write the output: No space left on device; free some space"
