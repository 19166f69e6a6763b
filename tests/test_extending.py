import shutil

import pytest

from sailbench.fsw import laws

from helpers import ROOT, fly


def test_the_law_of_the_released_guide_still_flies(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/fixtures/format-1/guide", tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(laws, "__path__", [*laws.__path__, str(tmp_path)])  # as if it were in that folder
    summary = fly(tmp_path / "sunward.toml").summary
    assert (summary["verdict"], summary["checks"][0]["status"]) == ("pass", "pass")
    assert fly(tmp_path / "sunward.toml", "fsw.law=none").summary["verdict"] == "fail"

    assert fly(tmp_path / "sunward.toml", "duration=1 d").telemetry["led_error_km"][0] == pytest.approx(
        500, abs=50
    )

    law = (tmp_path / "sunward_pd.py").read_text()
    (tmp_path / "not_finite.py").write_text(law.replace("= -error_km", "= np.nan * error_km"))
    summary = fly(tmp_path / "sunward.toml", "fsw.law=not-finite").summary
    assert (summary["verdict"], summary["cycles"]) == ("aborted", 0)
    assert "nan on lightness" in summary["reason"]
