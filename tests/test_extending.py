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


COMPILED_LAW = """
import numpy as np

from sailbench.astrodyn.compiled import kernel
from sailbench.astrodyn.drive import SPECULAR
from sailbench.fsw.compiled_law import CompiledLaw
from sailbench.fsw.laws import LawSettings
from sailbench.fsw.records import channel_fields, record


@kernel
def step(parameters, memories, navigation, counts, telemetry):
    memories[0].ticks += 1.0
    counts[int(parameters[0].place[0])] = int(min(memories[0].ticks, parameters[0].highest[0]))


class Ramp(CompiledLaw):
    def __init__(self, craft):
        super().__init__(record(**channel_fields(1)), record(ticks=()))
        assert craft.drive(np.zeros(1))[SPECULAR] > 0
        self.describe_channels(craft, ["lightness"])
        self.load(step, craft)

    def step(self, navigation, counts, telemetry):
        self._step(self.parameters, self._memories, navigation, counts, telemetry)


class Settings(LawSettings):
    def build(self, craft):
        return Ramp(craft)
"""


def test_a_compiled_law_of_the_release_still_flies(tmp_path, monkeypatch):
    (tmp_path / "ramp.py").write_text(COMPILED_LAW)
    monkeypatch.setattr(laws, "__path__", [*laws.__path__, str(tmp_path)])
    flight = fly("l1-hold-reflectivity", "fsw.law=ramp", "duration=5 h")
    assert flight.command["lightness"].tolist() == [1, 2, 3, 4, 5]
