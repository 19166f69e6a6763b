"""Files that are too large to read are refused by name."""

import struct
import zipfile

from helpers import sailbench_here


def test_a_junit_file_has_a_limit(tmp_path):
    with (tmp_path / "tests.xml").open("wb") as file:
        file.truncate(2**28 + 1)
    assert "larger than 256 MiB" in sailbench_here("matrix", "tests.xml", status=2, cwd=tmp_path).stderr


def test_an_fmu_has_a_limit(tmp_path):
    path = tmp_path / "large.fmu"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("table", "")
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, content.index(b"PK\x01\x02") + 24, 2**31 + 1)  # the size that it declares
    path.write_bytes(content)
    done = sailbench_here("run", "l1-hold", "--in-process", f"--fsw=fmu:{path}", status=2, cwd=tmp_path)
    assert "more than 2 GiB" in done.stderr
