"""The date that was understood is shown, whatever form it was typed in. The TDB values are astropy's."""

import pytest

from helpers import sailbench_here

COAST = """
duration = "2 d"
clock.period = "1 d"
environment = {{ kind = "n-body", epoch = "{}" }}
sail = {{ lightness = 0.03, area = "1000 m2", mass = "30 kg" }}
fsw.law = "none"

[reference]
kind = "coast"
position = ["1 au", "0 km", "0.1 au"]
velocity = ["0 km/s", "30 km/s", "0 km/s"]
"""


def coast(folder, epoch):
    (folder / "coast.toml").write_text(COAST.format(epoch))
    return folder / "coast.toml"


@pytest.mark.parametrize(
    ("epoch", "status", "dates"),
    [
        ("01 Jan 2025 12:00:00.000 UTC", 0, ["2025-01-01T12:01:09.184 TDB"]),
        ("2025-032T00:00:00Z", 0, ["2025-02-01T00:01:09.185 TDB"]),
        ("30677.0 TAIModJulian", 0, ["2025-01-01T12:00:32.184 TDB"]),
        ("30677.0 TAI", 2, ["2025-01-01T12:00:32.184 TDB", "1942-11-14T00:00:32.183 TDB"]),
    ],
)
def test_validate_gives_the_date(tmp_path, epoch, status, dates):
    done = sailbench_here("validate", coast(tmp_path, epoch), status=status)
    assert all(date in (done.stderr if status else done.stdout) for date in dates)


def test_the_report_gives_the_date_with_the_runs_provenance(tmp_path):
    sailbench_here("run", coast(tmp_path, "2025-032T00:00:00Z"), "--in-process", "--out", tmp_path / "run")
    _, _, provenance = (tmp_path / "run/report.html").read_text(encoding="utf-8").rpartition("This run")
    assert "2025-02-01T00:01:09.185 TDB" in provenance


def test_an_mjd_that_is_likelier_to_be_gmats_is_a_caveat(tmp_path):
    done = sailbench_here("validate", coast(tmp_path, "MJD 30677.0 TAI"), "--strict", status=1)
    assert "1942-11-14" in done.stderr and "2025-01-01T12:00:32.184 TDB" in done.stderr
