import re

import pytest

from sailbench.fsw import laws

from helpers import ROOT, fly


def test_a_law_takes_one_module_and_one_scenario(tmp_path, monkeypatch):
    files = re.findall(
        r'title="src/[^"]*/([^"]+)"\n(.*?)```', (ROOT / "docs/extending.md").read_text(), re.DOTALL
    )
    assert [name for name, _ in files] == ["sunward_pd.py", "sunward.toml"]
    for name, text in files:
        (tmp_path / name).write_text(text)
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
